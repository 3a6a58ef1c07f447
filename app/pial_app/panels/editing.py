"""Operations on the whole of the active segment."""

from __future__ import annotations

from functools import partial

from PyQt5.QtWidgets import QGridLayout, QWidget

from pial.study.edits.operations import operate
from pial.study.edits.segments import toggle_slice_lock
from pial.study.edits.writing import forget_painting
from pial.volume import AXES
from pial_app.session import Session
from pial_app.tools.previewing import run_or_preview
from pial_app.widgets.controls import DropDown, Part, boxed, button, column, form, label, number

_TIPS = {
    "Grow": "Dilate by the size",
    "Shrink": "Erode by the size",
    "Smooth": "Round off what is smaller than the size",
    "Fill holes": "Fill the cavities that the segment encloses in 3D",
    "Skeleton opening": "Cut away thin bridges and what hangs on them, but keep thin sheets such as gyri",
    "Geodesic opening": "Cut bridges thinner than the size without eating into white matter",
    "Keep the largest island": "Remove every piece but the largest",
    "Fill between slices": "Fill the empty slices between painted ones, by their shapes",
}


class EditingPanel(QWidget):
    """The Edit tab: shaping, filling between slices, and locks."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._title = label(role="heading", wrap=True)
        self.size_field = number(
            0.5, 30, 0.5, "mm", "The size of growing, shrinking, smoothing and opening", lambda _: None, 2
        )
        self.axis = DropDown(
            {axis: name.capitalize() for axis, name in enumerate(AXES)}, "The painted slices", lambda _: None
        )
        self.buttons = {name: button(name, "", tip, partial(self._operate, name)) for name, tip in _TIPS.items()}
        *shaping, skeleton, geodesic, island, between = self.buttons.values()
        grid = QGridLayout(spacing=5)
        for place, widget in enumerate(shaping):
            grid.addWidget(widget, *divmod(place, 2))
        lock = button(
            "Lock or unlock this slice", "lock-outline", "In the view last under the pointer (L)", self.toggle_lock
        )
        forget = button(
            "Let steps overwrite painting", "", "The mask stays as it is until a step runs again", self._forget
        )
        about = "Painted and erased voxels, mended slices and pins survive every automatic step."
        self.setLayout(
            column(
                self._title,
                _card("Shape", form({"Size": self.size_field}), grid, island, skeleton, geodesic),
                _card("Between slices", form({"Slices": self.axis}), between),
                _card("Manual work", label(about, "muted", wrap=True), lock, forget),
                None,
                margin=8,
            )
        )
        session.changed.connect(self._refresh)
        session.activated.connect(self._refresh)

    def toggle_lock(self) -> None:
        """Lock or unlock the slice of the view that the pointer was last in."""
        segment_id, axis = self._session.active.id, self._session.active_axis
        index = self._session.view.cursor[axis]
        self._session.edit("Lock or unlock a slice", lambda state: toggle_slice_lock(state, segment_id, axis, index))

    def _operate(self, name: str) -> None:
        segment_id, mm, axis = self._session.active.id, self.size_field.value(), self.axis.value
        run_or_preview(
            self._session,
            name,
            segment_id,
            lambda state, progress: operate(state, segment_id, name, mm, axis, progress),
        )

    def _forget(self) -> None:
        segment_id = self._session.active.id
        self._session.edit("Let steps overwrite painting", lambda state: forget_painting(state, segment_id))

    def _refresh(self) -> None:
        self._title.setText(f"Editing “{self._session.active.name[:60]}”")
        # The view in which the user last painted is nearly always the one to fill between.
        self.axis.show_value(self._session.active_axis)


def _card(title: str, *parts: Part) -> QWidget:
    return boxed(column(label(title, "heading"), *parts, margin=8), "card")
