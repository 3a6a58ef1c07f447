"""Every change to a study passes through `Study.perform`, which feeds undo, the log, the journal and the views."""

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
        """Return the same edit with its delta on `state` worked out ahead, which spares the GUI thread."""
        return replace(self, ready=(state, self.delta(state)))

    def delta(self, state: State) -> Delta:
        """Return what the edit changes in `state`."""
        if self.ready is not None and self.ready[0] is state:
            return self.ready[1]
        return Delta.between(state, self.change(state))


@dataclass(frozen=True, eq=False)
class Action:
    """An edit, undo or redo as it was made. Repeating the actions on the first state rebuilds a study."""

    kind: Literal["do", "undo", "redo"]
    label: str
    delta: Delta
    merge_key: str = ""
    time: str = field(default_factory=lambda: now())


def now() -> str:
    """Return the local time in ISO format, to the second."""
    return datetime.now().astimezone().isoformat(timespec="seconds")


class Study:
    """The current state and its undo history. `changed` is emitted after every action."""

    def __init__(self, state: State, history: History | None = None) -> None:
        self.state = state
        self.history = history or History()
        self.changed: Event[Action] = Event()

    def apply(self, edit: Edit) -> None:
        """Make an edit, unless it changes nothing."""
        if delta := edit.delta(self.state):
            self.perform(Action("do", edit.label, delta, edit.merge_key))

    def undo(self) -> None:
        """Take back the last step, if there is one."""
        if self.history.done:
            self.perform(Action("undo", self.history.done[-1].label, self.history.done[-1].delta))

    def redo(self) -> None:
        """Repeat the step that was undone last, if there is one."""
        if self.history.undone:
            self.perform(Action("redo", self.history.undone[-1].label, self.history.undone[-1].delta))

    def perform(self, action: Action) -> None:
        """Carry out an action, log it, and tell the listeners."""
        if action.kind == "do":
            state = self.history.do(self.state, action.label, action.delta, action.merge_key)
        else:
            state = (self.history.undo if action.kind == "undo" else self.history.redo)(self.state)
        text = action.label if action.kind == "do" else f"{action.kind.capitalize()}: {action.label}"
        repeated = action.merge_key and state.log and state.log[-1].action == text
        self.state = replace(state, log=(*(state.log[:-1] if repeated else state.log), LogEntry(action.time, text)))
        self.changed.emit(action)
