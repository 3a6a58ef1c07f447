"""The Lesions page: find the lesions, go through them, add and correct, and write the report."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from pial.analyses.analysis import Measures
from pial.analyses.registry import LESIONS
from pial.study.kinds import WHITE_MATTER_LESION
from pial_app.jobs.runner import JobRunner
from pial_app.panels.cards import Card, Cards
from pial_app.panels.lesion_table import LesionTable
from pial_app.panels.results import ResultView
from pial_app.session import Session
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.marking import LesionTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import ask_save_path, button, column


class LesionsPanel(QWidget):
    """A card for each step."""

    def __init__(self, session: Session, jobs: JobRunner, toolbox: Toolbox, save_report: Callable[[], object]) -> None:
        super().__init__()
        self._session, self._jobs, self._toolbox = session, jobs, toolbox
        self.result, self.table = ResultView(session, LESIONS, _summary, with_tables=False), LesionTable(session)
        about = "Proposes lesions for you to check, from the open T1, T2 and FLAIR images."
        # The doubts stand above the table, and the longer text below the steps, which it would push out of sight.
        shown = self.result.outdated, self.result.doubts, self.table
        self.search = Card("Find lesions", "Find", about, lambda: session.analyse(LESIONS), shown=shown)
        about = "Draw a stroke across it, on the image that shows it best. Enter applies."
        self.draw = Card("Add a lesion", "Draw", about, lambda: toolbox.select(LesionTool))
        about = "Click what is missing, and right-click what is too much."
        self.correct = Card("Correct", "Start", about, self._correct)
        tip = "The T1 with its white-matter lesions made to look healthy, for programs that know no lesions"
        self.fill_button = button("Save the filled scan…", "", tip, self._save_filled)
        about = "Volumes, diameters and pictures, as PDF or a web page."
        self.report = Card("Report", "Save…", about, save_report, shown=(self.fill_button,))
        self.cards = Cards(self.search, self.draw, self.correct, self.report)
        self.setLayout(column(self.cards, self.result, None, margin=8))
        self.fill_button.hide()
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        state = self._session.state
        lesions, is_searched = [state.segment(one) for one in state.excluded], state.result(LESIONS) is not None
        self.search.show_done(is_searched)
        self.draw.show_done(any(not lesion.role for lesion in lesions))
        self.fill_button.setVisible(is_searched and any(lesion.kind == WHITE_MATTER_LESION for lesion in lesions))

    def _save_filled(self) -> None:
        from pial.analyses.lesions.analysis import write_filled

        if path := ask_save_path(self, "Save the filled scan", "filled.nii.gz", {".nii.gz": "NIfTI"}):
            self._jobs.export(
                "Filling the lesions",
                lambda state, _: write_filled(path, state),
                lambda _: self._session.notify(f"Saved {path.name}."),
            )

    def _correct(self) -> None:
        """Take up the correcting tool on a lesion, so that a click meant for one cannot change the brain."""
        lesions = self._session.state.excluded
        if not lesions:
            self._session.notify("There is no lesion to correct yet. Find or add one first.", is_error=True)
            return
        if self._session.active.id not in lesions:
            self._session.set_view(active_segment=lesions[-1])
        self._toolbox.select(CorrectTool)


def _summary(measures: Measures) -> str:
    """Return the totals, and what the images that were searched cannot show."""
    totals = [f"{row.name}: {row.ml:.2f} ml" for row in measures.volumes] or ["No lesion was found."]
    return "\n".join((*totals, *measures.warnings))
