"""The one door for edits. It feeds undo, the log, the recovery journal and change notices."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Literal

from pial.study.edits.history import Delta, History
from pial.study.events import Event
from pial.study.state import LogEntry, State


@dataclass(frozen=True, eq=False)
class Edit:
    """One undo step, as a pure function of the state. `change` raises `PialError` if it cannot apply.

    Edits in a row with the same `merge_key` (a slider's moves, or a mend and its propagation) become one step.
    """

    label: str
    change: Callable[[State], State]
    merge_key: str = ""
    ready: tuple[State, Delta] | None = None

    def prepared(self, state: State) -> Edit:
        """The same edit with its work on `state` done ahead, which spares the GUI thread."""
        return replace(self, ready=(state, self.delta(state)))

    def delta(self, state: State) -> Delta:
        if self.ready is not None and self.ready[0] is state:
            return self.ready[1]
        return Delta.between(state, self.change(state))


@dataclass(frozen=True, eq=False)
class Action:
    """What passed through the door. Performing the same actions on the same first state rebuilds a study."""

    kind: Literal["do", "undo", "redo"]
    label: str
    delta: Delta
    merge_key: str = ""
    time: str = field(default_factory=lambda: now())


def now() -> str:
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Study:
    def __init__(self, state: State, history: History | None = None) -> None:
        self.state = state
        self.history = history or History()
        self.changed: Event[Action] = Event()

    def apply(self, edit: Edit) -> None:
        if delta := edit.delta(self.state):
            self.perform(Action("do", edit.label, delta, edit.merge_key))

    def undo(self) -> None:
        if self.history.done:
            self.perform(Action("undo", self.history.done[-1].label, self.history.done[-1].delta))

    def redo(self) -> None:
        if self.history.undone:
            self.perform(Action("redo", self.history.undone[-1].label, self.history.undone[-1].delta))

    def perform(self, action: Action) -> None:
        if action.kind == "do":
            state = self.history.do(self.state, action.label, action.delta, action.merge_key)
        else:
            state = (self.history.undo if action.kind == "undo" else self.history.redo)(self.state)
        text = action.label if action.kind == "do" else f"{action.kind.capitalize()}: {action.label}"
        repeated = action.merge_key and state.log and state.log[-1].action == text
        self.state = replace(state, log=(*(state.log[:-1] if repeated else state.log), LogEntry(action.time, text)))
        self.changed.emit(action)
