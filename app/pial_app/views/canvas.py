"""The picture in a slice view: its geometry on screen, its side letters, and the mouse."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from PyQt5.QtCore import QEvent, QLineF, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent, QResizeEvent, QTransform, QWheelEvent
from PyQt5.QtWidgets import QSizePolicy, QWidget

from pial.spatial.planes import Plane, side_letters
from pial.volume import Array, plane_axes
from pial_app.session import SWIPE, Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, Shape
from pial_app.tools.toolbox import Toolbox
from pial_app.views.captions import Captions, Rim
from pial_app.views.framing import Framing
from pial_app.views.picture import Picture, divider_x
from pial_app.views.shapes import paint_crosshair, paint_shapes, pen
from pial_app.views.tiles import other_visit
from pial_app.widgets import theme

_WHEEL_NOTCH = 120
_ZOOM_PER_PIXEL = 1.008


@dataclass
class _Gesture:
    """A drag under way. It stays on the plane that it began on."""

    button: Qt.MouseButton
    purpose: Literal["tool", "zoom", "pan", "swipe", "nothing"]
    plane: Plane
    last: QPointF


@dataclass(frozen=True)
class _Layout:
    """How a plane lies on screen. It is worked out once, since most repaints only move the crosshair."""

    plane: Plane
    to_screen: QTransform
    letters: dict[str, str]
    crossing_lines: list[tuple[QPointF, str]]
    """The direction in which each other view's plane crosses this one, with that view's colour."""


class Canvas(QWidget):
    """Draws a plane, and turns the mouse into calls of the tool in hand."""

    hovered = pyqtSignal(object)
    """A `Pointer`, or None."""
    maximise_requested = pyqtSignal()

    def __init__(self, session: Session, toolbox: Toolbox, framing: Framing, axis: int, is_second: bool) -> None:
        super().__init__(mouseTracking=True, focusPolicy=Qt.ClickFocus, cursor=Qt.CrossCursor)
        self._session, self._toolbox, self._framing = session, toolbox, framing
        self.axis, self._is_second = axis, is_second
        self.plane = Plane(np.eye(4), axis, 0)
        self.tile = ""
        """The image that it shows while the images are tiled."""
        self.picture, self.captions = Picture(), Captions()
        self._shapes: Sequence[Shape] = ()
        self._crosshair = np.zeros(3)
        self._gesture: _Gesture | None = None
        self._wheel = 0
        self._laid_out: _Layout | None = None
        self._rim = Rim()
        self.setAttribute(Qt.WA_OpaquePaintEvent)
        self.setSizePolicy(QSizePolicy.Expanding, QSizePolicy.Expanding)
        framing.changed.connect(self._lay_out_again)
        session.watch({"orientations", "radiological"}, self._lay_out_again)

    @property
    def index(self) -> int:
        """The slice on show, or -1 for a turned plane."""
        return self.plane.index

    @property
    def is_dragged(self) -> bool:
        """Whether a drag that began here is under way."""
        return self._gesture is not None

    def show_shapes(self, shapes: Sequence[Shape], crosshair: Array) -> None:
        """Draw shapes over the picture, and the crosshair at an RAS point."""
        if shapes or self._shapes or not np.array_equal(crosshair, self._crosshair):
            self._shapes, self._crosshair = shapes, crosshair
            self.update()

    def keep_crosshair_in_view(self) -> None:
        """Pan to the crosshair if it has left a zoomed view."""
        if self._framing.is_moved(self.axis):
            point = self._session.point
            if not QRectF(self.rect()).contains(self.to_pixel(self.plane.locate(point)[:2].tolist())):
                self._framing.centre_on(self.axis, point)

    def side_letters(self) -> dict[str, str]:
        """Return the patient's side at each edge. They come from the transform that draws, so cannot disagree."""
        return self._layout().letters

    def to_pixel(self, point: Sequence[float]) -> QPointF:
        """Return where plane coordinates lie in this widget."""
        return self._layout().to_screen.map(QPointF(*point))

    def swipe_handle(self) -> QPointF | None:
        """Return where the divider of a swipe can be grabbed, if there is one."""
        if self._session.mix != SWIPE:
            return None
        return QPointF(divider_x(self.width(), self._session.view.mix_share), 0.8 * self.height())

    def paintEvent(self, _event: QPaintEvent) -> None:
        """Draw the picture, the crosshair, the shapes and the writing."""
        with QPainter(self) as painter:
            layout, ratio = self._layout(), self.devicePixelRatioF()
            to_screen = layout.to_screen
            painter.drawImage(0, 0, self.picture.pixels(self.size(), ratio, to_screen))
            centre = to_screen.map(QPointF(*self.plane.locate(self._crosshair)[:2].tolist()))
            paint_crosshair(painter, centre, layout.crossing_lines)
            if (handle := self.swipe_handle()) is not None:
                painter.setRenderHint(QPainter.Antialiasing)
                painter.setPen(pen(theme.ACCENT, 1))
                painter.setBrush(QColor(theme.ACCENT))
                painter.drawLine(QLineF(handle.x(), 0, handle.x(), self.height()))
                painter.drawRoundedRect(QRectF(handle.x() - 4, handle.y() - 10, 8, 20), 3, 3)
            paint_shapes(painter, self._shapes, to_screen)
            self._rim.paint(painter, self.size(), ratio, layout.letters, self.captions, self._framing.mm_per_pixel)

    def resizeEvent(self, _event: QResizeEvent) -> None:
        """Draw every view again, since they share one scale."""
        self._framing.take_sizes()

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Begin a gesture."""
        if self._gesture is not None:
            return
        session, tool, button, handle = self._session, self._toolbox.current, event.button(), self.swipe_handle()
        gesture = self._gesture = _Gesture(button, "pan", self.plane, event.localPos())
        session.active_axis = self.axis
        if self.tile:
            session.show_image(self.tile)
        else:
            session.take_side(self._is_second)
        is_for_tool = button == Qt.LeftButton or (button == Qt.RightButton and tool.takes_right_button)
        if is_for_tool and tool.edits_segment and (visit := other_visit(session, self.tile)) is not None:
            gesture.purpose = "nothing"
            session.notify("The tools now work on the visit that you clicked. Nothing changed yet.")
            session.open_visit(visit)
        elif (
            button == Qt.LeftButton and handle is not None and QLineF(handle, gesture.last).length() < 1.5 * GRAB_PIXELS
        ):
            gesture.purpose = "swipe"
        elif is_for_tool:
            gesture.purpose = "tool" if self._tool_works_here() else "nothing"
            pointer = self._pointer(event)
            if gesture.purpose == "tool":
                tool.press(pointer)
            else:
                session.show_planes((), pointer.world)
                session.notify(f"{tool.title} works on the voxel grid, so the views went back to it. Nothing changed.")
        elif button == Qt.RightButton:
            gesture.purpose = "zoom"

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Go on with the gesture, or hover. With Shift and no button, move the crosshair."""
        if self._gesture is not None and not event.buttons() & self._gesture.button:
            self._end_gesture(event)  # the release went to a dialog or another window
        pointer, pixel = self._pointer(event), event.localPos()
        if (gesture := self._gesture) is None:
            self._session.active_axis = self.axis
            if pointer.shift:
                self._session.move_to(pointer.world)
            self._toolbox.current.hover(pointer if self._tool_works_here() else None)
            self.hovered.emit(pointer)
            return
        last, gesture.last = gesture.last, pixel
        if gesture.purpose == "tool":
            self._toolbox.current.drag(pointer)
        elif gesture.purpose == "zoom":
            self._framing.zoom(_ZOOM_PER_PIXEL ** (pixel.y() - last.y()), self.axis)
        elif gesture.purpose == "pan":
            shift = self._world_at(last) - self._world_at(pixel)
            self._framing.centre_on(self.axis, self._framing.centre(self.axis) + shift)
        elif gesture.purpose == "swipe":
            self._session.set_view(mix_share=float(np.clip(1 - pixel.x() / self.width(), 0, 1)))
        self.hovered.emit(pointer)

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        """End the gesture."""
        if self._gesture is not None and event.button() == self._gesture.button:
            self._end_gesture(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        """Maximise or restore the view, unless the tool needs the click."""
        tool = self._toolbox.current
        if event.button() == Qt.LeftButton and tool.double_click_maximises and not tool.is_drawing:
            tool.abandon()
            self.maximise_requested.emit()
        else:
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Change slice, or with Ctrl zoom about the pointer."""
        if event.modifiers() & Qt.ControlModifier:
            factor = 0.85 ** (event.angleDelta().y() / _WHEEL_NOTCH)
            self._framing.zoom(factor, self.axis, self._world_at(event.position()))
        elif self._gesture is None:
            # A touchpad sends many small turns for one notch.
            self._wheel += event.angleDelta().y()
            notches = int(self._wheel / _WHEEL_NOTCH)
            self._wheel -= notches * _WHEEL_NOTCH
            self._session.step_slice(self.axis, notches)
            if self._tool_works_here():
                self._toolbox.current.hover(self._pointer_at(event.position()))

    def leaveEvent(self, _event: QEvent) -> None:
        """Tell the tool and the probe that the mouse has gone."""
        if self._gesture is None:
            self._toolbox.current.hover(None)
        self.hovered.emit(None)

    def _tool_works_here(self) -> bool:
        return self.plane.on_grid or self._toolbox.current.any_plane

    def _end_gesture(self, event: QMouseEvent) -> None:
        pointer, gesture, self._gesture = self._pointer(event), self._gesture, None
        if gesture is not None and gesture.purpose == "tool":
            self._toolbox.current.release(pointer)

    def _pointer(self, event: QMouseEvent) -> Pointer:
        return self._pointer_at(event.localPos(), bool(event.modifiers() & Qt.ShiftModifier))

    def _pointer_at(self, pixel: QPointF, shift: bool = False) -> Pointer:
        plane = self._gesture.plane if self._gesture else self.plane
        to_screen = self._layout().to_screen if plane is self.plane else self._to_screen(plane)
        point = to_screen.inverted()[0].map(pixel)
        right = self._gesture is not None and self._gesture.button == Qt.RightButton
        scan, scale = self._session.state.scan, self._framing.mm_per_pixel
        return Pointer(plane, (point.x(), point.y()), scan, scale, right, shift, (pixel.x(), pixel.y()))

    def _world_at(self, pixel: QPointF) -> Array:
        point = self._layout().to_screen.inverted()[0].map(pixel)
        return self.plane.world((point.x(), point.y()))

    def _lay_out_again(self) -> None:
        self._laid_out = None
        self.update()

    def _layout(self) -> _Layout:
        known, plane = self._laid_out, self.plane
        if known is not None and known.plane is not plane:
            is_parallel = np.array_equal(known.plane.to_world[:3, :3], plane.to_world[:3, :3])
            known = replace(known, plane=plane, to_screen=self._to_screen(plane)) if is_parallel else None
        if known is None:
            to_screen = self._to_screen(plane)
            right, down = plane.to_world[:3, 0] / to_screen.m11(), plane.to_world[:3, 1] / to_screen.m22()
            edges = {"left": -right, "right": right, "top": -down, "bottom": down}
            letters = {edge: side_letters(direction) for edge, direction in edges.items()}
            known = _Layout(plane, to_screen, letters, self._crossing_lines(to_screen))
        self._laid_out = known
        return known

    def _to_screen(self, plane: Plane) -> QTransform:
        orientations, scale = self._session.view.orientations, self._framing.mm_per_pixel
        as_seen = bool(orientations) and not plane.on_grid and orientations[self.axis].as_seen
        # The face looks to the left in the sagittal view, whichever way the other two are shown.
        mirrored = not as_seen and (self.axis == 0 or self._session.radiological)
        across, up = plane.spacing[0] / scale * (-1 if mirrored else 1), -plane.spacing[1] / scale
        x, y, _ = plane.locate(self._framing.centre(self.axis)).tolist()
        return QTransform(across, 0, 0, up, self.width() / 2 - across * x, self.height() / 2 - up * y)

    def _crossing_lines(self, to_screen: QTransform) -> list[tuple[QPointF, str]]:
        lines = []
        for axis in plane_axes(self.axis):
            rise_across, rise_up = (self._session.plane(axis).normal @ self.plane.to_world[:3, :2]).tolist()
            line = QLineF(0, 0, -rise_up * to_screen.m11(), rise_across * to_screen.m22())
            if line.length() > 1e-6:
                lines.append((line.unitVector().p2(), theme.AXIS_COLOURS[axis]))
        return lines
