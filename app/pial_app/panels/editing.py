"""Operations on the whole of the active segment."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt5.QtWidgets import QPushButton, QWidget

from pial.progress import Progress
from pial.study.edits import operations
from pial.study.edits.segments import toggle_slice_lock
from pial.study.edits.writing import forget_painting
from pial.study.state import State
from pial.study.study import Edit
from pial.volume import AXES
from pial_app.session import Session, Work
from pial_app.tools.previewing import run_or_preview
from pial_app.widgets.controls import DropDown, button, column, label, number, row

_SHAPING = {
    "Grow": "Dilate by the size",
    "Shrink": "Erode by the size",
    "Smooth": "Round off what is smaller than the size",
    "Fill holes": "Fill the cavities that the segment encloses in 3D",
    "Skeleton opening": "Cut away thin bridges and what hangs on them, but keep thin sheets such as gyri",
    "Geodesic opening": "Cut bridges thinner than the size without eating into white matter",
    "Keep the largest island": "Remove every piece but the largest",
    "Fill between slices": "Fill the empty slices between painted ones, by their shapes",
}
_COMBINING = {
    "Union": "Add the other segment to this one",
    "Subtract": "Take the other segment out of this one",
    "Intersect": "Keep only what lies in the other segment too",
}
_SHORT_TITLES = {"Keep the largest island": "Keep the largest", "Remove small islands": "Remove small"}


class EditingPanel(QWidget):
    """The Edit tab: shaping, islands, combining with another segment, and locks. `buttons` holds them by name."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._title = label(role="heading", wrap=True)
        self.buttons: dict[str, QPushButton] = {}
        tip = "The size of growing, shrinking, smoothing and opening"
        self.size_field = number(0.5, 30, 0.5, "mm", tip, lambda _: None, 2)
        self.least_field = number(0.01, 500, 0.05, "ml", "Islands under this volume are small", lambda _: None, 0.1)
        self.axis = DropDown(dict(enumerate(map(str.capitalize, AXES))), "The painted slices", lambda _: None)
        self.other = DropDown({}, "The segment to combine this one with. It stays as it is", lambda _: None)
        grow, shrink, smooth, holes, skeleton, geodesic, largest, between = (
            self._button(name, tip, partial(self._operate, name)) for name, tip in _SHAPING.items()
        )
        combining = [self._button(name, tip, partial(self._combine, name)) for name, tip in _COMBINING.items()]
        copy = self._button("Copy", "Make a new segment with the same voxels", self._copy)
        small = self._button("Remove small islands", "Remove the pieces under the volume", self._remove_small)
        split = self._button(
            "Split", "Move every piece but the largest and the small ones to a new segment", self._split
        )
        lock = self._button("Lock this slice", "Or unlock it, in the view last under the pointer (L)", self.toggle_lock)
        tip = "Painting and corrections survive every automatic step. This lets the next step overwrite them"
        forget = self._button("Release painting", tip, self._forget)
        rows = (
            row(self._title, copy),
            row(label("Shape, by", "muted"), self.size_field, holes),
            row(grow, shrink, smooth),
            row(skeleton, geodesic),
            row(self.axis, between),
            row(label("Islands; small is under", "muted"), self.least_field),
            row(largest, small, split),
            row(label("Combine with", "muted"), self.other),
            row(*combining),
            row(lock, forget),
        )
        rows[0].setStretch(0, 1)
        rows[-3].setStretch(1, 1)
        for line in rows:
            line.setSpacing(4)
        self.setLayout(column(*rows, None, margin=8, spacing=5))
        session.changed.connect(self._refresh)
        session.activated.connect(self._refresh)

    def toggle_lock(self) -> None:
        """Lock or unlock the slice of the view that the pointer was last in."""
        self._session.show_planes(())  # so that the user sees which voxel slice it is
        segment_id, axis = self._session.active.id, self._session.active_axis
        index = self._session.view.cursor[axis]
        self._session.edit("Lock or unlock a slice", lambda state: toggle_slice_lock(state, segment_id, axis, index))

    def _button(self, name: str, tip: str, clicked: Callable[[], object]) -> QPushButton:
        self.buttons[name] = made = button(_SHORT_TITLES.get(name, name), "", tip, clicked)
        made.setProperty("role", "compact")
        return made

    def _run(self, name: str, work: Work) -> None:
        run_or_preview(self._session, name, self._session.active.id, work)

    def _operate(self, name: str) -> None:
        chosen, mm, axis = self._session.active.id, self.size_field.value(), self.axis.value
        self._run(name, lambda state, progress: operations.operate(state, chosen, name, mm, axis, progress))

    def _combine(self, name: str) -> None:
        chosen, other = self._session.active.id, self.other.value
        self._run(name, lambda state, _: operations.combine(state, chosen, other, name))

    def _remove_small(self) -> None:
        chosen, ml = self._session.active.id, self.least_field.value()
        self._run("Remove small islands", lambda state, _: operations.remove_small_islands(state, chosen, ml))

    def _split(self) -> None:
        chosen, ml = self._session.active.id, self.least_field.value()

        def work(state: State, progress: Progress) -> Edit:
            return operations.split_islands(state, chosen, ml, progress)

        self._session.run("Splitting into islands", work)

    def _copy(self) -> None:
        chosen = self._session.active.id
        if self._session.edit("Copy a segment", lambda state: operations.copy_segment(state, chosen)):
            self._session.set_view(active_segment=self._session.state.segments[-1].id)

    def _forget(self) -> None:
        segment_id = self._session.active.id
        self._session.edit("Release painting", lambda state: forget_painting(state, segment_id))

    def _refresh(self) -> None:
        active, segments = self._session.active, self._session.state.segments
        self._title.setText(f"Editing “{active.name[:60]}”")
        self.other.offer({segment.id: segment.name for segment in segments if segment is not active})
        for name in _COMBINING:
            self.buttons[name].setEnabled(self.other.value is not None)
        # The view in which the user last painted is nearly always the one to fill between.
        self.axis.show_value(self._session.active_axis)
