"""Small widgets that the panels share. Text given to them is always shown as plain text."""

import html
import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any, TypeAlias

from PyQt5.QtCore import QEvent, QObject, QSettings, QSignalBlocker, Qt
from PyQt5.QtGui import QColor, QIcon, QPixmap
from PyQt5.QtWidgets import (
    QAbstractItemView,
    QAbstractSpinBox,
    QCheckBox,
    QComboBox,
    QDoubleSpinBox,
    QFileDialog,
    QFormLayout,
    QFrame,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QPushButton,
    QScrollArea,
    QSlider,
    QTableWidget,
    QTableWidgetItem,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from pial_app.widgets.theme import icon

Part: TypeAlias = QWidget | QLayout | None
"""None is stretchable space."""


def label(text: str = "", role: str = "", wrap: bool = False) -> QLabel:
    """Return a plain-text label. `role` is a style: heading, muted or title."""
    widget = QLabel(text, textFormat=Qt.PlainText, wordWrap=wrap)
    widget.setProperty("role", role)
    return widget


def plain_tip(text: str) -> str:
    """Return a tooltip that wraps, and in which a user's text cannot become markup."""
    return f"<qt>{html.escape(text)}</qt>" if text else ""


def button(text: str, icon_name: str, tip: str, clicked: Callable[[], object], primary: bool = False) -> QPushButton:
    """Return a push button. `primary` marks the usual next step."""
    widget = QPushButton(text, toolTip=plain_tip(tip), focusPolicy=Qt.TabFocus)
    if icon_name:
        widget.setIcon(icon(icon_name))
    widget.setProperty("primary", primary)
    widget.clicked.connect(lambda: clicked())
    return widget


def icon_button(icon_name: str, tip: str, clicked: Callable[[], object]) -> QToolButton:
    """Return a flat button with an icon."""
    widget = QToolButton(toolTip=plain_tip(tip), accessibleName=tip, focusPolicy=Qt.TabFocus)
    if icon_name:
        widget.setIcon(icon(icon_name))
    widget.clicked.connect(lambda: clicked())
    return widget


def check_box(text: str, tip: str, changed: Callable[[bool], object], checked: bool = False) -> QCheckBox:
    """Return a check box."""
    widget = QCheckBox(text, toolTip=plain_tip(tip), checked=checked, focusPolicy=Qt.TabFocus)
    widget.toggled.connect(changed)
    return widget


def number(
    low: float, high: float, step: float, unit: str, tip: str, changed: Callable[[float], object], value: float = 0.0
) -> QDoubleSpinBox:
    """Return a number field, whose decimals follow `step`."""
    widget = QDoubleSpinBox(decimals=0 if step >= 1 else 1 if step >= 0.1 else 2, keyboardTracking=False)
    widget.setRange(low, high)
    widget.setSingleStep(step)
    widget.setSuffix(f" {unit}" if unit else "")
    widget.setToolTip(plain_tip(tip))
    widget.setValue(value)
    widget.setFocusPolicy(Qt.StrongFocus)
    widget.valueChanged.connect(changed)
    return widget


def percent_slider(tip: str, changed: Callable[[float], object]) -> QSlider:
    """Return a slider that gives `changed` a share from 0 to 1."""
    widget = QSlider(Qt.Horizontal, maximum=100, toolTip=plain_tip(tip), focusPolicy=Qt.TabFocus)
    widget.valueChanged.connect(lambda percent: changed(percent / 100))
    return widget


def intensity_field(tip: str, changed: Callable[[], object]) -> QDoubleSpinBox:
    """Return a number field for an intensity; fill it with `show_intensity`."""
    widget = number(-1e15, 1e15, 1, "", tip, lambda _: changed())
    widget.setFixedWidth(90)
    return widget


def show_intensity(widget: QDoubleSpinBox, value: float, levels: tuple[float, float]) -> None:
    """Set an intensity field quietly. Scans come at any scale, so its step and decimals follow `levels`."""
    digits = math.floor(math.log10(levels[1] - levels[0] or 1))
    with QSignalBlocker(widget):
        widget.setDecimals(max(2 - digits, 0))
        widget.setSingleStep(10.0 ** (digits - 2) * 5)
        widget.setValue(value)


class DropDown(QComboBox):
    """A drop-down list of values with titles. `changed` hears only the user's own choices."""

    def __init__(self, titles: Mapping[Any, str], tip: str, changed: Callable[[Any], object]) -> None:
        super().__init__(toolTip=plain_tip(tip), focusPolicy=Qt.TabFocus, minimumContentsLength=8)
        self.setSizeAdjustPolicy(QComboBox.AdjustToMinimumContentsLengthWithIcon)
        self._titles: dict[Any, str] = {}
        self._changed = changed
        self.offer(titles)
        self.activated.connect(lambda _: changed(self.value))

    @property
    def value(self) -> Any:
        """The chosen value, or None if there are none."""
        return list(self._titles)[self.currentIndex()] if self._titles else None

    def offer(self, titles: Mapping[Any, str]) -> None:
        """Replace the choices, and keep the chosen one if it is still among them."""
        if list(titles.items()) != list(self._titles.items()):
            previous, self._titles = self.value, dict(titles)
            self.clear()
            self.addItems(self._titles.values())
            self.show_value(previous)

    def show_value(self, value: Any) -> None:
        """Select a value without calling `changed`."""
        if value in self._titles:
            self.setCurrentIndex(list(self._titles).index(value))

    def choose(self, value: Any) -> None:
        """Select a value as if the user had picked it."""
        self.show_value(value)
        self._changed(self.value)


def show_quietly(widget: QWidget, value: Any) -> None:
    """Set a check box, number or slider without telling its listener."""
    with QSignalBlocker(widget):
        (widget.setChecked if isinstance(value, bool) else widget.setValue)(value)


class Table(QTableWidget):
    """Read-only rows of text, with numbers to the right."""

    def __init__(self) -> None:
        super().__init__(editTriggers=QAbstractItemView.NoEditTriggers, showGrid=False, wordWrap=False)
        self.setSelectionBehavior(QAbstractItemView.SelectRows)
        self.setSelectionMode(QAbstractItemView.SingleSelection)
        self.setFocusPolicy(Qt.NoFocus)
        self.verticalHeader().hide()
        self.verticalHeader().setDefaultSectionSize(22)

    def show_rows(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """Replace the header and the rows."""
        self.setColumnCount(len(header))
        self.setRowCount(len(rows))
        self.setHorizontalHeaderLabels(header)
        for index in range(len(header)):
            self.horizontalHeaderItem(index).setTextAlignment(_alignment(index))
        for row_index, cells in enumerate(rows):
            for column_index, text in enumerate(cells):
                item = QTableWidgetItem(text)
                item.setTextAlignment(_alignment(column_index))
                self.setItem(row_index, column_index, item)
        self.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeToContents)
        self.horizontalHeader().setStretchLastSection(True)

    def stretch_names(self) -> None:
        """Fit the first column to the room that the numbers leave, so that none of them is out of sight."""
        self.horizontalHeader().setStretchLastSection(False)
        self.horizontalHeader().setSectionResizeMode(0, QHeaderView.Stretch)


def _alignment(column_index: int) -> Qt.Alignment:
    return (Qt.AlignRight if column_index else Qt.AlignLeft) | Qt.AlignVCenter


def swatch(colour: str) -> QIcon:
    """Return a square icon of one colour."""
    square = QPixmap(14, 14)
    square.fill(QColor(colour))
    coloured = QIcon(square)
    coloured.addPixmap(square, QIcon.Selected)  # or Qt tints it with the highlight
    return coloured


def row(*parts: Part, spacing: int = 6) -> QHBoxLayout:
    """Return a horizontal layout of the parts."""
    return _filled(QHBoxLayout(), parts, 0, spacing)


def column(*parts: Part, margin: int = 0, spacing: int = 6) -> QVBoxLayout:
    """Return a vertical layout of the parts."""
    return _filled(QVBoxLayout(), parts, margin, spacing)


def form(rows: Mapping[str, QWidget | QLayout]) -> QFormLayout:
    """Return a layout of fields, each beside its title."""
    layout = QFormLayout(fieldGrowthPolicy=QFormLayout.AllNonFixedFieldsGrow, spacing=5)
    layout.setContentsMargins(0, 0, 0, 0)
    for title, field in rows.items():
        layout.addRow(label(title, "muted"), field)
    return layout


def boxed(layout: QLayout, role: str = "") -> QFrame:
    """Return a widget round a layout. `role` is a style: card or bar."""
    frame = QFrame()
    frame.setProperty("role", role)
    frame.setLayout(layout)
    return frame


def scrolling(widget: QWidget) -> QScrollArea:
    """Return an area in which a widget scrolls up and down."""
    area = QScrollArea(widgetResizable=True, frameShape=QFrame.NoFrame, focusPolicy=Qt.NoFocus)
    area.setHorizontalScrollBarPolicy(Qt.ScrollBarAlwaysOff)
    area.setWidget(widget)
    guard = _WheelGuard(area)
    for field in widget.findChildren((QComboBox, QAbstractSpinBox, QSlider)):
        field.installEventFilter(guard)
        if field.focusPolicy() == Qt.WheelFocus:
            field.setFocusPolicy(Qt.StrongFocus)
    return area


class _WheelGuard(QObject):
    """Lets the wheel scroll past a field that has no focus. It would otherwise change the field's value unnoticed."""

    def eventFilter(self, field: QWidget, event: QEvent) -> bool:
        """Pass a turn of the wheel on to the field's parent."""
        if is_passing := event.type() == QEvent.Wheel and not field.hasFocus():
            event.ignore()
        return bool(is_passing)


def ask_open_path(parent: QWidget, title: str, filters: str) -> Path | None:
    """Ask for a file to read. Return None if the user cancels."""
    return _remembered(QFileDialog.getOpenFileName(parent, title, _last_folder(), filters)[0])


def ask_open_paths(parent: QWidget, title: str, filters: str) -> list[Path]:
    """Ask for one or more files to read. Return none if the user cancels."""
    chosen = QFileDialog.getOpenFileNames(parent, title, _last_folder(), filters)[0]
    return [path for path in map(_remembered, chosen) if path is not None]


def ask_folder(parent: QWidget, title: str) -> Path | None:
    """Ask for a folder. Return None if the user cancels."""
    return _remembered(QFileDialog.getExistingDirectory(parent, title, _last_folder()))


def ask_save_path(parent: QWidget, title: str, name: str, formats: Mapping[str, str]) -> Path | None:
    """Ask for a file to write, and add the chosen format's suffix if need be. `formats` gives titles by suffix."""
    filters = {f"{text} (*{suffix})": suffix for suffix, text in formats.items()}
    start = str(Path(QSettings().value("save_folder", _last_folder())) / name)
    while True:
        typed, chosen = QFileDialog.getSaveFileName(parent, title, start, ";;".join(filters))
        if not typed or typed.lower().endswith(tuple(formats)):
            return _remembered(typed, "save_folder")
        start = typed + filters.get(chosen, next(iter(formats)))
        # The dialog has not asked about replacing the completed name, so it opens again on that.
        if not Path(start).exists():
            return _remembered(start, "save_folder")


def suggest_saving_in(folder: Path) -> None:
    """Set where saving starts. Each study does, so that one patient's files are never offered another's folder."""
    QSettings().setValue("save_folder", str(folder))


def _last_folder() -> str:
    return str(QSettings().value("last_folder", str(Path.home())))


def _remembered(chosen: str, key: str = "last_folder") -> Path | None:
    if not chosen:
        return None
    QSettings().setValue(key, str(Path(chosen).parent))
    return Path(chosen)


def _filled(layout: Any, parts: Iterable[Part], margin: int, spacing: int) -> Any:
    layout.setContentsMargins(margin, margin, margin, margin)
    layout.setSpacing(spacing)
    for part in parts:
        if part is None:
            layout.addStretch(1)
        elif isinstance(part, QLayout):
            layout.addLayout(part)
        else:
            layout.addWidget(part)
    return layout
