"""The writing round the rim of a slice view: side letters, patient, image names, legend and scale."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from PyQt5.QtCore import QLineF, QRectF, QSize, Qt
from PyQt5.QtGui import QColor, QFont, QFontMetrics, QImage, QPainter

from pial_app.views.shapes import PLATE, pen
from pial_app.widgets import theme

Line = tuple[str, str]
"""A text and its colour."""

_LETTER_PLACES = {
    "left": Qt.AlignLeft | Qt.AlignVCenter,
    "right": Qt.AlignRight | Qt.AlignVCenter,
    "top": Qt.AlignTop | Qt.AlignHCenter,
    "bottom": Qt.AlignBottom | Qt.AlignHCenter,
}
_SWATCH = 14
_SCALES_MM = (100, 50, 20, 10, 5, 2, 1, 0.5, 0.2, 0.1)


@dataclass(frozen=True)
class Captions:
    """The lines in three corners of a view."""

    top_left: Sequence[Line] = ()
    top_right: Sequence[Line] = ()
    legend: Sequence[Line] = ()


class Rim:
    """Keeps the writing as an image, because laying text out costs more than copying it."""

    def __init__(self) -> None:
        self._written: object = None
        self._image = QImage()

    def paint(
        self, painter: QPainter, size: QSize, ratio: float, letters: Mapping[str, str], captions: Captions, scale: float
    ) -> None:
        """Draw the side letters, and the captions in the corners between them. `scale` is in mm per pixel."""
        if (wanted := (size, ratio, letters, captions, scale)) != self._written:
            self._written, self._image = wanted, QImage(size * ratio, QImage.Format_ARGB32_Premultiplied)
            self._image.setDevicePixelRatio(ratio)
            self._image.fill(Qt.transparent)
            with QPainter(self._image) as writer:
                writer.setFont(painter.font())
                writer.setRenderHint(QPainter.Antialiasing)
                _write_rim(writer, QRectF(0, 0, size.width(), size.height()), letters, captions, scale)
        painter.drawImage(0, 0, self._image)


def _write_rim(painter: QPainter, view: QRectF, letters: Mapping[str, str], captions: Captions, scale: float) -> None:
    frame, bold = view.adjusted(6, 3, -6, -3), QFont(painter.font())
    bold.setBold(True)
    bold.setPointSizeF(bold.pointSizeF() + 2)
    # Each corner ends short of the letters, so no caption can run over one.
    metrics = QFontMetrics(bold)
    width = (frame.width() - max(metrics.horizontalAdvance(letters[side]) for side in ("top", "bottom"))) / 2 - 8
    height, line = (frame.height() - metrics.height()) / 2, painter.fontMetrics().height()
    count = max(int(height / line), 0)
    for lines, left, side in (
        (captions.top_left, frame.left(), Qt.AlignLeft),
        (captions.top_right, frame.right() - width, Qt.AlignRight),
    ):
        for row, (text, colour) in enumerate(lines[:count]):
            _write(painter, QRectF(left, frame.top() + row * line, width, line), side, text, colour)
    legend = list(captions.legend)
    if len(legend) > count:
        legend = [*legend[: count - 1], (f"and {len(legend) - count + 1} more", theme.CANVAS)] if count else []
    for row, (text, colour) in enumerate(reversed(legend), 1):
        top = frame.bottom() - row * line
        painter.fillRect(QRectF(frame.left(), top + (line - 9) / 2, 9, 9), QColor(colour))
        _write(painter, QRectF(frame.left() + _SWATCH, top, width - _SWATCH, line), Qt.AlignLeft, text, theme.TEXT)
    _paint_scale(painter, QRectF(frame.right() - width, frame.bottom() - line - 3, width, line), scale)
    painter.setFont(bold)
    for side, letter in letters.items():
        _write(painter, frame, _LETTER_PLACES[side], letter, theme.TEXT)


def _write(painter: QPainter, frame: QRectF, side: Qt.Alignment, text: str, colour: str) -> None:
    """Write on a dark plate, so that neither a bright image nor the crosshair runs through the text."""
    text = painter.fontMetrics().elidedText(text, Qt.ElideRight, int(frame.width()))
    painter.fillRect(painter.boundingRect(frame, side, text).adjusted(-2, 0, 2, 0), PLATE)
    painter.setPen(QColor(colour))
    painter.drawText(frame, side, text)


def _paint_scale(painter: QPainter, frame: QRectF, mm_per_pixel: float) -> None:
    if (mm := next((mm for mm in _SCALES_MM if mm / mm_per_pixel <= frame.width() / 2), None)) is not None:
        _write(painter, frame, Qt.AlignRight, f"{mm:g} mm", theme.MUTED)
        painter.setPen(pen(theme.MUTED, 1))
        painter.drawLine(QLineF(frame.right() - mm / mm_per_pixel, frame.bottom(), frame.right(), frame.bottom()))
