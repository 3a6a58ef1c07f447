"""Differences between states, and the undo and redo stacks that hold them."""

from __future__ import annotations

from dataclasses import dataclass, fields, is_dataclass, replace
from typing import Any

import numpy as np

from pial.study.state import State
from pial.study.voxels import Block, union

HISTORY_BYTES = 512 * 2**20
_STEP_OVERHEAD_BYTES = 2048
_UNTRACKED = {"voxels", "view", "log"}


@dataclass(frozen=True, eq=False)
class Delta:
    """New values for some fields of a state, and a patch for each segment whose voxels change."""

    values: dict[str, Any]
    patches: dict[int, Block]

    @classmethod
    def between(cls, old: State, new: State) -> Delta:
        """Return the delta that turns `old` into `new`. The view and the log are no part of it."""
        names = (field.name for field in fields(State) if field.name not in _UNTRACKED)
        values = {name: getattr(new, name) for name in names if getattr(new, name) is not getattr(old, name)}
        if new.scan is not old.scan:
            # Patches hold places on one grid, so with another scan all the voxels are replaced.
            return cls(values | {"voxels": new.voxels}, {})
        touched = [key for key in old.voxels.keys() | new.voxels.keys() if old.own_block(key) is not new.own_block(key)]
        patches = {key: old.own_block(key).patch_to(new.own_block(key)) for key in touched}
        return cls(values, {key: patch for key, patch in patches.items() if patch is not None})

    def __bool__(self) -> bool:
        return bool(self.values or self.patches)

    def applied(self, state: State) -> tuple[State, Delta]:
        """Return the changed state, and the delta that changes it back."""
        voxels, old_patches = dict(state.voxels), {}
        for key, patch in self.patches.items():
            block = state.own_block(key)
            old_patches[key] = block if block.box == patch.box else Block.at(patch.box, block.read(patch.box))
            voxels[key] = block.overwritten(patch)
        old_values = {name: getattr(state, name) for name in self.values}
        values: dict[str, Any] = {"voxels": voxels, **self.values}
        return replace(state, **values), Delta(old_values, old_patches)

    def then(self, later: Delta, state: State) -> Delta:
        """Return one delta that does to `state` what this one and then `later` do."""
        patches = self.patches | later.patches
        for key in self.patches.keys() & later.patches.keys():
            box = union(self.patches[key].box, later.patches[key].box)
            under = Block.at(box, state.own_block(key).read(box))
            patches[key] = under.overwritten(self.patches[key]).overwritten(later.patches[key])
        return Delta(self.values | later.values, patches)


@dataclass(frozen=True, eq=False)
class Step:
    """One entry of the undo or redo stack. `size` is the memory that it takes, in bytes."""

    label: str
    delta: Delta
    merge_key: str
    size: int


def _step(label: str, delta: Delta, state: State, merge_key: str = "") -> Step:
    """Return a step whose size counts only the arrays that `state` does not hold anyway."""
    in_use = _array_sizes(tuple(getattr(state, name) for name in delta.values))
    size = sum(count for key, count in _array_sizes(delta).items() if key not in in_use)
    return Step(label, delta, merge_key, _STEP_OVERHEAD_BYTES + size)


def _array_sizes(value: object) -> dict[int, int]:
    """Return the bytes of each array within a value, by the array's id."""
    if isinstance(value, np.ndarray):
        return {id(value): value.nbytes}
    if is_dataclass(value):
        value = tuple(getattr(value, field.name) for field in fields(value))
    elif isinstance(value, dict):
        value = tuple(value.values())
    parts = value if isinstance(value, tuple) else ()
    return {key: size for part in parts for key, size in _array_sizes(part).items()}


class History:
    """Steps to undo and redo, oldest forgotten first once they hold more than `budget` bytes."""

    def __init__(self, budget: int = HISTORY_BYTES) -> None:
        self.budget = budget
        self.done: list[Step] = []
        self.undone: list[Step] = []

    @property
    def size(self) -> int:
        """The bytes that all steps take."""
        return sum(step.size for step in (*self.done, *self.undone))

    def do(self, state: State, label: str, delta: Delta, merge_key: str = "") -> State:
        """Return the state after a new step, which ends what could be redone."""
        state, back = delta.applied(state)
        if merge_key and not self.undone and self.done and self.done[-1].merge_key == merge_key:
            back = back.then(self.done.pop().delta, state)
        self.undone.clear()
        self.done.append(_step(label, back, state, merge_key))
        excess = self.size - self.budget
        while excess > 0 and len(self.done) > 1:
            excess -= self.done.pop(0).size
        return state

    def undo(self, state: State) -> State:
        """Return the state before the last step."""
        return self._move(state, self.done, self.undone)

    def redo(self, state: State) -> State:
        """Return the state after the step that was undone last."""
        return self._move(state, self.undone, self.done)

    @staticmethod
    def _move(state: State, source: list[Step], target: list[Step]) -> State:
        step = source.pop()
        state, back = step.delta.applied(state)
        target.append(_step(step.label, back, state))
        return state
