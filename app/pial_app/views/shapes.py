"""Drawing the crosshair, contours, pins and measurements. Their sizes are in screen pixels."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache
from itertools import pairwise

from PyQt5.QtCore import QLineF, QPointF, QRectF, QSizeF, Qt
from PyQt5.QtGui import QColor, QPainter, QPen, QTransform

from pial_app.tools.tool import Shape

_FAR = 1e4
_CROSSHAIR_GAP_PIXELS = 7
_PIN_RADIUS = 6.0
_SHADOW = "#07090c"
PLATE = QColor(7, 9, 12, 215)


@cache
def pen(colour: str, width: float, dashed: bool = False, alpha: int = 255) -> QPen:
    """Return a pen whose width is in screen pixels at any zoom."""
    ink = QColor(colour[:7])
    ink.setAlpha(int(colour[7:9], 16) if colour[7:] else alpha)
    made = QPen(ink, width, Qt.DashLine if dashed else Qt.SolidLine)
    made.setCosmetic(True)
    return made


def paint_crosshair(painter: QPainter, centre: QPointF, lines: Sequence[tuple[QPointF, str]]) -> None:
    """Draw lines through `centre`, each given as a unit direction on screen and a colour."""
    for direction, colour in lines:
        painter.setRenderHint(QPainter.Antialiasing, abs(direction.x() * direction.y()) > 1e-3)
        painter.setPen(pen(colour, 1, alpha=150))
        for sign in (1, -1):
            painter.drawLine(centre + direction * sign * _CROSSHAIR_GAP_PIXELS, centre + direction * sign * _FAR)


def paint_shapes(painter: QPainter, shapes: Sequence[Shape], to_screen: QTransform) -> None:
    """Draw shapes and their captions. `to_screen` maps plane coordinates to pixels."""
    painter.setRenderHint(QPainter.Antialiasing)
    scale, shift = (to_screen.m11(), to_screen.m22()), (to_screen.dx(), to_screen.dy())
    captions: list[QRectF] = []
    for shape in shapes:
        if len(shape.points):
            points = [QPointF(x, y) for x, y in (shape.points * scale + shift).tolist()]
            _paint_shape(painter, shape, points)
            if shape.text:
                captions.append(_paint_caption(painter, shape, points[-1], captions))


def _paint_shape(painter: QPainter, shape: Shape, points: list[QPointF]) -> None:
    if shape.kind in ("line", "loop"):
        path = [*points, points[0]] if shape.kind == "loop" else points
        # Qt strokes a long wide polyline many times slower than its separate pieces.
        pieces = [QLineF(a, b) for a, b in pairwise(path)] or [QLineF(path[0], path[0])]
        if shape.dashed:
            painter.setPen(pen(_SHADOW, shape.width))  # between the dashes, so that they show on any background
            painter.drawLines(pieces)
        painter.setPen(pen(shape.colour, shape.width, shape.dashed))
        if shape.dashed:
            painter.drawPolyline(*path)
        else:
            painter.drawLines(pieces)
    else:
        _paint_marks(painter, shape, points)


def _paint_caption(painter: QPainter, shape: Shape, beside: QPointF, earlier: list[QRectF]) -> QRectF:
    """Write the text inside the view if its point is, and clear of the `earlier` captions."""
    view = QRectF(painter.window())
    frame = QRectF(beside + QPointF(8, -22), QSizeF(painter.fontMetrics().size(0, shape.text)) + QSizeF(8, 2))
    if view.contains(beside):
        if frame.right() > view.right():
            frame.moveLeft(max(beside.x() - 8 - frame.width(), 0))
        frame.moveTop(max(frame.top(), 0))
    while any(frame.intersects(other) for other in earlier):
        frame.translate(0, frame.height() / 2)
    painter.setPen(Qt.NoPen)
    painter.setBrush(PLATE)
    painter.drawRoundedRect(frame, 3, 3)
    painter.setPen(QColor(shape.colour))
    painter.drawText(frame.adjusted(4, 1, 0, 0), Qt.TextDontClip, shape.text)
    return frame


def _paint_marks(painter: QPainter, shape: Shape, points: list[QPointF]) -> None:
    radius = 3.0 if shape.kind == "dots" else _PIN_RADIUS
    strokes = {"plus": (QPointF(3, 0), QPointF(0, 3)), "minus": (QPointF(3, 0),)}.get(shape.kind, ())
    painter.setBrush(QColor(shape.colour))
    painter.setPen(pen(_SHADOW, 1.5 if strokes else 1))
    for point in points:
        painter.drawEllipse(point, radius, radius)
        for stroke in strokes:
            painter.drawLine(point - stroke, point + stroke)
