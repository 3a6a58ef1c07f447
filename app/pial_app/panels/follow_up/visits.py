"""The study's visits, with their dates. A click opens one."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QButtonGroup, QLineEdit, QRadioButton, QWidget

from pial.study.edits.visits import set_date
from pial.study.visits import date_of, reference_of
from pial.volume import Array
from pial_app.session import SINGLE, Session
from pial_app.views.tiles import toggle_tiles
from pial_app.widgets.controls import boxed, check_box, column, plain_tip, row, show_quietly

_DATE_WIDTH = 100


class VisitList(QWidget):
    """A row for each visit, from the earliest. It is hidden while there is only one."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session, self._group = session, QButtonGroup(self)
        self.buttons: list[QRadioButton] = []
        self.dates: list[QLineEdit] = []
        tip = "Show one plane of each visit, linked, and each under its own outlines"
        self.side_by_side = check_box("Side by side", tip, lambda _: self._toggle_tiles())
        self._rows = column(spacing=2)
        self.setLayout(column(self._rows, self.side_by_side, spacing=2))
        session.changed.connect(self._refresh)
        session.watch({"hides_patient", "tiles"}, self._refresh)

    def _add_row(self) -> None:
        place, tip = len(self.buttons), "The visit's date. One that you type is saved in the study"
        self.buttons.append(QRadioButton(f"Visit {place + 1}", focusPolicy=Qt.TabFocus))
        self.dates.append(QLineEdit(toolTip=plain_tip(tip), focusPolicy=Qt.ClickFocus, maximumWidth=_DATE_WIDTH))
        self._group.addButton(self.buttons[-1])
        self.buttons[-1].clicked.connect(partial(self._open, place))
        self.dates[-1].editingFinished.connect(partial(self._set_date, place))
        self._rows.addWidget(boxed(row(self.buttons[-1], self.dates[-1])))

    def _refresh(self) -> None:
        if self._session.study is None:
            return
        state, with_date = self._session.state, not self._session.hides_patient
        self.setVisible(len(state.visits) > 1)
        show_quietly(self.side_by_side, bool(self._session.tiles))
        while len(self.buttons) < len(state.visits):
            self._add_row()
        for place, button in enumerate(self.buttons):
            button.parentWidget().setVisible(place < len(state.visits))
        for visit, button, date in zip(state.visits, self.buttons, self.dates, strict=False):
            button.setChecked(visit.id == state.visit)
            button.setToolTip(plain_tip(reference_of(state, visit.id).name))
            date.setEnabled(with_date)
            date.setPlaceholderText("YYYY-MM-DD" if with_date else "")
            if not date.isModified():
                date.setText(date_of(state, visit.id) if with_date else "")

    def _toggle_tiles(self) -> None:
        toggle_tiles(self._session)
        self._refresh()

    def _open(self, place: int) -> None:
        self._session.open_visit(self._session.state.visits[place].id)
        self._refresh()

    def _set_date(self, place: int) -> None:
        field, state = self.dates[place], self._session.state
        if field.isModified() and place < len(state.visits):
            text, visit_id = field.text(), state.visits[place].id
            field.setModified(False)
            field.clearFocus()
            self._session.edit("Set a visit's date", lambda now: set_date(now, visit_id, text))
            self._refresh()


def go_to(
    session: Session, visit_id: int, voxel: Array, segment_id: int | None, then: Callable[[], object] | None = None
) -> None:
    """Open a visit, and show a voxel of it with this segment active, on the image that it was followed on."""

    def arrive() -> None:
        from pial.analyses.follow.outlines import image_of

        if (state := session.state).visit != visit_id:
            return
        session.show_planes(())
        session.move_cursor(voxel)
        if segment_id is not None and state.has(segment_id):
            # A lesion must not be corrected on another visit's image, or on a blend with it.
            key = image_of(state, state.segment(segment_id)).key
            session.set_view(active_segment=segment_id, background=key, mix=SINGLE)
            if then is not None:
                then()

    session.open_visit(visit_id, arrive)
