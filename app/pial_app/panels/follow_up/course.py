"""The lesions through time, as a table and a plot. A click on a row goes to that lesion at that visit."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pyqtgraph as pg
from PyQt5.QtWidgets import QDialog, QWidget

from pial.study import results
from pial_app.panels.follow_up.visits import go_to
from pial_app.session import Session
from pial_app.tools.callipers import CallipersTool
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.tool import Tool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets import theme
from pial_app.widgets.controls import Table, button, column, label, plain_tip, row

if TYPE_CHECKING:
    from pial.analyses.follow.timeline import Timeline

_ROW_PIXELS, _MOST_ROWS = 19, 6
_COLUMNS = ("Lesion", "Visit", "ml", "Call")
_PHRASES = {
    "Error ml": "Error {Error ml} ml.",
    "From baseline": "{From baseline} from the baseline.",
    "From smallest": "{From smallest} from the smallest.",
    "Doubling days": "Doubles in {Doubling days} days.",
    "Slice": "Slice {Slice}: {Product mm²} mm² from {Diameters mm}.",
}
"""For the figures that the narrow table leaves out, by the column that must have one."""
_LIMITS = "Check each outline. These are sizes alone: the response is your call."


class LesionCourse(QWidget):
    """A row for each lesion at each visit. It is hidden while there are none."""

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._toolbox = session, toolbox
        self._timeline: Timeline | None = None
        self._rows: list[dict[str, str]] = []
        self._chosen = -1
        self.table, self.details, self.rano = Table(), label(role="muted", wrap=True), label(wrap=True)
        self.table.verticalHeader().setMinimumSectionSize(_ROW_PIXELS)
        self.table.verticalHeader().setDefaultSectionSize(_ROW_PIXELS)
        self.table.cellClicked.connect(lambda at, _: self._choose(at))
        self.plot = pg.PlotWidget(background=theme.CANVAS, enableMenu=False)
        self.plot.setFixedHeight(100)
        self.plot.setMouseEnabled(False, False)
        self.plot.hideButtons()
        self.plot.setToolTip(plain_tip("Each lesion's volume in ml at each visit, with its error."))
        self.figures = FiguresDialog(self)
        tips = "Correct the chosen lesion at its visit", "Show its diameters, and drag them", "All of the figures"
        self.correct_button = button("Correct", "", tips[0], partial(self._go_to_chosen, CorrectTool))
        self.callipers_button = button("Callipers", "", tips[1], partial(self._go_to_chosen, CallipersTool))
        self.figures_button = button("Figures…", "", tips[2], self.figures.show)
        buttons = row(self.correct_button, self.callipers_button, self.figures_button, spacing=3)
        limits = label(_LIMITS, "muted", wrap=True)
        self.setLayout(column(self.table, buttons, self.details, self.plot, self.rano, limits, spacing=3))

    def show_timeline(
        self, timeline: Timeline | None, lesions: results.Table | None, rano: results.Table | None
    ) -> None:
        """Show new figures. The chosen row stays, and is at first the last visit of the first lesion."""
        self._timeline = timeline
        self._rows = [dict(zip(lesions.header, cells, strict=True)) for cells in lesions.rows] if lesions else []
        self.setVisible(bool(self._rows))
        self.figures.show_tables((lesions, rano), with_dates=not self._session.hides_patient)
        self.table.show_rows(_COLUMNS, [[cells[title] for title in _COLUMNS] for cells in self._rows])
        if timeline is None or not self._rows:
            self._chosen = -1
            return
        self.table.stretch_names()
        header = self.table.horizontalHeader().sizeHint().height()
        self.table.setFixedHeight(header + 4 + _ROW_PIXELS * min(len(self._rows), _MOST_ROWS))
        self._select(self._chosen if 0 <= self._chosen < len(self._rows) else len(timeline.visits) - 1)
        self.rano.setText(f"RANO's products at the last visit: {rano.rows[-1][-1]}." if rano else "")
        self._draw_plot(timeline)

    def _select(self, at: int) -> None:
        self._chosen, cells = at, self._rows[at]
        self.table.selectRow(at)
        self.details.setText(" ".join(phrase.format_map(cells) for title, phrase in _PHRASES.items() if cells[title]))

    def _choose(self, at: int) -> None:
        self._select(at)
        self._go_to_chosen(CallipersTool if isinstance(self._toolbox.current, CallipersTool) else None)

    def _go_to_chosen(self, tool: type[Tool] | None) -> None:
        if (timeline := self._timeline) is None:
            return
        number, visit = divmod(self._chosen, len(timeline.visits))
        lesion, then = timeline.lesions[number], partial(self._toolbox.select, tool) if tool else None
        if (segment_id := lesion.segment_ids[visit]) is None and tool is CorrectTool:
            self._session.notify("It has no outline at this visit. Press Follow, or add one.", is_error=True)
            then = None
        go_to(self._session, timeline.visits[visit].visit, timeline.place(lesion, visit), segment_id, then)

    def _draw_plot(self, timeline: Timeline) -> None:
        from pial.analyses.follow.plot import plotted, time_axis

        self.plot.clear()
        axis, hides = time_axis(timeline), self._session.hides_patient
        ticks = [(place, f"Visit {at + 1}" if hides else text) for at, (place, text) in enumerate(axis)]
        # The first and last are always written, and those between them where there is room.
        self.plot.getAxis("bottom").setTicks([[ticks[0], ticks[-1]], ticks[1:-1]])
        for lesion, colour in plotted(timeline):
            stages = zip(axis, lesion.stages, strict=True)
            known = [(at, one.volume_ml, one.error_ml or 0) for (at, _), one in stages if one.volume_ml is not None]
            x, y, error = np.array(known, float).T
            self.plot.addItem(pg.ErrorBarItem(x=x, y=y, height=2 * error, pen=colour))
            self.plot.plot(x, y, pen=pg.mkPen(colour, width=2), symbol="o", symbolSize=6, symbolBrush=colour)
        self.plot.setXRange(axis[0][0], axis[-1][0], padding=0.3)


class FiguresDialog(QDialog):
    """The whole tables, which stay open beside the window and follow it."""

    def __init__(self, parent: QWidget) -> None:
        super().__init__(parent, windowTitle="Lesions through time")
        self.tables = [Table(), Table()]
        self._notes = [label(role="muted", wrap=True) for _ in self.tables]
        self.setLayout(column(self.tables[0], self._notes[0], self.tables[1], self._notes[1], margin=8))
        self.resize(1120, 460)

    def show_tables(self, tables: tuple[results.Table | None, ...], with_dates: bool) -> None:
        """Show the lesions and the sums of their products."""
        for table, widget, note in zip(tables, self.tables, self._notes, strict=True):
            widget.show_rows(table.header if table else (), table.rows if table else ())
            note.setText(table.note if table else "")
            if table is not None:
                widget.setColumnHidden(table.header.index("Date"), not with_dates)
