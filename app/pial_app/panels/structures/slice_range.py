"""The slices to which the user limits a structure's propagation."""

from __future__ import annotations

from functools import partial

from PyQt5.QtCore import QSignalBlocker
from PyQt5.QtWidgets import QWidget

from pial.study.edits.outlines import propagation_axis
from pial.study.edits.segments import update_segment
from pial.study.state import Reach
from pial.volume import AXES
from pial_app.session import Session
from pial_app.widgets.controls import boxed, check_box, column, icon_button, label, number, row, show_quietly

_FIRST_MARGIN_MM = 5.0


class RangeFields(QWidget):
    """The fields count slices as the views do, which is against the array's order where the file is flipped."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.limited = check_box("", "Otherwise the snake decides where the structure ends", self._switch)
        self.ends = [
            number(0, 0, 1, "", f"The {end} slice that has the structure", lambda _: self._take_ends())
            for end in ("first", "last")
        ]
        self.here_buttons = [
            icon_button("target", "Take the slice in view", partial(self._take_here, end)) for end in (0, 1)
        ]
        first, last = (row(*pair, spacing=0) for pair in zip(self.ends, self.here_buttons, strict=True))
        self._fields = boxed(row(first, label("to", "muted"), last))
        self.setLayout(column(self.limited, self._fields))
        session.changed.connect(self._refresh)
        session.activated.connect(self._refresh)

    def _axis(self) -> int | None:
        active = self._session.active
        return propagation_axis(active) if active in self._session.state.own_segments else None

    def _reach(self) -> Reach | None:
        """Return the active segment's range, unless it lies along another axis than its outlines."""
        reach = self._session.active.reach
        return reach if reach is not None and reach.axis == self._axis() else None

    def _switch(self, limited: bool) -> None:
        if not limited or (axis := self._axis()) is None:
            self._store(None)
            return
        scan = self._session.state.scan
        outlined = [outline.index for outline in self._session.active.outlines if outline.axis == axis]
        margin = round(_FIRST_MARGIN_MM / scan.spacing[axis])
        self._store(Reach(axis, max(min(outlined) - margin, 0), min(max(outlined) + margin, scan.shape[axis] - 1)))

    def _take_here(self, end: int) -> None:
        if (reach := self._reach()) is not None:
            self.ends[end].setValue(self._session.slice_number(reach.axis, self._session.view.cursor[reach.axis]))

    def _take_ends(self) -> None:
        if (reach := self._reach()) is not None:
            indices = (self._session.slice_number(reach.axis, round(field.value())) for field in self.ends)
            self._store(Reach(reach.axis, *sorted(indices)))

    def _store(self, reach: Reach | None) -> None:
        chosen = self._session.active.id
        self._session.edit(
            "Limit the range", lambda state: update_segment(state, chosen, reach=reach), f"reach {chosen}"
        )

    def _refresh(self) -> None:
        axis, reach = self._axis(), self._reach()
        self.limited.setText(f"Only on a range of {'' if axis is None else AXES[axis] + ' '}slices")
        self.limited.setEnabled(axis is not None)
        show_quietly(self.limited, reach is not None)
        self._fields.setVisible(reach is not None)
        if reach is not None:
            numbers = sorted(self._session.slice_number(reach.axis, index) for index in (reach.first, reach.last))
            for field, value in zip(self.ends, numbers, strict=True):
                with QSignalBlocker(field):
                    field.setMaximum(self._session.state.scan.shape[reach.axis] - 1)
                    field.setValue(value)
