"""Stepping through the changes in the white matter, and removing those that are none."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

from PyQt5.QtWidgets import QWidget

from pial.study import results
from pial.study.edits.writing import paint
from pial.study.visits import in_visit
from pial_app.panels.follow_up.visits import go_to
from pial_app.session import Session
from pial_app.widgets.controls import column, icon_button, label, row

if TYPE_CHECKING:
    from pial.analyses.follow.timeline import Timeline


class SpotStepper(QWidget):
    """Goes from one spot to the next. It is hidden while there are none."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._timeline: Timeline | None = None
        self._rows: tuple[tuple[str, ...], ...] = ()
        self._at, self._has_removed = -1, False
        self.text, self._note = label(), label(role="muted", wrap=True)
        self.previous_button = icon_button("chevron-left", "The previous change", partial(self._step, -1))
        self.next_button = icon_button("chevron-right", "The next change", partial(self._step, 1))
        self.remove_button = icon_button("delete-outline", "This is no lesion: remove it", self._remove)
        bar = row(self.previous_button, self.next_button, self.text, None, self.remove_button, spacing=2)
        self.setLayout(column(bar, self._note, spacing=2))

    def show_timeline(self, timeline: Timeline | None, table: results.Table | None) -> None:
        """Show new spots. After a removal, the one that has taken its place comes into view."""
        self._timeline, self._rows = timeline, table.rows if table else ()
        self._note.setText(table.note if table else "")
        self.setVisible(bool(self._rows))
        has_removed, self._has_removed = self._has_removed, False
        self._at = min(self._at, len(self._rows) - 1)
        if has_removed:
            self._step(0)
        self._describe()

    def _step(self, step: int) -> None:
        if self._timeline is not None and self._rows and not self._has_removed:
            self._at = (self._at + step if self._at >= 0 else min(step, 0)) % len(self._rows)
            visit, piece = self._timeline.spots[self._at]
            go_to(self._session, self._timeline.visits[visit].visit, piece.centre, piece.segment.id)
            self._describe()

    def _describe(self) -> None:
        self.remove_button.setEnabled(self._at >= 0 and not self._has_removed)
        if self._at < 0:
            self.text.setText(f"{len(self._rows)} to look at")
        else:
            title, _, size, _ = self._rows[self._at]
            self.text.setText(f"{self._at + 1}/{len(self._rows)}: {title}, {size} mm³")

    def _remove(self) -> None:
        """Erase the spot as if by hand, so that it stays away when the lesions are followed again."""
        assert self._timeline is not None
        visit, piece = self._timeline.spots[self._at]
        erase = partial(paint, segment_id=piece.segment.id, region=piece.voxels, inside=False)
        change = partial(in_visit, visit_id=self._timeline.visits[visit].visit, change=erase)
        self._has_removed = self._session.edit("Remove a change of the white matter", change)
        self._describe()
