"""The graphics items of a slice. Both work in voxel coordinates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PyQt5.QtGui import QColor, QImage, QPainter, QPainterPath, QPen

from pial.volume import Array
from pial_app.tools.tool import Shape
from pial_app.views.slice_image import MaskOverlay, blend, border
from pial_app.widgets import theme

_FAR = 1e4
_CROSSHAIR_GAP_PIXELS = 7
_PIN_RADIUS = 6.0
_SHADOW = "#07090c"


@cache
def _pen(colour: str, width: float, dashed: bool = False) -> QPen:
    return pg.mkPen(colour, width=width, style=Qt.DashLine if dashed else Qt.SolidLine)


class SliceItem(pg.GraphicsObject):
    """The scan, interpolated, under the overlay with its voxels as they are."""

    def __init__(self) -> None:
        super().__init__()
        # When only the crosshair or a contour moves, the slice is copied and not drawn again.
        self.setCacheMode(self.DeviceCoordinateCache)
        self._rect = QRectF()
        self._grey = self._colours = QImage()
        self._borders: list[tuple[QPen, QPainterPath]] = []

    def show_slice(self, grey: Array, stack: list[MaskOverlay]) -> None:
        self.prepareGeometryChange()
        self._rect = QRectF(-0.5, -0.5, *grey.shape)
        self._grey = _image(grey, QImage.Format_Grayscale8, QImage.Format_RGB32)
        self._colours = QImage()
        if any(each.opacity for each in stack):
            colours = blend(stack, grey.shape)
            self._colours = _image(colours, QImage.Format_RGBA8888_Premultiplied, QImage.Format_ARGB32_Premultiplied)
        self._borders = [(_pen(each.colour, 1), _path(border(each.mask))) for each in stack if each.bordered]
        self.update()

    def boundingRect(self) -> QRectF:
        return self._rect

    def paint(self, painter: QPainter, *_: object) -> None:
        painter.setRenderHint(QPainter.SmoothPixmapTransform, True)
        painter.drawImage(self._rect, self._grey)
        painter.setRenderHint(QPainter.SmoothPixmapTransform, False)
        if not self._colours.isNull():
            painter.drawImage(self._rect, self._colours)
        for pen, path in self._borders:
            painter.setPen(pen)
            painter.drawPath(path)


def _path(lines: Array) -> QPainterPath:
    return pg.arrayToQPath(*lines.reshape(-1, 2).T, connect="pairs", finiteCheck=False)


def _image(values: Array, given: QImage.Format, fast: QImage.Format) -> QImage:
    rows = np.ascontiguousarray(values.T)
    # Converting copies the pixels, so the image outlives the array.
    return QImage(rows.data, rows.shape[1], rows.shape[0], rows.strides[0], given).convertToFormat(fast)


class ShapesItem(pg.GraphicsObject):
    """The crosshair, contours, pins and measurements, whose sizes are in screen pixels."""

    def __init__(self, crosshair_colours: tuple[str, str]) -> None:
        super().__init__()
        self.shapes: Sequence[Shape] = ()
        self._crosshair: tuple[float, float] | None = None
        self._crosshair_pens = [_pen(f"{colour}96", 1) for colour in crosshair_colours]

    def show_shapes(self, shapes: Sequence[Shape], crosshair: tuple[float, float] | None) -> None:
        if shapes or self.shapes or crosshair != self._crosshair:
            self.shapes, self._crosshair = shapes, crosshair
            self.update()

    def boundingRect(self) -> QRectF:
        return QRectF(-_FAR, -_FAR, 2 * _FAR, 2 * _FAR)

    def paint(self, painter: QPainter, *_: object) -> None:
        to_screen = painter.transform()
        painter.resetTransform()
        if self._crosshair is not None:
            self._paint_crosshair(painter, to_screen.map(QPointF(*self._crosshair)))
        painter.setRenderHint(QPainter.Antialiasing)
        scale, shift = (to_screen.m11(), to_screen.m22()), (to_screen.dx(), to_screen.dy())
        captions: list[QRectF] = []
        for shape in self.shapes:
            if len(shape.points):
                points = [QPointF(x, y) for x, y in (shape.points * scale + shift).tolist()]
                _paint_shape(painter, shape, points)
                if shape.text:
                    captions.append(_paint_caption(painter, shape, points[-1], captions))

    def _paint_crosshair(self, painter: QPainter, centre: QPointF) -> None:
        for pen, direction in zip(self._crosshair_pens, (QPointF(0, 1), QPointF(1, 0)), strict=True):
            painter.setPen(pen)
            for sign in (1, -1):
                painter.drawLine(centre + direction * sign * _CROSSHAIR_GAP_PIXELS, centre + direction * sign * _FAR)


def _paint_shape(painter: QPainter, shape: Shape, points: list[QPointF]) -> None:
    if shape.kind in ("line", "loop"):
        path = [*points, points[0]] if shape.kind == "loop" else points
        # Qt strokes a long wide polyline many times slower than its separate pieces.
        pieces = [QLineF(a, b) for a, b in pairwise(path)] or [QLineF(path[0], path[0])]
        if shape.dashed:
            painter.setPen(_pen(_SHADOW, shape.width))  # between the dashes, so that they show on any ground
            painter.drawLines(pieces)
        painter.setPen(_pen(shape.colour, shape.width, shape.dashed))
        if shape.dashed:
            painter.drawPolyline(*path)
        else:
            painter.drawLines(pieces)
    else:
        _paint_marks(painter, shape, points)


def _paint_caption(painter: QPainter, shape: Shape, beside: QPointF, earlier: list[QRectF]) -> QRectF:
    """Inside the view if its point is, and clear of the `earlier` captions."""
    frame = QRectF(beside + QPointF(8, -20), QSizeF(painter.fontMetrics().size(0, shape.text)))
    if frame.right() > painter.device().width():
        frame.moveRight(beside.x() - 8)
    while any(frame.intersects(each) for each in earlier):
        frame.translate(0, frame.height() / 2)
    write_shadowed(painter, frame, Qt.TextDontClip, shape.text, shape.colour)
    return frame


def write_shadowed(painter: QPainter, frame: QRectF, flags: Qt.Alignment, text: str, colour: str = theme.TEXT) -> None:
    for offset, ink in ((1, _SHADOW), (0, colour)):
        painter.setPen(QColor(ink))
        painter.drawText(frame.translated(offset, offset), flags, text)


def _paint_marks(painter: QPainter, shape: Shape, points: list[QPointF]) -> None:
    radius = 3.0 if shape.kind == "dots" else _PIN_RADIUS
    strokes = {"plus": (QPointF(3, 0), QPointF(0, 3)), "minus": (QPointF(3, 0),)}.get(shape.kind, ())
    painter.setBrush(QColor(shape.colour))
    painter.setPen(_pen(_SHADOW, 1.5 if strokes else 1))
    for point in points:
        painter.drawEllipse(point, radius, radius)
        for stroke in strokes:
            painter.drawLine(point - stroke, point + stroke)
