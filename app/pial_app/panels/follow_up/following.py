"""The stored result of following the lesions, measured again whenever the study changes."""

from __future__ import annotations

from typing import TYPE_CHECKING

from PyQt5.QtWidgets import QWidget

from pial.analyses.analysis import Measures
from pial.analyses.measures import measures_of
from pial.analyses.registry import FOLLOW
from pial.analyses.staleness import OUT_OF_DATE
from pial.findings import FAILED
from pial.study.state import State
from pial_app.panels.follow_up.course import LesionCourse
from pial_app.panels.follow_up.spots import SpotStepper
from pial_app.panels.results import OutdatedNote
from pial_app.session import Session
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets import theme
from pial_app.widgets.controls import column, label

if TYPE_CHECKING:
    from pial.analyses.follow.timeline import Timeline


class FollowingView(QWidget):
    """What the last visit shows, the doubts, the lesions' course and the changes in the white matter."""

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._study = session, session.study
        self.outdated = OutdatedNote(session, FOLLOW)
        self.headline, self.doubts = label(wrap=True), label(wrap=True)
        self.course, self.spots = LesionCourse(session, toolbox), SpotStepper(session)
        self.setLayout(column(self.outdated, self.headline, self.doubts, self.course, self.spots, spacing=4))
        self._show(None)
        session.changed.connect(self._refresh)
        session.watch({"hides_patient"}, self._refresh)

    def showEvent(self, _event: object) -> None:
        """Measure again, since nothing is measured while hidden."""
        self._refresh()

    def _refresh(self) -> None:
        # Opening another visit leaves the figures and the chosen row, but opening another study does not.
        if self._study is not self._session.study:
            self._study = self._session.study
            self._show(None)
        if self._study is not None and (self.isVisible() or self.course.figures.isVisible()):
            state = self._session.state
            self._session.run_quietly("Measuring the lesions", lambda _: _measure(state), self._show)

    def _show(self, found: tuple[Timeline, Measures, str] | None) -> None:
        timeline, measures, headline = found or (None, Measures(), "")
        self.headline.setText(headline)
        self.doubts.setText("\n".join(f"⚠ {one.message}" for one in measures.findings if one.kind != OUT_OF_DATE))
        self.doubts.setStyleSheet(f"color: {theme.DANGER if measures.quality.status == FAILED else theme.WARNING}")
        for text in (self.headline, self.doubts):
            text.setVisible(bool(text.text()))
        tables = {table.key: table for table in measures.tables}
        self.course.show_timeline(timeline, tables.get("lesions"), tables.get("rano"))
        self.spots.show_timeline(timeline, tables.get("white_matter"))


def _measure(state: State) -> tuple[Timeline, Measures, str] | None:
    if (result := state.result(FOLLOW)) is None:
        return None
    from pial.analyses.follow.tables import headline
    from pial.analyses.follow.timeline import timeline_of

    timeline = timeline_of(state, result)
    return timeline, measures_of(state, result), headline(timeline)
