"""Building one undo step out of several changes, on a worker thread."""

from collections.abc import Callable
from functools import reduce

from pial.study.state import State
from pial.study.study import Edit

Change = Callable[[State], State]


class EditDraft:
    """Changes tried on a snapshot. If the study moves on meanwhile, they are made again on what it has become."""

    def __init__(self, snapshot: State) -> None:
        self.state = self._snapshot = snapshot
        self._changes: list[Change] = []

    def add(self, change: Change) -> None:
        """Make a change to the draft's state."""
        self.state = change(self.state)
        self._changes.append(change)

    def edit(self, label: str, merge_key: str = "") -> Edit:
        """Return all the changes as one undo step."""
        return Edit(label, self._replay, merge_key)

    def _replay(self, state: State) -> State:
        return self.state if state is self._snapshot else reduce(lambda at, change: change(at), self._changes, state)
