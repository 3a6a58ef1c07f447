"""A short list of names with a value beside each."""

from collections.abc import Sequence

from PyQt5.QtCore import QSignalBlocker, QSize, Qt, pyqtSignal
from PyQt5.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from pial_app.widgets.controls import plain_tip


class PairList(QTreeWidget):
    """A list of names and values, as tall as its rows up to `most_rows`."""

    renamed = pyqtSignal(int, str)

    def __init__(self, most_rows: int, can_rename: bool = False) -> None:
        super().__init__(columnCount=2, headerHidden=True, rootIsDecorated=False, uniformRowHeights=True)
        self._most_rows, self._can_rename = most_rows, can_rename
        self.setEditTriggers(QTreeWidget.NoEditTriggers)
        self.setFocusPolicy(Qt.TabFocus)
        self.header().setStretchLastSection(False)
        self.header().setSectionResizeMode(0, QHeaderView.Stretch)
        self.header().setSectionResizeMode(1, QHeaderView.ResizeToContents)
        if can_rename:
            self.itemDoubleClicked.connect(self.rename_chosen)
            self.itemChanged.connect(
                lambda item: self.renamed.emit(self.indexOfTopLevelItem(item), item.text(0).strip())
            )

    @property
    def chosen(self) -> int:
        """The index of the current row, or -1."""
        return int(self.indexOfTopLevelItem(self.currentItem()))

    def choose(self, index: int) -> None:
        """Make a row the current one."""
        self.setCurrentItem(self.topLevelItem(index))

    def rename_chosen(self) -> None:
        """Start editing the current row's name."""
        if self.currentItem() is not None:
            self.editItem(self.currentItem(), 0)

    def show_pairs(self, pairs: Sequence[tuple[str, str]]) -> list[QTreeWidgetItem]:
        """Show (name, value) pairs and return their rows, which are reused so that the choice and scrolling stay."""
        height = self.fontMetrics().height() + 6
        with QSignalBlocker(self):
            while self.topLevelItemCount() > len(pairs):
                self.takeTopLevelItem(len(pairs))
            items = [self.topLevelItem(index) or QTreeWidgetItem(self) for index in range(len(pairs))]
            for item, (name, value) in zip(items, pairs, strict=True):
                item.setText(0, name)
                item.setSizeHint(0, QSize(0, height))
                item.setText(1, value)
                item.setToolTip(0, plain_tip(name))
                item.setTextAlignment(1, Qt.AlignRight | Qt.AlignVCenter)
                if self._can_rename:
                    item.setFlags(item.flags() | Qt.ItemIsEditable)
        self.setVisible(bool(pairs))
        self.setFixedHeight(min(len(pairs), self._most_rows) * height + 2 * self.frameWidth())
        return items
