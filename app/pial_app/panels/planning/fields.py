"""Small controls that the planning sections share."""

from collections.abc import Callable, Sequence

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QWheelEvent
from PyQt5.QtWidgets import QDoubleSpinBox, QLabel, QSizePolicy

from pial_app.widgets.controls import label, plain_tip
from pial_app.widgets.theme import WARNING


class TypedNumber(QDoubleSpinBox):
    """A narrow field for a figure with one decimal. `changed` hears it on Enter, an arrow key or leaving the field."""

    def __init__(self, low: float, high: float, unit: str, tip: str, changed: Callable[[float], object]) -> None:
        super().__init__(decimals=1, minimum=low, maximum=high, suffix=unit, keyboardTracking=False)
        self.setToolTip(plain_tip(tip))
        self.setAccessibleName(tip)
        self.setButtonSymbols(QDoubleSpinBox.NoButtons)
        self.setAlignment(Qt.AlignRight)
        self.setFocusPolicy(Qt.StrongFocus)
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        self.setMinimumWidth(48)
        self.valueChanged.connect(changed)

    def wheelEvent(self, event: QWheelEvent) -> None:
        """Leave the wheel to the panel: scrolling past a field must never move a target."""
        event.ignore()


def warning_label() -> QLabel:
    """Return a hidden label for `show_warnings`."""
    widget = label(wrap=True)
    widget.setStyleSheet(f"color: {WARNING};")
    widget.hide()
    return widget


def show_warnings(widget: QLabel, warnings: Sequence[str]) -> None:
    """Show warnings one to a line, or hide the label if there are none."""
    widget.setText("\n".join(f"⚠ {warning}" for warning in warnings))
    widget.setVisible(bool(warnings))
