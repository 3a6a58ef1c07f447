"""One of the three linked slice views. It observes the session and never writes to the study."""

from __future__ import annotations

import numpy as np
from PyQt5.QtWidgets import QSizePolicy, QWidget

from pial.volume import AXES, plane_axes
from pial_app.session import Session
from pial_app.tools.tool import Shape
from pial_app.tools.toolbox import Toolbox
from pial_app.views.canvas import Canvas
from pial_app.views.live import Live
from pial_app.views.slice_image import Backdrop, Sections, layers
from pial_app.views.slider import SliceSlider
from pial_app.widgets import theme
from pial_app.widgets.controls import boxed, column, icon_button, label, row, show_quietly

_OBLIQUE_DEGREES = 10
_MOVING_CONTOUR = "#ffe14d"


class SliceView(QWidget):
    def __init__(self, session: Session, toolbox: Toolbox, live: Live, axis: int) -> None:
        super().__init__()
        self._session, self._toolbox, self._live, self.axis = session, toolbox, live, axis
        self.backdrop, self._sections = Backdrop(session, live), Sections(axis)
        self.canvas, self.slider = Canvas(session, toolbox, axis), SliceSlider()
        self._title, self._number = label(role="heading"), label(role="muted")
        self._title.setStyleSheet(f"color: {theme.AXIS_COLOURS[axis]}")
        # A fixed size spares the window a new layout at every slice.
        self._number.setFixedSize(self.fontMetrics().horizontalAdvance("0000 · locked "), 20)
        self.slider.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Fixed)
        maximise = icon_button(
            "arrow-expand", "Maximise or restore (double-click)", self.canvas.maximise_requested.emit
        )
        bar = row(self._title, self.slider, self._number, maximise, spacing=2)
        bar.setContentsMargins(8, 0, 0, 0)
        self.setLayout(column(boxed(bar, "bar"), self.canvas, spacing=0))
        self._had_draft = False

        self.slider.valueChanged.connect(lambda index: session.show_slice(axis, index))
        self.canvas.scrolled.connect(lambda steps: session.show_slice(axis, session.view.cursor[axis] + steps))
        session.opened.connect(self._take_scan)
        session.changed.connect(self._refresh)
        session.view_changed.connect(self._on_view_changed)
        live.changed.connect(self._refresh)
        toolbox.changed.connect(self._refresh)
        toolbox.redraw.connect(self._on_tool_changed)

    def show_doubt(self, doubt: np.ndarray | None) -> None:
        self.slider.doubt = np.zeros(0) if doubt is None else doubt
        self.slider.update()

    def showEvent(self, _event: object) -> None:
        self._refresh()

    def _take_scan(self) -> None:
        scan = self._session.state.scan
        self.slider.blockSignals(True)
        self.slider.setRange(0, scan.shape[self.axis] - 1)
        self.slider.blockSignals(False)
        normal = np.linalg.inv(scan.affine[:3, :3])[self.axis]
        tilt = np.degrees(np.arccos(min(abs(normal[self.axis]) / np.linalg.norm(normal), 1)))
        self._title.setText(AXES[self.axis].capitalize() + (f" {tilt:.0f}°" if tilt >= _OBLIQUE_DEGREES else ""))
        self._title.setToolTip(f"These slices lie {tilt:.0f}° off the scanner's {AXES[self.axis]} plane.")
        self.canvas.take_geometry()

    def _on_view_changed(self, names: set[str]) -> None:
        if "radiological" in names:
            self.canvas.take_convention()
        if names == {"cursor"} and self.canvas.index == self._wanted_index():
            self._refresh_shapes()
        elif names != {"scene"}:
            self._refresh()

    def _on_tool_changed(self) -> None:
        draft = self._toolbox.current.draft
        touched = draft.touched[self.axis] if draft else slice(0, 0)
        if self._had_draft != (draft is not None) or touched.start <= self.canvas.index < touched.stop:
            self._refresh()
        else:
            self._refresh_shapes()

    def _wanted_index(self) -> int:
        frame = self._live.frame
        return frame.index if frame and frame.axis == self.axis else self._session.view.cursor[self.axis]

    def _refresh(self) -> None:
        if self._session.study is None or not self.isVisible():
            return
        index = self.canvas.index = self._sections.index = self._wanted_index()
        tool, segment = self._toolbox.current, self._session.active
        self._had_draft = tool.draft is not None
        stack = layers(self._session, self._live, tool, self._sections)
        self.canvas.picture.show_slice(self.backdrop.grey(self.axis, index), stack)
        self.canvas.legend = [(each.name, each.colour) for each in stack if each.name and self.axis == 2]
        if caption := self.backdrop.caption:
            self.canvas.legend = [*self.canvas.legend, (caption, theme.MUTED)]
        self.slider.outlined = [each.index for each in segment.outlines if each.axis == self.axis]
        self.slider.locked = [at for axis, at in segment.locked_slices if axis == self.axis]
        show_quietly(self.slider, index)
        self.slider.update()
        number = self._session.slice_number(self.axis, index)
        self._number.setText(f"{number} · locked" if index in self.slider.locked else f"slice {number}")
        self._refresh_shapes()

    def _refresh_shapes(self) -> None:
        if self._session.study is None or not self.isVisible():
            return
        frame, cursor = self._live.frame, list(self._session.view.cursor)
        shapes = self._toolbox.shapes(self.axis, self.canvas.index)
        if frame is not None:
            cursor[frame.axis] = frame.index
            if frame.axis == self.axis:
                shapes += [Shape(each, _MOVING_CONTOUR, "loop", width=2) for each in frame.contours]
        across, up = plane_axes(self.axis)
        self.canvas.shapes.show_shapes(shapes, (cursor[across], cursor[up]))
