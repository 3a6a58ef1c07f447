"""The elastic contour's controls. They also play its animation."""

from __future__ import annotations

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QSlider, QWidget

from pial.analyses.structures.catalogue import STRUCTURES
from pial.contours.elastic.annealing import ElasticSettings
from pial_app.tools.elastic import ElasticTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import DropDown, button, column, form, label, plain_tip, row

_FRAME_MS = 40
_TICKS_PER_UNIT, _MOST = 2, 20


class AtlasControls(QWidget):
    """The choice of structure, the sliders for δ and γ₀, and Accept."""

    def __init__(self, toolbox: Toolbox) -> None:
        super().__init__()
        self._toolbox, self._tool = toolbox, toolbox.tool(ElasticTool)
        self.choice = DropDown(
            {key: structure.name for key, structure in STRUCTURES.items()}, "What to outline", self._choose
        )
        self.choice.setMaxVisibleItems(len(STRUCTURES))
        self.choice.show_value(self._tool.structure_id)
        self.delta = self._slider(self._tool.settings.delta, "More is smoother, and in the end shrinks the outline")
        self.gamma = self._slider(
            self._tool.settings.gamma, "0 keeps the atlas's shape; more clings to the scan's edges"
        )
        self._numbers = {slider: label() for slider in (self.delta, self.gamma)}
        for number in self._numbers.values():
            number.setFixedWidth(self.fontMetrics().horizontalAdvance("00.0"))
        self.accept_button = button("Apply", "check", "Make it this slice's outline (Enter)", self._tool.accept)
        self.accept_button.setEnabled(False)
        delta, gamma = (row(*pair) for pair in self._numbers.items())
        self.setLayout(
            column(form({"Structure": self.choice, "Tension δ": delta, "Edges γ₀": gamma}), self.accept_button)
        )
        self._take_settings()
        self._timer = QTimer(self, interval=_FRAME_MS, timeout=self._advance)
        self._tool.started.connect(self._timer.start)
        self._tool.redraw.connect(lambda: self.accept_button.setEnabled(self._tool.is_drawing))
        toolbox.changed.connect(lambda: self._tool.show() if toolbox.current is self._tool else None)

    @property
    def is_settled(self) -> bool:
        """Whether the animation has ended."""
        return not self._timer.isActive()

    def show_outline(self) -> None:
        """Pick up the tool, which shows the atlas's outline."""
        self._toolbox.select(ElasticTool)

    def _advance(self) -> None:
        if not self._tool.advance():
            self._timer.stop()

    def _slider(self, value: float, tip: str) -> QSlider:
        slider = QSlider(
            Qt.Horizontal, maximum=_MOST * _TICKS_PER_UNIT, toolTip=plain_tip(tip), focusPolicy=Qt.TabFocus
        )
        slider.setValue(round(value * _TICKS_PER_UNIT))
        slider.valueChanged.connect(lambda _: self._take_settings())
        return slider

    def _choose(self, structure_id: int) -> None:
        self._tool.structure_id = structure_id
        self.show_outline()

    def _take_settings(self) -> None:
        delta, gamma = values = [slider.value() / _TICKS_PER_UNIT for slider in self._numbers]
        for number, value in zip(self._numbers.values(), values, strict=True):
            number.setText(f"{value:g}")
        self._tool.set_settings(ElasticSettings(delta, gamma))
