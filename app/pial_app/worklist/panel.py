"""The list of a batch's cases."""

from __future__ import annotations

from PyQt5.QtCore import Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from pial.cohort.model import ACCEPTED, MENDED, REJECTED
from pial.cohort.rows import OUTDATED, PENDING, STATUSES, CaseRow, tally
from pial.findings import CHECK, FAILED, OK
from pial_app.widgets import theme
from pial_app.widgets.controls import column, label, plain_tip
from pial_app.worklist.controller import Worklist

COLOURS = {
    **dict.fromkeys((OK, ACCEPTED, MENDED), theme.GOOD),
    **dict.fromkeys((CHECK, OUTDATED), theme.WARNING),
    **dict.fromkeys((FAILED, REJECTED), theme.DANGER),
}


class CasesPanel(QWidget):
    """Lists each case with its status and decision. A click opens one."""

    def __init__(self, worklist: Worklist) -> None:
        super().__init__()
        self._worklist = worklist
        self._shown: list[CaseRow] = []
        self.tally, self.details = label(wrap=True), label(role="muted", wrap=True)
        self.list = QTreeWidget(rootIsDecorated=False, uniformRowHeights=True, focusPolicy=Qt.NoFocus)
        self.list.setHeaderLabels(["Case", "Checks", "Review"])
        self.list.setTextElideMode(Qt.ElideMiddle)
        self.list.setStyleSheet("QTreeView::item { height: 22px; }")
        header = self.list.header()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.ResizeToContents)
        header.setSectionResizeMode(0, QHeaderView.Stretch)
        self.list.itemClicked.connect(self._choose)
        self.setLayout(column(self.tally, self.list, self.details, margin=8))
        worklist.changed.connect(self._refresh)

    def _choose(self, item: QTreeWidgetItem) -> None:
        place = self.list.indexOfTopLevelItem(item)
        if place != self._worklist.place:
            self._worklist.show(self._worklist.rows[place])

    def _refresh(self) -> None:
        rows, place = self._worklist.rows, self._worklist.place
        if [row.folder for row in rows] != [row.folder for row in self._shown]:
            self.list.clear()
            self.list.addTopLevelItems([QTreeWidgetItem() for _ in rows])
            self._shown = []
        for number, row in enumerate(rows):
            if not self._shown or row != self._shown[number]:
                _fill(self.list.topLevelItem(number), row)
        self._shown = list(rows)
        self.list.setCurrentItem(None if place is None else self.list.topLevelItem(place))
        left = sum(row.needs_review for row in rows)
        statuses = tally((row.status for row in rows), STATUSES)
        self.tally.setText(f"Worst first: {statuses}.\n{left or 'None'} left to review.")
        self.details.setText("" if place is None else _details(rows[place]))
        self.details.setVisible(bool(self.details.text()))


def _details(row: CaseRow) -> str:
    """Return what stands below the list. The findings and the scan's warnings have their own places in the window."""
    tissues = "Its tissue volumes are not reliable." if row.has_doubtful_tissues else ""
    return "\n".join(filter(None, (row.record.error if row.record else "", tissues, row.doubt_about_review)))


def _fill(item: QTreeWidgetItem, row: CaseRow) -> None:
    status = row.status if row.can_open or row.status == PENDING else "error"
    decision = "mending" if row.has_newer_study else row.decision
    cells = {
        0: (row.name, theme.TEXT if row.can_open else theme.MUTED),
        1: (status, COLOURS.get(row.status, theme.MUTED)),
        2: (decision, COLOURS.get(decision, theme.WARNING)),
    }
    for place, (text, colour) in cells.items():
        item.setText(place, text)
        item.setForeground(place, QColor(colour))
        item.setToolTip(place, plain_tip(" ".join([f"{row.folder.case.source}.", *row.messages])))
