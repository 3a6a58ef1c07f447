"""The volumes of the user's segments as a table, and the selected one's area by slice as a plot."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QHeaderView, QWidget

from pial.export.results import marked_volumes, write_volumes
from pial.measure.volumes import VolumeRow, areas_mm2
from pial.study.edits.outlines import propagation_axis
from pial.study.state import Segment, State
from pial.volume import AXES, Array
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import theme
from pial_app.widgets.controls import DropDown, Table, ask_save_path, button, column, plain_tip, row

_CORONAL = 1
_HEADER = {
    "": "",
    "ml": "The volume",
    "%": "Its share of the brain",
    "L−R": "Asymmetry: left minus right, in % of their mean. Name a segment Left or Right to give it a side.",
}


@dataclass(frozen=True, eq=False)
class _Measured:
    segments: list[Segment]
    rows: list[VolumeRow]
    areas: list[list[Array]]
    """For each segment and axis, in mm² on every slice of the scan."""


def _measure(state: State) -> _Measured:
    segments = [segment for segment in state.own_segments if not state.is_empty(segment.id)]
    areas = []
    for segment in segments:
        box = state.block(segment.id).box
        mask, margins = (
            state.mask(segment.id, box),
            [(side.start, size - side.stop) for side, size in zip(box, state.scan.shape, strict=True)],
        )
        areas.append([np.pad(areas_mm2(state.scan, mask, axis), margins[axis]) for axis in range(3)])
    return _Measured(segments, marked_volumes(state), areas)


class Volumes(QWidget):
    """The table of volumes, the plot of areas, and Save."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs, self._measured = session, jobs, _Measured([], [], [])
        self.table = Table()
        self.table.verticalHeader().setMinimumSectionSize(18)
        self.table.verticalHeader().setDefaultSectionSize(18)
        self.table.setHorizontalScrollBarPolicy(Qt.ScrollBarAlwaysOff)
        self.table.cellClicked.connect(lambda at, _: self._select(at))
        self.plot = pg.PlotWidget(background=theme.CANVAS, enableMenu=False)
        self.plot.setFixedHeight(100)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.setToolTip(plain_tip("The selected segment's area on each slice. The other side's is dashed."))
        titles = {axis: f"mm² by {name} slice" for axis, name in enumerate(AXES)}
        self.axis = DropDown(titles, "The slices that the plot runs over", lambda _: self._show_selected())
        self.axis.show_value(_CORONAL)
        self.save_button = button("Save…", "", "Save the table as CSV", self._save)
        bar = row(self.axis, self.save_button)
        bar.setStretch(0, 1)
        self.setLayout(column(self.table, self.plot, bar, spacing=4))
        self._show(self._measured)
        session.opened.connect(lambda: self._show(_Measured([], [], [])))
        session.changed.connect(self._refresh)
        session.activated.connect(self._follow_active)

    def showEvent(self, _event: object) -> None:
        """Measure again, since nothing is measured while hidden."""
        self._follow_active()
        self._refresh()

    def _refresh(self) -> None:
        if self.isVisible() and self._session.study is not None:
            state = self._session.state
            self._jobs.start_quietly("Measuring the structures", lambda _: _measure(state), self._show)

    def _show(self, measured: _Measured) -> None:
        self._measured, table = measured, self.table
        table.show_rows(list(_HEADER), [_cells(figures) for figures in measured.rows])
        for place, tip in enumerate(_HEADER.values()):
            table.horizontalHeaderItem(place).setToolTip(plain_tip(tip))
        for place, figures in enumerate(measured.rows):
            table.item(place, 0).setToolTip(plain_tip(f"{figures.name}. {figures.note}"))
        table.horizontalHeader().setStretchLastSection(False)
        table.horizontalHeader().setSectionResizeMode(0, QHeaderView.Stretch)
        table.setFixedHeight(26 + 18 * int(np.clip(len(measured.rows), 2, 6)))
        self.save_button.setEnabled(bool(measured.rows))
        self._show_selected()

    def _follow_active(self) -> None:
        if self._session.study is not None and (axis := propagation_axis(self._session.active)) is not None:
            self.axis.show_value(axis)
        self._show_selected()

    def _show_selected(self) -> None:
        self.plot.clear()
        ids = [segment.id for segment in self._measured.segments]
        if not ids:
            return
        chosen = ids.index(active) if (active := self._session.view.active_segment) in ids else 0
        self.table.clearSelection()
        if active in ids:
            self.table.selectRow(chosen)
        for place, style in ((self._measured.rows[chosen].partner, Qt.DashLine), (chosen, Qt.SolidLine)):
            if place is not None:
                self._plot(place, style)

    def _plot(self, place: int, style: Qt.PenStyle) -> None:
        axis = self.axis.value
        areas = self._measured.areas[place][axis]
        first, last = np.flatnonzero(areas)[[0, -1]].tolist()
        indices = range(max(first - 1, 0), min(last + 2, len(areas)))
        pen = pg.mkPen(self._measured.segments[place].colour, width=1.5, style=style)
        self.plot.plot([self._session.slice_number(axis, index) for index in indices], areas[indices], pen=pen)

    def _select(self, place: int) -> None:
        """Make the row's segment the active one, and go to its largest slices."""
        if self._session.state.has(chosen := self._measured.segments[place].id):
            self._session.set_view(active_segment=chosen)
            self._session.move_cursor([areas.argmax() for areas in self._measured.areas[place]])

    def _save(self) -> None:
        if (path := ask_save_path(self, "Save the volumes", "volumes.csv", {".csv": "Table"})) is not None:
            self._jobs.export(
                "Saving the volumes",
                lambda state, _: write_volumes(path, state),
                lambda _: self._session.notify(f"Saved {path.name}."),
            )


def _cells(figures: VolumeRow) -> list[str]:
    share, asymmetry = figures.brain_pct, figures.asymmetry_pct
    return [
        f"⚠ {figures.name}" if figures.note else figures.name,
        f"{figures.ml:.{1 + (figures.ml < 10)}f}",
        "–" if share is None else f"{share:.2f}",
        "–" if asymmetry is None else f"{asymmetry:+z.0f}%",
    ]
