"""The table of lesions: a click goes to one, and a key rejects or renames it."""

from __future__ import annotations

from PyQt5.QtCore import QEvent, Qt
from PyQt5.QtGui import QKeyEvent
from PyQt5.QtWidgets import QInputDialog, QWidget

from pial.analyses.lesions.listing import Lesion, list_lesions
from pial.study import kinds
from pial_app.session import Session
from pial_app.widgets.controls import Table, button, column, label, plain_tip, row, swatch

_MOST_ROWS = 5
_SHORT_KINDS = {
    kinds.WHITE_MATTER_LESION: "WM",
    kinds.OEDEMA: "Oedema",
    kinds.TUMOUR_CORE: "Core",
    kinds.INFARCT: "Infarct",
}
_OWN_KEYS = (Qt.Key_Delete, Qt.Key_Backspace, Qt.Key_F2, Qt.Key_Up, Qt.Key_Down)


class LesionTable(QWidget):
    """Lists every lesion of the open visit, found or drawn, and is hidden while there is none."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.lesions: list[Lesion] = []
        self._listed_for: object = None
        self._goes_on = False
        self.table = Table()
        self.table.setFocusPolicy(Qt.ClickFocus)
        self.table.installEventFilter(self)
        self.table.cellClicked.connect(lambda place, _: self._go_to(place))
        self.reject_button = button("Reject", "close", "This is no lesion (Delete)", self.reject)
        self.rename_button = button("Rename…", "rename-box", "Give it another kind, or a name (F2)", self.rename)
        self.detail = label(wrap=True)
        self.setLayout(column(self.table, self.detail, row(self.reject_button, self.rename_button), spacing=3))
        self.hide()
        session.opened.connect(lambda: self._show([], None))
        session.changed.connect(self._refresh)

    def eventFilter(self, _watched: object, event: QEvent) -> bool:
        """Take the table's keys before the window's shortcuts do."""
        if not isinstance(event, QKeyEvent) or event.key() not in _OWN_KEYS or event.modifiers() & ~Qt.KeypadModifier:
            return False
        if event.type() == QEvent.KeyPress:
            if event.key() in (Qt.Key_Up, Qt.Key_Down):
                self._go_to(self.table.currentRow() + (1 if event.key() == Qt.Key_Down else -1))
            elif event.key() == Qt.Key_F2:
                self.rename()
            else:
                self.reject()
        event.accept()
        return True

    def reject(self) -> None:
        """Take the chosen lesion out, and go on to the next."""
        from pial.editing.lesions import reject_lesion

        if lesion := self._chosen():
            self._goes_on = True
            self._goes_on = self._session.edit("Reject a lesion", lambda state: reject_lesion(state, lesion))

    def rename(self) -> None:
        """Ask for the chosen lesion's kind or name."""
        from pial.editing.lesions import KINDS_BY_TITLE, rename_lesion

        if lesion := self._chosen():
            names = list(dict.fromkeys((lesion.segment.name, *KINDS_BY_TITLE)))
            name, is_given = QInputDialog.getItem(self, "Rename a lesion", "Choose a kind, or type a name:", names)
            if is_given:
                self._session.edit("Rename a lesion", lambda state: rename_lesion(state, lesion, name))

    def _subject(self) -> object:
        state = self._session.state
        return state.results, [(state.segment(one), state.block(one)) for one in state.excluded]

    def _chosen(self) -> Lesion | None:
        """Return the selected lesion. Rows that an edit has outdated must not be acted on."""
        if self._listed_for != self._subject():
            return None
        if not self.table.selectedItems():
            self._session.notify("Click a lesion in the table first.", is_error=True)
            return None
        return self.lesions[self.table.currentRow()]

    def _refresh(self) -> None:
        state, subject = self._session.state, self._subject()
        self._session.run_quietly(
            "Listing the lesions", lambda _: list_lesions(state), lambda lesions: self._show(lesions, subject)
        )

    def _show(self, lesions: list[Lesion], subject: object) -> None:
        if subject is not None and subject == self._listed_for:
            return
        place, self.lesions, self._listed_for = self.table.currentRow(), lesions, subject
        rows = [
            (f"{number}. {_title(one)}", f"{one.piece.size.volume_ml:.2f}") for number, one in enumerate(lesions, 1)
        ]
        self.table.show_rows(("Lesion", "ml"), rows)
        self.table.stretch_names()
        for index, lesion in enumerate(lesions):
            item = self.table.item(index, 0)
            item.setIcon(swatch(lesion.segment.colour))
            item.setToolTip(plain_tip(_described(lesion)))
        self.table.setFixedHeight(32 + self.table.verticalHeader().defaultSectionSize() * min(len(rows), _MOST_ROWS))
        self.table.clearSelection()
        self.detail.hide()
        self.setVisible(bool(lesions))
        if self._goes_on:
            self._go_to(min(place, len(lesions) - 1))
        self._goes_on = False

    def _go_to(self, place: int) -> None:
        if 0 <= place < len(self.lesions) and self._session.state.has(self.lesions[place].segment.id):
            lesion = self.lesions[place]
            self.table.selectRow(place)
            self._session.set_view(active_segment=lesion.segment.id)
            self._session.move_cursor(lesion.piece.centre)
            self.detail.setText(_described(lesion))
            self.detail.show()


def _title(lesion: Lesion) -> str:
    """Return the short kind of a found lesion, or the name of another, and its place."""
    segment = lesion.segment
    name = _SHORT_KINDS.get(segment.kind, segment.name) if segment.role else segment.name
    return ", ".join(filter(None, (name, lesion.where)))


def _described(lesion: Lesion) -> str:
    size = lesion.piece.size
    return ", ".join(filter(None, (lesion.segment.name, lesion.where, f"{size.volume_ml:.2f} ml", size.diameters)))
