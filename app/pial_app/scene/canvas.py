"""The picture in the 3D pane, and what the mouse does on it."""

from __future__ import annotations

import numpy as np
from PyQt5.QtCore import QEvent, QRectF, Qt, pyqtSignal
from PyQt5.QtGui import QColor, QKeyEvent, QMouseEvent, QPainter, QPen, QWheelEvent
from PyQt5.QtWidgets import QWidget

from pial.study.plan import MARK_COLOURS
from pial.surface.camera import Camera, Size
from pial.surface.picking import pick
from pial.volume import Array
from pial_app.scene import overlay
from pial_app.scene.cutting import cut_away
from pial_app.scene.frames import FrameSource
from pial_app.scene.mesh_cache import StageKeeper, adjust_scene
from pial_app.session import Session
from pial_app.tools.measuring import MeasuringTool
from pial_app.tools.tool import Tool
from pial_app.widgets.theme import CANVAS, DANGER

_CLICK_PIXELS = 4.0
_DEGREES_ACROSS = 200.0
_ZOOM_PER_PIXEL, _ZOOM_PER_NOTCH = 1.008, 1.15


class SceneCanvas(QWidget):
    double_clicked = pyqtSignal()
    lasso_ended = pyqtSignal()

    def __init__(self, session: Session, keeper: StageKeeper) -> None:
        super().__init__(focusPolicy=Qt.ClickFocus, accessibleName="3D view")
        self.setMinimumSize(120, 100)
        self.setAttribute(Qt.WA_OpaquePaintEvent)
        self.frames = FrameSource(self)
        self._session, self._keeper = session, keeper
        self._tool: MeasuringTool | None = None
        self._is_cutting = self._is_dragging = False
        self._trail: list[Array] = []
        """Where the mouse has been since its button went down."""
        keeper.changed.connect(self._request)
        self.frames.changed.connect(self.update)

    @property
    def view_size(self) -> Size:
        """In logical pixels, as mouse events count them."""
        return self.width(), self.height()

    def set_tool(self, tool: Tool | None) -> None:
        """While a measuring tool is in hand, clicks place its points."""
        if self._tool is not None:
            self._tool.redraw.disconnect(self.update)
        self._tool = tool if isinstance(tool, MeasuringTool) else None
        if self._tool is not None:
            self._tool.redraw.connect(self.update)
        self.set_cutting(self._is_cutting)

    def set_cutting(self, is_cutting: bool) -> None:
        self._is_cutting, self._trail = is_cutting, []
        self.setCursor(Qt.CrossCursor if is_cutting or self._tool else Qt.ArrowCursor)
        self.update()

    def event(self, event: QEvent) -> bool:
        if event.type() in (QEvent.Resize, QEvent.Show, QEvent.Move):
            self._request()
        return super().event(event)

    def paintEvent(self, _event: QEvent) -> None:
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(CANVAS))
            if (frame := self.frames.frame) is None or frame.stage.scan is not self._session.state.scan:
                return
            painter.setRenderHints(QPainter.Antialiasing | QPainter.SmoothPixmapTransform)
            # Until the picture for a new size arrives, the last one is shown at the scale that the camera gives it.
            width, height = np.multiply(frame.size, min(self.view_size) / min(frame.size))
            painter.drawImage(
                QRectF((self.width() - width) / 2, (self.height() - height) / 2, width, height), frame.image
            )
            self._paint_over(painter, frame.stage.camera)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        self._trail, self._is_dragging = [_place(event)], False

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        if not self._trail or (stage := self._keeper.stage) is None:
            return
        moved = _place(event) - self._trail[-1]
        if not self._is_dragging and np.hypot(*moved) < _CLICK_PIXELS:
            return
        self._is_dragging = True
        self._trail.append(_place(event))
        if self._is_cutting and event.buttons() == Qt.LeftButton:
            self.update()
        else:
            self._trail = self._trail[-1:]
            self.frames.hold(True)
            adjust_scene(self._session, camera=self._dragged(stage.camera, moved, event))

    def mouseReleaseEvent(self, event: QMouseEvent) -> None:
        trail, self._trail = self._trail, []
        self.frames.hold(False)
        self.update()
        if not trail or event.button() != Qt.LeftButton or (frame := self.frames.frame) is None:
            return
        if self._is_cutting and len(trail) >= 3:
            cut_away(self._session, np.array(trail), frame.stage.camera, self.view_size)
            self.lasso_ended.emit()
        elif not self._is_cutting and not self._is_dragging:
            outermost = self._tool is not None and self._tool.wants_outermost
            self._click(pick(frame.stage, trail[0], self.view_size, outermost=outermost))

    def mouseDoubleClickEvent(self, event: QMouseEvent) -> None:
        if self._is_cutting or self._tool is not None or event.button() != Qt.LeftButton:
            self.mousePressEvent(event)
        else:
            self.double_clicked.emit()

    def wheelEvent(self, event: QWheelEvent) -> None:
        if (stage := self._keeper.stage) is not None and not self._trail:
            adjust_scene(self._session, camera=stage.camera.zoomed(_ZOOM_PER_NOTCH ** (event.angleDelta().y() / 120)))

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() == Qt.Key_Escape and self._is_cutting:
            self.lasso_ended.emit()
        else:
            super().keyPressEvent(event)

    def _request(self) -> None:
        if self.isVisible():
            ratio = self.devicePixelRatioF()
            self.frames.show(self._keeper.stage, (round(self.width() * ratio), round(self.height() * ratio)))
            if not self._trail:  # a drag changes only the camera, and so waits for its frames
                self.update()

    def _dragged(self, camera: Camera, moved: Array, event: QMouseEvent) -> Camera:
        if event.buttons() & Qt.RightButton:
            return camera.zoomed(_ZOOM_PER_PIXEL ** -moved[1])
        if event.buttons() & Qt.MiddleButton or event.modifiers() & Qt.ShiftModifier:
            return camera.panned(moved, self.view_size)
        return camera.turned(*(moved * _DEGREES_ACROSS / min(self.view_size)))

    def _click(self, point: Array | None) -> None:
        if point is None:
            return
        if self._tool is not None:
            self._tool.place(point)
        # The slices stay while a mark is under way, since its next point may be lined up on them.
        if self._tool is None or not self._tool.points:
            self._session.move_cursor(self._session.state.scan.to_voxel(point))

    def _paint_over(self, painter: QPainter, camera: Camera) -> None:
        state, view, size = self._session.state, self._session.view, self.view_size
        overlay.paint_orientation(painter, camera, size)
        if view.scene.crosshair:
            overlay.paint_crosshair(painter, camera, size, state.scan, view.cursor)
        overlay.paint_marks(painter, camera, size, state.plan.marks)
        if self._tool is not None and self._tool.points:
            overlay.paint_points(painter, camera.project(self._tool.points, size), MARK_COLOURS[self._tool.kind])
        if self._is_cutting and len(self._trail) > 1:
            painter.setPen(QPen(QColor(DANGER), 1.5))
            painter.setBrush(QColor(239, 107, 107, 60))
            painter.drawPolygon(overlay.polygon(self._trail))


def _place(event: QMouseEvent) -> Array:
    return np.array([event.localPos().x(), event.localPos().y()])
