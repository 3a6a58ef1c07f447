"""The active segment's outlines: how many there are, going from one to the next, and removing them."""

from __future__ import annotations

from collections import Counter

from PyQt5.QtWidgets import QWidget

from pial.study.edits.outlines import clear_outlines, remove_outline
from pial.study.state import Outline
from pial.volume import AXES
from pial_app.session import Session
from pial_app.widgets.controls import icon_button, label, row


class OutlineList(QWidget):
    """A row with the count of outlines on each axis, and buttons to visit and remove them."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.summary = label(wrap=True)
        self._previous = icon_button("chevron-left", "Go to the previous outlined slice", lambda: self._go(-1))
        self._next = icon_button("chevron-right", "Go to the next outlined slice", lambda: self._go(1))
        self.remove_button = icon_button("delete-outline", "Remove this slice's outline", self._remove)
        self.clear_button = icon_button("delete-sweep-outline", "Remove all the outlines. The voxels stay", self._clear)
        layout = row(self.summary, self._previous, self._next, self.remove_button, self.clear_button, spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda _: self._refresh())

    def _here(self) -> Outline | None:
        cursor, axis = self._session.view.cursor, self._session.active_axis
        shown = (outline for outline in self._session.active.outlines if outline.index == cursor[outline.axis])
        return max(shown, key=lambda outline: outline.axis == axis, default=None)

    def _refresh(self) -> None:
        segment = self._session.active
        total, counts = len(segment.outlines), Counter(outline.axis for outline in segment.outlines)
        by_axis = ", ".join(f"{count} {AXES[axis]}" for axis, count in counts.most_common())
        self.summary.setText(by_axis or "No outlines yet")
        self.clear_button.setEnabled(total > 0)
        self._previous.setEnabled(total > 0)
        self._next.setEnabled(total > 0)
        self.remove_button.setEnabled(self._here() is not None)

    def _go(self, direction: int) -> None:
        places = sorted((outline.axis, outline.index) for outline in self._session.active.outlines)[::direction]
        here, cursor = self._here(), self._session.view.cursor
        if here is not None:
            axis, index = places[(places.index((here.axis, here.index)) + 1) % len(places)]
        else:
            axis, index = next((place for place in places if (place[1] - cursor[place[0]]) * direction > 0), places[0])
        self._session.active_axis = axis
        self._session.show_slice(axis, index)

    def _remove(self) -> None:
        segment_id, here = self._session.active.id, self._here()
        if here is not None:
            self._session.edit(
                "Remove an outline", lambda state: remove_outline(state, segment_id, here.axis, here.index)
            )

    def _clear(self) -> None:
        segment_id = self._session.active.id
        self._session.edit("Remove all outlines", lambda state: clear_outlines(state, segment_id))
