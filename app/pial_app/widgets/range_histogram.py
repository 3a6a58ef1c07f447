"""A histogram with two handles that set a range."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QWidget

from pial.volume import Array
from pial_app.widgets import theme
from pial_app.widgets.controls import plain_tip

_MARGIN = 5


class RangeHistogram(QWidget):
    """Dragging moves the nearer handle. `changed` hears the low and the high value."""

    def __init__(self, changed: Callable[[float, float], object]) -> None:
        super().__init__(
            cursor=Qt.SizeHorCursor, toolTip=plain_tip("The image's histogram. Drag either end of the range.")
        )
        self.setFixedSize(280, 30)
        self._changed = changed
        self.counts, self.edges = np.zeros(1), np.array([0.0, 1.0])
        self._range = [0.0, 1.0]
        self._held = 0

    def show_counts(self, counts: Array, edges: Array) -> None:
        """Show a histogram of evenly wide bins, as `numpy.histogram` returns it."""
        self.counts, self.edges = counts, edges
        self.update()

    def show_range(self, low: float, high: float) -> None:
        """Move the handles without calling `changed`."""
        self._range = sorted((low, high))
        self.update()

    def x_of(self, value: float) -> float:
        """Return the pixel column of a value. One beyond the histogram lies at its end."""
        return float(np.interp(value, self.edges[[0, -1]], (_MARGIN, self.width() - _MARGIN)))

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Take the nearer handle."""
        self._held = int(event.x() > sum(map(self.x_of, self._range)) / 2)
        self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Move the handle, but not past the other."""
        value = float(np.interp(event.x(), (_MARGIN, self.width() - _MARGIN), self.edges[[0, -1]]))
        low, high = self._range
        self._changed(*((low, max(value, low)) if self._held else (min(value, high), high)))

    def paintEvent(self, _event: QPaintEvent) -> None:
        """Draw the bars and the handles."""
        # The air round a head fills the first bins, and would flatten all the others.
        heights = np.sqrt(self.counts / max(np.percentile(self.counts, 95), 1)).clip(0, 1) * (self.height() - 4)
        low, high = map(self.x_of, self._range)
        sides = np.linspace(_MARGIN, self.width() - _MARGIN, len(self.edges)).tolist()
        with QPainter(self) as painter:
            painter.fillRect(self.rect(), QColor(theme.CANVAS))
            for left, right, height in zip(sides, sides[1:], heights.tolist(), strict=False):
                colour = theme.ACCENT if low <= (left + right) / 2 <= high else theme.DISABLED
                painter.fillRect(QRectF(left, self.height() - height, right - left, height), QColor(colour))
            painter.setRenderHint(QPainter.Antialiasing)
            painter.setPen(QColor(theme.TEXT))
            painter.setBrush(QColor(theme.TEXT))
            for x in (low, high):
                painter.drawLine(QPointF(x, 0), QPointF(x, self.height()))
                painter.drawPolygon(QPointF(x - 4, 0), QPointF(x + 4, 0), QPointF(x, 6))
