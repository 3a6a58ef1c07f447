"""The bar under the toolbar: what the tool in hand does, its options, and the preview that waits for Enter."""

from __future__ import annotations

from typing import Any

from PyQt5.QtWidgets import QFrame, QSizePolicy, QWidget

from pial_app.session import Session
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.marking import TOLERANCE_PCT, LesionTool, MarkingTool, RegionGrowTool, own_segment
from pial_app.tools.mending import RedrawTool
from pial_app.tools.painting import BRUSH_MM, BY_INTENSITY, BrushTool, FillTool, LimitedTool
from pial_app.tools.previewing import PreviewTool
from pial_app.tools.threshold import ThresholdTool
from pial_app.tools.toolbox import Toolbox
from pial_app.tools.training import TrainingTool
from pial_app.widgets.controls import (
    DropDown,
    boxed,
    button,
    check_box,
    intensity_field,
    label,
    number,
    plain_tip,
    row,
    show_intensity,
    show_quietly,
)
from pial_app.widgets.range_histogram import RangeHistogram


class OptionsBar(QFrame):
    """Shows only the options of the tool in hand."""

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self.setProperty("role", "bar")
        self.setFixedHeight(32)
        self._session, self._toolbox = session, toolbox
        self._counted: object = None
        self._title, self._hint = label(role="heading"), label(role="muted")
        self._hint.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self._options = self._make_options()
        self.summary = label(role="heading")
        self.accept_button = button("Apply", "", "Make this change (Enter)", toolbox.accept_preview, primary=True)
        self.discard_button = button("Discard", "", "Leave the segment as it is (Esc)", toolbox.discard_preview)
        for widget in (self.accept_button, self.discard_button):
            widget.setFixedHeight(26)
            widget.setStyleSheet("padding: 0 12px")
        self._preview = boxed(row(self.summary, self.accept_button, self.discard_button))
        layout = row(self._title, *self._options, self._range, self._hint, self._preview, spacing=14)
        layout.setContentsMargins(12, 0, 8, 0)
        layout.setStretchFactor(self._hint, 1)
        self.setLayout(layout)
        for event in (toolbox.changed, session.changed, session.activated, session.preview_changed):
            event.connect(self._refresh)
        session.view_changed.connect(lambda names: self._refresh() if names & {"background", "shown"} else None)
        toolbox.redraw.connect(self._on_redraw)

    def _make_options(self) -> dict[QWidget, tuple[type, ...]]:
        """Return each group of options with the tools that have it."""
        self.size = number(*BRUSH_MM, 0.5, "mm", "The brush's diameter (+ and −)", lambda mm: self._set(size_mm=mm), 1)
        self.in_3d = check_box("3D", "Paint a ball through the neighbouring slices too", lambda on: self._set(in_3d=on))
        tip = "How much of the border follows a drag (+ and −)"
        self._radius = number(2, 60, 1, "mm", tip, lambda mm: setattr(self._redrawing(), "radius_mm", mm), 2)
        self.limit = DropDown(
            {}, "Touch only the voxels of one class, segment or range of intensities", self._set_limit
        )
        self.limit.setMinimumContentsLength(12)
        self.low, self.high = (
            intensity_field(f"The {end} intensity to touch", self._set_range) for end in ("lowest", "highest")
        )
        self.histogram = RangeHistogram(lambda *ends: self._set(intensities=ends))
        self._range = boxed(row(self.low, label("to", "muted"), self.high, self.histogram))
        self.tissue = DropDown({}, "The class that the points are examples of", lambda value: self._set(value=value))
        self.tissue.setMinimumContentsLength(16)
        tip = "How far intensities may differ from the click's, as a share of the window (+ and −)"
        self.tolerance = number(*TOLERANCE_PCT, 1, "%", tip, lambda share: self._set(tolerance_pct=share), 1)
        tip = "Count the lesion as brain, but as no tissue, and keep it from dragging the atlases"
        self.excludes = check_box("Leave out of the tissues", tip, lambda on: self._set(excludes=on))
        return {
            boxed(row(label("Size", "muted"), self.size, self.in_3d)): (BrushTool,),
            boxed(row(label("Reach", "muted"), self._radius)): (RedrawTool, CorrectTool),
            boxed(row(label("Only on", "muted"), self.limit)): (BrushTool, FillTool, ThresholdTool),
            boxed(row(label("Class", "muted"), self.tissue)): (TrainingTool,),
            boxed(row(label("Tolerance", "muted"), self.tolerance)): (RegionGrowTool,),
            self.excludes: (LesionTool,),
        }

    def _set(self, **values: Any) -> None:
        tool = self._toolbox.current
        for name, value in values.items():
            setattr(tool, name, value)
        if isinstance(tool, PreviewTool):
            tool.refresh()
        self._refresh()

    def _redrawing(self) -> RedrawTool:
        """Return the tool that moves the border when it is dragged."""
        tool = self._toolbox.current
        return tool.border if isinstance(tool, CorrectTool) else self._toolbox.tool(RedrawTool)

    def _set_limit(self, limit: int | str | None) -> None:
        if isinstance(self._toolbox.current, ThresholdTool):
            self._set(limit=limit, intensities=(self.low.value(), self.high.value()))
        else:
            self._set(limit=limit)

    def _set_range(self) -> None:
        self._set(intensities=(self.low.value(), self.high.value()))

    def _refresh(self) -> None:
        session, toolbox, tool = self._session, self._toolbox, self._toolbox.current
        self._title.setText(f"{tool.title}: {self._subject()[:30]}" if tool.edits_segment else tool.title)
        self._hint.setText(tool.hint)
        self._hint.setToolTip(plain_tip(tool.hint))
        for widget, kinds in self._options.items():
            widget.setVisible(isinstance(tool, kinds))
        show_quietly(self.size, toolbox.tool(BrushTool).size_mm)
        show_quietly(self._radius, self._redrawing().radius_mm)
        show_quietly(self.tolerance, toolbox.tool(RegionGrowTool).tolerance_pct)
        show_quietly(self.excludes, toolbox.tool(LesionTool).excludes)
        self._show_limits()
        training = toolbox.tool(TrainingTool)
        self.tissue.offer({tissue.value: tissue.name for tissue in session.state.settings.tissue.classes})
        self.tissue.show_value(training.value)
        training.value = self.tissue.value
        self._show_preview()

    def _subject(self) -> str:
        """Return the name of the segment that the tool changes."""
        tool, segment = self._toolbox.current, self._session.active
        if isinstance(tool, MarkingTool | ThresholdTool):
            chosen = tool.subject if isinstance(tool, MarkingTool) else own_segment(self._session)
            return chosen.name if chosen else "new segment"
        return segment.name

    def _show_limits(self) -> None:
        tool = self._toolbox.current
        self._range.setVisible(isinstance(tool, ThresholdTool) or getattr(tool, "limit", None) == BY_INTENSITY)
        if isinstance(tool, LimitedTool | ThresholdTool):
            by_intensity = {BY_INTENSITY: "Intensities"} if isinstance(tool, LimitedTool) else {}
            names = {segment.id: segment.name for segment in self._session.state.segments}
            self.limit.offer({None: "Anything"} | by_intensity | names)
            self.limit.show_value(tool.limit)
            levels = self._session.shown.levels
            for field, value in zip((self.low, self.high), tool.intensities or levels, strict=True):
                show_intensity(field, value, levels)
        self.histogram.setVisible(isinstance(tool, ThresholdTool))
        if isinstance(tool, ThresholdTool):
            self._show_histogram(tool)

    def _show_histogram(self, tool: ThresholdTool) -> None:
        state, shown = self._session.state, self._session.shown
        self.histogram.show_range(*(tool.intensities or shown.levels))
        within = state.blocks(tool.limit) if tool.limit is not None and state.has(tool.limit) else None
        if (subject := (state.scan, state.layers, shown.key, within)) != self._counted:
            self._counted = subject
            self._session.run_quietly(
                "Counting intensities", tool.histogram(), lambda found: self.histogram.show_counts(*found)
            )

    def _on_redraw(self) -> None:
        if isinstance(self._toolbox.current, ThresholdTool):
            self._show_limits()  # a drag over the image sets the range
        self._show_preview()

    def _show_preview(self) -> None:
        preview, is_computing = self._session.preview, self._toolbox.is_computing
        self._preview.setVisible(preview is not None or is_computing)
        if is_computing or preview is not None:
            self.summary.setText("Working…" if is_computing or preview is None else preview.summary)
