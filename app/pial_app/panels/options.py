"""The bar under the toolbar: what the tool in hand does, and its options."""

from __future__ import annotations

from typing import Any

from PyQt5.QtWidgets import QFrame, QSizePolicy

from pial_app.session import Session
from pial_app.tools.mending import MendTool
from pial_app.tools.painting import BRUSH_MM, BY_INTENSITY, BrushTool, FillTool, LimitedTool
from pial_app.tools.toolbox import Toolbox
from pial_app.tools.training import TrainingTool
from pial_app.widgets.controls import (
    DropDown,
    boxed,
    check_box,
    intensity_field,
    label,
    number,
    plain_tip,
    row,
    show_intensity,
    show_quietly,
)


class OptionsBar(QFrame):
    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self.setFixedHeight(32)
        self._session, self._toolbox = session, toolbox
        self._brush, self._mend, self._training = (
            toolbox.tool(BrushTool),
            toolbox.tool(MendTool),
            toolbox.tool(TrainingTool),
        )
        self._title, self._hint = label(role="heading"), label(role="muted")
        self._hint.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self.size = number(*BRUSH_MM, 0.5, "mm", "The brush's diameter (+ and −)", lambda mm: self._set(size_mm=mm), 1)
        self.in_3d = check_box("3D", "Paint a ball through the neighbouring slices too", lambda on: self._set(in_3d=on))
        self._radius = number(
            2, 60, 1, "mm", "How much of the contour follows a drag (+ and −)", lambda mm: self._set(radius_mm=mm), 2
        )
        self.limit = DropDown(
            {}, "Touch only the voxels of one class, segment or range of intensities", self._set_limit
        )
        self.limit.setMinimumContentsLength(12)
        self.low, self.high = (
            intensity_field(f"The {end} intensity to touch", self._set_range) for end in ("lowest", "highest")
        )
        self.tissue = DropDown({}, "The class that the points are examples of", lambda value: self._set(value=value))
        self.tissue.setMinimumContentsLength(16)
        self._range = boxed(row(self.low, label("to", "muted"), self.high))
        self._options = {
            boxed(row(label("Size", "muted"), self.size, self.in_3d)): (BrushTool,),
            boxed(row(label("Reach", "muted"), self._radius)): (MendTool,),
            boxed(row(label("Only on", "muted"), self.limit, self._range)): (BrushTool, FillTool),
            boxed(row(label("Class", "muted"), self.tissue)): (TrainingTool,),
        }
        layout = row(self._title, *self._options, self._hint, spacing=14)
        layout.setContentsMargins(12, 0, 8, 0)
        layout.setStretchFactor(self._hint, 1)
        self.setLayout(layout)
        toolbox.changed.connect(self._refresh)
        session.changed.connect(self._refresh)
        session.activated.connect(self._refresh)

    def _set(self, **values: Any) -> None:
        for name, value in values.items():
            setattr(self._toolbox.current, name, value)
        self._refresh()

    def _set_limit(self, limit: int | str | None) -> None:
        self._set(limit=limit, intensities=self._session.levels)

    def _set_range(self) -> None:
        self._set(intensities=(self.low.value(), self.high.value()))

    def _refresh(self) -> None:
        state, tool = self._session.state, self._toolbox.current
        self._title.setText(f"{tool.title}: {self._session.active.name[:30]}" if tool.edits_segment else tool.title)
        self._hint.setText(tool.hint)
        self._hint.setToolTip(plain_tip(tool.hint))
        for widget, kinds in self._options.items():
            widget.setVisible(isinstance(tool, kinds))
        show_quietly(self.size, self._brush.size_mm)
        show_quietly(self._radius, self._mend.radius_mm)
        if isinstance(tool, LimitedTool):
            self.limit.offer(
                {None: "Anything", BY_INTENSITY: "Intensities"} | {each.id: each.name for each in state.segments}
            )
            self.limit.show_value(tool.limit)
            self._range.setVisible(tool.limit == BY_INTENSITY)
            for field, value in zip((self.low, self.high), tool.intensities, strict=True):
                show_intensity(field, value, self._session.levels)
        self.tissue.offer({each.value: each.name for each in state.settings.tissue.classes})
        self.tissue.show_value(self._training.value)
        self._training.value = self.tissue.value
