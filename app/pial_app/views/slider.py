"""The slice slider, which marks outlined and locked slices and carries the strip of doubt."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PyQt5.QtCore import QPointF, QRectF, QSignalBlocker, Qt
from PyQt5.QtGui import QColor, QMouseEvent, QPainter, QPaintEvent
from PyQt5.QtWidgets import QAbstractSlider

from pial.volume import Array
from pial_app.widgets import theme
from pial_app.widgets.controls import plain_tip

_MARGIN, _SNAP_PIXELS, _GROOVE_Y = 8, 3, 11
_NARROWEST = 30
"""In pixels. A slider with less room is left out."""
OUTLINED = "#7fe3ff"


class SliceSlider(QAbstractSlider):
    """Chooses a view's slice, or a turned plane's height in mm."""

    def __init__(self) -> None:
        super().__init__(orientation=Qt.Horizontal, focusPolicy=Qt.NoFocus)
        self.setFixedHeight(20)
        self.setToolTip(plain_tip("Blue marks: outlined slices. White marks: locked slices. Amber: doubtful."))
        self.outlined: Sequence[int] = ()
        self.locked: Sequence[int] = ()
        self.doubt: Array = np.zeros(0)
        self._on_grid = True

    def show_place(self, value: int, maximum: int, on_grid: bool) -> None:
        """Move the handle without telling anyone. Off the voxel grid, the marks of its slices are left out."""
        self._on_grid = on_grid
        if not on_grid:
            self.outlined = self.locked = ()
        with QSignalBlocker(self):
            self.setRange(0, maximum)
            self.setValue(value)
        self.update()

    def x_of(self, index: float) -> float:
        """Return the pixel column of a slice."""
        return _MARGIN + (self.width() - 2 * _MARGIN) * index / max(self.maximum(), 1)

    def mousePressEvent(self, event: QMouseEvent) -> None:
        """Go to the slice under the mouse, or to a marked one close by."""
        marked = min((*self.outlined, *self.locked), key=lambda index: abs(self.x_of(index) - event.x()), default=None)
        if marked is not None and abs(self.x_of(marked) - event.x()) <= _SNAP_PIXELS:
            self.setValue(marked)
        else:
            self.mouseMoveEvent(event)

    def mouseMoveEvent(self, event: QMouseEvent) -> None:
        """Follow the mouse."""
        if self.width() >= _NARROWEST:
            self.setValue(round((event.x() - _MARGIN) / (self.width() - 2 * _MARGIN) * self.maximum()))

    def paintEvent(self, _event: QPaintEvent) -> None:
        """Draw the groove, the doubt, the marks and the handle."""
        if self.width() < _NARROWEST:
            return
        painter = QPainter(self)
        painter.fillRect(QRectF(_MARGIN, _GROOVE_Y - 1, self.width() - 2 * _MARGIN, 2), QColor(theme.DISABLED))
        width = max(self.x_of(1) - self.x_of(0), 2)
        for index in np.flatnonzero((self.doubt > 0.15) & self._on_grid).tolist():
            colour = QColor(theme.WARNING)
            colour.setAlphaF(float(self.doubt[index]))
            painter.fillRect(QRectF(self.x_of(index) - width / 2, _GROOVE_Y + 3, width, 4), colour)
        painter.setRenderHint(QPainter.Antialiasing)
        painter.setPen(Qt.NoPen)
        for indices, name in ((self.outlined, OUTLINED), (self.locked, theme.TEXT)):
            painter.setBrush(QColor(name))
            for x in map(self.x_of, indices):
                painter.drawPolygon(QPointF(x - 3.5, 1), QPointF(x + 3.5, 1), QPointF(x, _GROOVE_Y - 3))
        painter.setBrush(QColor("#b9c4d0"))
        painter.drawEllipse(QPointF(self.x_of(self.value()), _GROOVE_Y), 5, 5)
