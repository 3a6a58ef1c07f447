"""The Follow-up page: the visits, the lesions through them, the brain's change, and the report."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from pial.analyses.analysis import Measures
from pial.analyses.registry import CHANGE, FOLLOW
from pial.analyses.runner import run_analysis
from pial.export.results import Written, write_results
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.state import State
from pial.study.study import Edit
from pial.study.visits import reference_of
from pial_app.jobs.runner import JobRunner
from pial_app.panels.cards import Card, Cards
from pial_app.panels.follow_up.following import FollowingView
from pial_app.panels.follow_up.visits import VisitList
from pial_app.panels.results import ResultView
from pial_app.session import BLEND, Session
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import ask_folder, check_box, column, show_quietly


class FollowUpPanel(QWidget):
    """A card for each step. The report holds whatever has been measured."""

    def __init__(self, session: Session, jobs: JobRunner, toolbox: Toolbox, add_visit: Callable[[], object]) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._followed: object = None
        self.visits, self.following = VisitList(session), FollowingView(session, toolbox)
        self.result = ResultView(session, CHANGE, _summary)
        tip = "Also find white-matter lesions that are new, or grew or shrank. Both visits need a FLAIR"
        self.white_matter = check_box("White-matter lesions on FLAIR", tip, lambda _: None)
        about = "Add a later or an earlier scan."
        adding = Card("Visits", "Add…", about, add_visit, shown=(self.visits,))
        about = "Finds them at the other visits."
        following = Card("Lesions", "Follow", about, self._follow, shown=(self.white_matter, self.following))
        about = "From the first visit to the last, without the lesions."
        measuring = Card("Brain change", "Measure", about, self._measure, shown=(self.result,))
        saving = Card("Report", "Save…", "A web page, tables and maps, in a folder.", self._save)
        self.cards = Cards(adding, following, measuring, saving)
        self.follow_button, self.measure_button, self.save_button = (card.run_button for card in self.cards.steps[1:])
        self.setLayout(column(self.cards, None, margin=8))
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        state = self._session.state
        followed, has_visits = state.result(FOLLOW), len(state.visits) > 1
        for card, is_done in zip(self.cards.steps, (has_visits, followed, state.result(CHANGE)), strict=False):
            card.show_done(bool(is_done))
        self.follow_button.setEnabled(has_visits)
        self.measure_button.setEnabled(has_visits)
        self.save_button.setEnabled(bool(_reported(state)))
        if followed is not self._followed:
            self._followed = followed
            show_quietly(self.white_matter, bool(followed and followed.settings.get("white_matter")))

    def _follow(self) -> None:
        from pial.analyses.follow.analysis import FollowSettings

        self._session.analyse(FOLLOW, FollowSettings(self.white_matter.isChecked()))

    def _measure(self) -> None:
        self._session.run("Change between visits", _measure_change, self._show_maps, animated=False)

    def _show_maps(self) -> None:
        state = self._session.state
        if maps := [layer for layer in state.layers if layer.output == CHANGE]:
            under = reference_of(state, maps[-1].visit)
            self._session.set_view(background=under.key, second=maps[-1].key, mix=BLEND, mix_share=0.75)

    def _save(self) -> None:
        def tell(written: Written) -> None:
            self._session.notify(f"Wrote {folder}")
            self._session.warn(written.warnings)

        if (folder := ask_folder(self, "Choose a folder for the report")) is not None:
            self._jobs.export(
                "Writing the report", lambda state, _: write_results(folder, state, _reported(state)), tell
            )


def _measure_change(state: State, progress: Progress) -> Edit:
    """The lesions are followed first, so that they are left out of the brain at every visit."""
    from pial.analyses.follow.analysis import wants_following

    draft = EditDraft(state)
    if share := 0.3 * wants_following(state):
        draft.add(run_analysis(state, FOLLOW, None, progress.part(0, share)).change)
    draft.add(run_analysis(draft.state, CHANGE, None, progress.part(share, 1)).change)
    return draft.edit("Measure the change")


def _reported(state: State) -> list[str]:
    """Return the analysis to write. The report of the brain's change has the lesions in it."""
    change = state.result(CHANGE)
    return [CHANGE] if change and change.maps else [FOLLOW] if state.result(FOLLOW) else []


def _summary(measures: Measures) -> str:
    from pial.analyses.change.report import summary

    key = () if measures.figures["brain_pct"] is None else ("Blue edges shrank, and orange ones grew.",)
    return " ".join((summary(measures), *key))
