"""The picture in a slice view: its geometry on screen, its side letters, and the mouse."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QEvent, QPointF, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QTransform, QWheelEvent

from pial.volume import plane_axes
from pial_app.session import Session
from pial_app.tools.tool import Pointer
from pial_app.tools.toolbox import Toolbox
from pial_app.views.items import ShapesItem, SliceItem, write_shadowed
from pial_app.widgets import theme

_ENDS = (("L", "R"), ("P", "A"), ("I", "S"))
"""The letters at the low and the high end of each array axis."""
_WHEEL_NOTCH = 120
_ZOOM_PER_PIXEL = 1.008
_MM_PER_PIXEL = (0.01, 5.0)


class Canvas(pg.GraphicsView):
    hovered = pyqtSignal(object)
    """A `Pointer`, or None."""
    scrolled = pyqtSignal(int)
    maximise_requested = pyqtSignal()

    def __init__(self, session: Session, toolbox: Toolbox, axis: int) -> None:
        super().__init__(background=theme.CANVAS)
        self._session, self._toolbox, self.axis = session, toolbox, axis
        self.index = 0
        self.legend: Sequence[tuple[str, str]] = ()
        self._spacing, self._extent = (1.0, 1.0), QRectF(0, 0, 1, 1)
        self._fitted = True
        self._held: tuple[Qt.MouseButton, QPointF, int] | None = None
        """The button that is down, where the mouse last was, and the slice that the gesture began on."""
        self._wheel = 0
        self.box = pg.ViewBox(lockAspect=True, enableMouse=False, enableMenu=False, defaultPadding=0)
        self.box.disableAutoRange()
        self.setCentralItem(self.box)
        across, up = plane_axes(axis)
        self.picture, self.shapes = SliceItem(), ShapesItem((theme.AXIS_COLOURS[across], theme.AXIS_COLOURS[up]))
        for item in (self.picture, self.shapes):
            self.box.addItem(item, ignoreBounds=True)
        self.box.sigResized.connect(lambda: self.fit() if self._fitted else None)
        self.setViewportUpdateMode(self.FullViewportUpdate)
        self.setAcceptDrops(False)
        self.setFocusPolicy(Qt.ClickFocus)
        self.viewport().setCursor(Qt.CrossCursor)

    def take_geometry(self) -> None:
        """Lay the scan's voxels out in millimetres."""
        scan, (across, up) = self._session.state.scan, plane_axes(self.axis)
        self._spacing = scan.spacing[across], scan.spacing[up]
        to_mm = QTransform.fromScale(*self._spacing)
        self.picture.setTransform(to_mm)
        self.shapes.setTransform(to_mm)
        self._extent = to_mm.mapRect(QRectF(-0.5, -0.5, scan.shape[across], scan.shape[up]))
        self.take_convention()
        self.fit()

    def take_convention(self) -> None:
        # The face looks to the left in the sagittal view, whichever way the other two are shown.
        self.box.invertX(self.axis == 0 or self._session.radiological)
        self.viewport().update()

    def fit(self) -> None:
        self._fitted = True
        self.box.setRange(self._extent, padding=0.02)

    def side_letters(self) -> dict[str, str]:
        """Read off the same transform that draws the scan, so the two cannot disagree."""
        across, up = (_ENDS[each] for each in plane_axes(self.axis))
        step = self.to_pixel((1, 1)) - self.to_pixel((0, 0))
        left, right = across if step.x() > 0 else across[::-1]
        top, bottom = up if step.y() > 0 else up[::-1]
        return {"left": left, "right": right, "top": top, "bottom": bottom}

    def to_pixel(self, point: Sequence[float]) -> QPointF:
        return self._voxels_to_pixels().map(QPointF(*point))

    def drawForeground(self, painter: QPainter, _rect: QRectF) -> None:
        painter.resetTransform()
        frame = QRectF(self.viewport().rect()).adjusted(6, 3, -6, -3)
        for line, (name, colour) in enumerate(reversed(self.legend)):
            bottom = frame.bottom() - 15 * line
            painter.fillRect(QRectF(frame.left(), bottom - 12, 9, 9), QColor(colour))
            write_shadowed(painter, QRectF(frame.left() + 14, bottom - 15, frame.width(), 15), Qt.AlignVCenter, name)
        font = painter.font()
        font.setBold(True)
        font.setPointSizeF(font.pointSizeF() + 2)
        painter.setFont(font)
        places = {
            "left": Qt.AlignLeft | Qt.AlignVCenter,
            "right": Qt.AlignRight | Qt.AlignVCenter,
            "top": Qt.AlignTop | Qt.AlignHCenter,
            "bottom": Qt.AlignBottom | Qt.AlignHCenter,
        }
        for side, letter in self.side_letters().items():
            write_shadowed(painter, frame, places[side], letter)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        if self._held is None:
            self._held = event.button(), event.localPos(), self.index
            self._session.active_axis = self.axis
            if self._is_for_tool(event.button()):
                self._toolbox.current.press(self._pointer(event))

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if self._held is not None and not event.buttons() & self._held[0]:
            self._end_gesture(event)  # the release went to a dialog or another window
        if self._held is None:
            self._session.active_axis = self.axis
            self._toolbox.current.hover(self._pointer(event))
        else:
            button, last, index = self._held
            self._held = button, event.localPos(), index
            if self._is_for_tool(button):
                self._toolbox.current.drag(self._pointer(event))
            elif button == Qt.RightButton:
                self._zoom(_ZOOM_PER_PIXEL ** (event.localPos().y() - last.y()), None)
            else:
                self._fitted = False
                self.box.translateBy(self._to_mm(last) - self._to_mm(event.localPos()))
        self.hovered.emit(self._pointer(event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        if self._held is not None and event.button() == self._held[0]:
            self._end_gesture(event)

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        tool = self._toolbox.current
        if event.button() == Qt.LeftButton and tool.double_click_maximises and not tool.is_drawing:
            tool.abandon()
            self.maximise_requested.emit()
        else:
            self.mousePressEvent(event)

    def wheelEvent(self, event: QWheelEvent) -> None:
        if event.modifiers() & Qt.ControlModifier:
            self._zoom(0.85 ** (event.angleDelta().y() / _WHEEL_NOTCH), self._to_mm(event.position()))
        elif self._held is None:
            # A touchpad sends many small turns for one notch.
            self._wheel += event.angleDelta().y()
            notches = int(self._wheel / _WHEEL_NOTCH)
            self._wheel -= notches * _WHEEL_NOTCH
            self.scrolled.emit(notches)
            self._toolbox.current.hover(pointer := self._pointer_at(event.position()))
            self.hovered.emit(pointer)

    def leaveEvent(self, _event: QEvent) -> None:
        if self._held is None:
            self._toolbox.current.hover(None)
        self.hovered.emit(None)

    def keyPressEvent(self, event: QKeyEvent) -> None:
        event.ignore()  # the window handles keys, wherever the focus is

    def _end_gesture(self, event: QMouseEvent) -> None:
        pointer, held, self._held = self._pointer(event), self._held, None
        if held is not None and self._is_for_tool(held[0]):
            self._toolbox.current.release(pointer)

    def _is_for_tool(self, button: Qt.MouseButton) -> bool:
        return bool(button == Qt.LeftButton or (button == Qt.RightButton and self._toolbox.current.takes_right_button))

    def _pointer(self, event: QMouseEvent) -> Pointer:
        return self._pointer_at(event.localPos(), bool(event.modifiers() & Qt.ShiftModifier))

    def _pointer_at(self, pixel: QPointF, shift: bool = False) -> Pointer:
        point = self._voxels_to_pixels().inverted()[0].map(pixel)
        button, _, index = self._held or (Qt.NoButton, None, self.index)
        right, place = button == Qt.RightButton, (pixel.x(), pixel.y())
        return Pointer(
            self.axis, index, (point.x(), point.y()), self._spacing, self._mm_per_pixel(), right, shift, place
        )

    def _voxels_to_pixels(self) -> QTransform:
        self.box.updateMatrix()
        return self.picture.sceneTransform() * self.viewportTransform()

    def _mm_per_pixel(self) -> float:
        return self._spacing[0] / abs(self._voxels_to_pixels().m11())

    def _to_mm(self, pixel: QPointF) -> QPointF:
        return self.picture.transform().map(self._voxels_to_pixels().inverted()[0].map(pixel))

    def _zoom(self, factor: float, centre: QPointF | None) -> None:
        """About the crosshair, unless a centre is given."""
        cursor = [self._session.view.cursor[each] for each in plane_axes(self.axis)]
        factor = float(np.clip(factor * self._mm_per_pixel(), *_MM_PER_PIXEL)) / self._mm_per_pixel()
        self._fitted = False
        self.box.scaleBy((factor, factor), self.picture.transform().map(QPointF(*cursor)) if centre is None else centre)
