"""The review list: where the active segment is doubtful."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtCore import QModelIndex, QSize, Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QListWidget, QStyledItemDelegate, QStyleOptionViewItem, QWidget

from pial.editing.doubts import UNCHECKED, SegmentDoubts, review
from pial.findings import CHECK, FAILED, LEAK, MASK, MISSING, OK, Finding
from pial.study.state import BRAIN
from pial.volume import AXES
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.views.grid import ViewGrid
from pial_app.widgets import theme
from pial_app.widgets.controls import button, column, label, row

_CALM_MS = 300
"""How long the study must rest before it is checked again."""
_ROW_PADDING = QSize(10, 10)
_STATUSES = {
    OK: ("the checks found nothing doubtful.", theme.GOOD),
    CHECK: ("the checks have doubts.", theme.WARNING),
    FAILED: ("this result looks wrong.", theme.DANGER),
    UNCHECKED: ("no check covers it, so look at it yourself.", theme.MUTED),
}
_ONLY_TISSUES = "the checks found nothing doubtful in the outline, but doubt the tissues."

MendAt = Callable[[list[tuple[int, int, int]], bool], None]
"""Previews a mend of the brain from voxels inside a fault, and whether they should be brain."""


class _WrappedRows(QStyledItemDelegate):
    """Qt's own measure of wrapped text can be too short, and it then leaves out the last line."""

    def sizeHint(self, option: QStyleOptionViewItem, index: QModelIndex) -> QSize:
        """Return a row's size at the width that its text really has."""
        width = self.parent().viewport().width() - 2 * _ROW_PADDING.width()
        return option.fontMetrics.boundingRect(0, 0, width, 0, Qt.TextWordWrap, index.data()).size() + _ROW_PADDING


class ReviewPanel(QWidget):
    """Lists the findings about the active segment. A click goes to one, and a button mends a leak or missing part."""

    changed = pyqtSignal()

    def __init__(self, session: Session, jobs: JobRunner, views: ViewGrid, mend_at: MendAt | None = None) -> None:
        super().__init__()
        self._mend_at = mend_at
        self._session, self._jobs, self._views = session, jobs, views
        self.review: SegmentDoubts | None = None
        self._reviewed: object = None
        self._timer = QTimer(self, singleShot=True, interval=_CALM_MS, timeout=self._start)
        self.status = label(wrap=True)
        self.list = QListWidget(wordWrap=True, focusPolicy=Qt.NoFocus, spacing=3, textElideMode=Qt.ElideNone)
        self.list.setHorizontalScrollBarPolicy(Qt.ScrollBarAlwaysOff)
        self.list.setVerticalScrollMode(QListWidget.ScrollPerPixel)
        self.list.setItemDelegate(_WrappedRows(self.list))
        self.list.setMinimumHeight(60)
        self.list.setAlternatingRowColors(True)
        self.list.setResizeMode(QListWidget.Adjust)
        self.list.itemClicked.connect(lambda item: self._go_to(self.list.row(item)))
        self._next = button("Next doubt", "", "Go to the next doubtful slice (N)", self.next_doubt)
        self.suggest_button = button(
            "Best slice", "draw", "Go to the slice where one more outline would help most", self._suggest
        )
        self.mend_button = button(
            "Correct", "", "Preview the correction of the chosen leak or missing part", self._mend
        )
        self.list.currentRowChanged.connect(lambda _: self.mend_button.setEnabled(self._mendable() is not None))
        buttons = row(self._next, self.mend_button, self.suggest_button)
        self.setLayout(column(self.status, self.list, buttons, margin=8))
        session.opened.connect(lambda: self._show(None))
        session.changed.connect(self._on_change)
        session.activated.connect(self._on_change)

    @property
    def is_waiting(self) -> bool:
        """Whether a change is yet to be checked."""
        return bool(self._timer.isActive())

    @property
    def has_doubts(self) -> bool:
        """Whether there is anything to list."""
        return self.list.count() > 0

    def next_doubt(self) -> None:
        """Go to the next finding that has a place."""
        findings = self.review.findings if self.review else ()
        placed = [place for place, finding in enumerate(findings) if finding.slices or finding.voxel]
        if placed:
            self._go_to(next((place for place in placed if place > self.list.currentRow()), placed[0]))
        else:
            self._session.notify("No slice is doubtful.")

    def stop(self) -> None:
        """Drop a check that has not started."""
        self._timer.stop()

    def _on_change(self) -> None:
        state, segment = self._session.state, self._session.active
        subject = (
            state.scan,
            state.blocks(segment.id),
            [state.blocks(tissue.id) for tissue in state.segments if tissue.within == BRAIN],
            state.head,
            state.kept_labels,
            segment.outlines,
            segment.locked_slices,
            segment.disagreement,
        )
        if subject != self._reviewed:
            self._reviewed = subject
            self._timer.start()

    def _start(self) -> None:
        state, segment_id = self._session.state, self._session.active.id
        self._jobs.start_quietly(
            "Checking the result", lambda progress: review(state, segment_id, progress), self._show
        )

    def _show(self, found: SegmentDoubts | None) -> None:
        self.review = found
        text, colour = _STATUSES[found.status] if found else ("There is no result to check yet.", theme.MUTED)
        if found and found.quality and found.findings == found.quality.findings:
            text = _ONLY_TISSUES if found.status == CHECK and found.quality.about(MASK).status == OK else text
        if found and (state := self._session.state).has(found.segment_id):
            text = f"{state.segment(found.segment_id).name}: {text}"
            if found.segment_id != BRAIN and not state.is_empty(BRAIN):
                text += " Select the brain to see its own doubts."
        self.status.setText(text)
        self.status.setStyleSheet(f"color: {colour}")
        self.list.clear()
        # Wrapped rows are measured before a scroll bar would appear, so its room is kept while there are any.
        self.list.setVerticalScrollBarPolicy(
            Qt.ScrollBarAlwaysOn if found and found.findings else Qt.ScrollBarAlwaysOff
        )
        for finding in found.findings if found else ():
            self.list.addItem(self._describe(finding))
        self._next.setEnabled(bool(found and any(finding.slices or finding.voxel for finding in found.findings)))
        self.mend_button.setEnabled(self._mendable() is not None)
        self.suggest_button.setEnabled(bool(found and found.suggestion))
        for view in self._views.slices:
            view.show_doubt(found.doubt[view.axis] if found else None)
        for widget in (self.list, self._next, self.mend_button):
            widget.setVisible(self.has_doubts)
        self.suggest_button.setVisible(self.suggest_button.isEnabled())
        self.changed.emit()

    def _describe(self, finding: Finding) -> str:
        if finding.axis is None or not finding.slices:
            return finding.message
        numbers = [self._session.slice_number(finding.axis, index) for index in finding.slices]
        where = f"slices {min(numbers)}–{max(numbers)}" if len(numbers) > 1 else f"slice {numbers[0]}"
        return f"{finding.message} {AXES[finding.axis].capitalize()} {where}."

    def _go_to(self, place: int) -> None:
        assert self.review is not None
        finding = self.review.findings[place]
        self.list.setCurrentRow(place)
        if finding.axis is not None:
            self._views.reveal(finding.axis)
        if finding.voxel is not None:
            self._session.move_cursor(finding.voxel)
        elif finding.axis is not None and finding.slices:
            self._session.show_slice(finding.axis, finding.slices[len(finding.slices) // 2])

    def _mendable(self) -> int | None:
        """Return the row of the chosen finding, or with none chosen the first, that a click can mend."""
        findings = self.review.findings if self.review and self._mend_at else ()
        rows = [place for place, finding in enumerate(findings) if finding.kind in (LEAK, MISSING) and finding.voxel]
        return next((place for place in rows if self.list.currentRow() in (place, -1)), None)

    def _mend(self) -> None:
        if (place := self._mendable()) is None or self.review is None or self._mend_at is None:
            return
        finding = self.review.findings[place]
        assert finding.voxel is not None
        self._go_to(place)
        self._mend_at([finding.voxel], finding.kind == MISSING)

    def _suggest(self) -> None:
        if self.review is not None and self.review.suggestion is not None:
            axis, index = self.review.suggestion
            self._views.reveal(axis)
            self._session.show_slice(axis, index)
            self._session.notify(
                f"One more outline would help most on {AXES[axis]} slice {self._session.slice_number(axis, index)}."
            )
