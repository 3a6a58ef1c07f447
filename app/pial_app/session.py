"""What the window's parts share: the open study, how it is viewed, and requests for work. Free of Qt."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from pial.errors import PialError
from pial.progress import Progress
from pial.study.display import automatic_levels
from pial.study.events import Event
from pial.study.state import BRAIN, Segment, State, View
from pial.study.study import Action, Edit, Study
from pial.volume import Array

Work = Callable[[State, Progress], Edit]
"""A long step: it runs on a worker thread with a snapshot, and returns the edit to apply."""


@dataclass(frozen=True)
class Task:
    title: str
    work: Work
    then: Callable[[], object] | None = None
    """Called once the edit has been applied."""
    animated: bool = True
    """Otherwise its contours are shown as fast as they come."""


@dataclass(frozen=True)
class Notice:
    text: str
    level: str
    """note, warning or error."""


class Session:
    def __init__(self) -> None:
        self.study: Study | None = None
        self.view = View()
        self.radiological = True
        self.active_axis = 2
        """The slice view that the pointer was last in."""
        self.comparison: Array | None = None
        """The disagreement map that the "comparison" overlay shows."""
        self._automatic_levels = (0.0, 1.0)
        self.opened: Event[[]] = Event()
        self.changed: Event[[]] = Event()
        """The state is another: after an edit, undo, redo or opening. Compare parts by identity to see which."""
        self.view_changed: Event[set[str]] = Event()
        """With the names of the `View` fields that changed, or "radiological"."""
        self.activated: Event[[]] = Event()
        """Another segment is the active one."""
        self.view_changed.connect(lambda names: self.activated.emit() if "active_segment" in names else None)
        self.rewinding: Event[[]] = Event()
        """An undo is about to happen, which a running job must not write over."""
        self.noticed: Event[Notice] = Event()
        self.task_requested: Event[Task] = Event()

    @property
    def state(self) -> State:
        if self.study is None:
            raise PialError("Open a scan first.")
        return self.study.state

    @property
    def active(self) -> Segment:
        """The segment that the tools work on."""
        return self.state.segment(self.view.active_segment)

    @property
    def levels(self) -> tuple[float, float]:
        """The intensities shown as black and white."""
        return self.view.levels or self._automatic_levels

    def open(self, study: Study) -> None:
        if self.study is not None:
            self.study.changed.disconnect(self._on_action)
        self.study, self.comparison = study, None
        self._automatic_levels = automatic_levels(study.state.scan.data)
        x, y, z = (size // 2 for size in study.state.scan.shape)
        view = study.state.view or View((x, y, z))
        self.view = replace(view, cursor=self._inside(view.cursor))
        if not study.state.has(view.active_segment):
            self.view = replace(self.view, active_segment=BRAIN)
        study.changed.connect(self._on_action)
        self.opened.emit()
        self.changed.emit()
        self.view_changed.emit({each.name for each in fields(View)})

    def apply(self, edit: Edit) -> bool:
        """Pass an edit through the study's door. If it cannot apply, the user is told why and nothing changes."""
        if self.study is None:
            return False
        try:
            self.study.apply(edit)
        except PialError as error:
            self.notify(str(error), is_error=True)
            return False
        return True

    def edit(self, label: str, change: Callable[[State], State], merge_key: str = "") -> bool:
        return self.apply(Edit(label, change, merge_key))

    def undo(self) -> None:
        if self.study is not None:
            self.rewinding.emit()
            self.study.undo()

    def redo(self) -> None:
        if self.study is not None:
            self.study.redo()

    def run(self, title: str, work: Work, then: Callable[[], object] | None = None, animated: bool = True) -> None:
        """Queue a long step. It sees the state as it is when its turn comes."""
        self.task_requested.emit(Task(title, work, then, animated))

    def notify(self, text: str, is_error: bool = False) -> None:
        self.noticed.emit(Notice(text, "error" if is_error else "note"))

    def warn(self, warnings: Sequence[str]) -> None:
        if warnings:
            self.noticed.emit(Notice("\n".join(warnings), "warning"))

    def set_view(self, **values: Any) -> None:
        names = {name for name, value in values.items() if getattr(self.view, name) != value}
        if names:
            self.view = replace(self.view, **values)
            self.view_changed.emit(names)

    def set_radiological(self, radiological: bool) -> None:
        self.radiological = radiological
        self.view_changed.emit({"radiological"})

    def set_comparison(self, codes: Array | None) -> None:
        self.comparison = codes
        self.view_changed.emit({"overlay"})

    def move_cursor(self, voxel: ArrayLike) -> None:
        self.set_view(cursor=self._inside(voxel))

    def show_slice(self, axis: int, index: int) -> None:
        self.move_cursor([index if each == axis else at for each, at in enumerate(self.view.cursor)])

    def slice_number(self, axis: int, index: int) -> int:
        """The number that the user sees: the slice's index in the scan's file, as in `quality.json`."""
        scan = self.state.scan
        return scan.source.file_slice(axis, index, scan.shape[axis])

    def _inside(self, voxel: ArrayLike) -> tuple[int, int, int]:
        x, y, z = np.clip(np.rint(np.asarray(voxel)), 0, np.array(self.state.scan.shape) - 1).astype(int).tolist()
        return x, y, z

    def _on_action(self, _action: Action) -> None:
        lost_active = not self.state.has(self.view.active_segment)
        if lost_active:
            self.view = replace(self.view, active_segment=BRAIN)
        self.changed.emit()
        if lost_active:
            self.view_changed.emit({"active_segment"})
