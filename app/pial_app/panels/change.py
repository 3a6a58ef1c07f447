"""The Follow-up page: measuring the change from the first visit to the last."""

from __future__ import annotations

from PyQt5.QtWidgets import QWidget

from pial.analyses.analysis import Measures
from pial.analyses.change.report import summary
from pial.analyses.registry import CHANGE
from pial.export.results import Written, write_results
from pial.study.visits import reference_of, visit_title
from pial_app.jobs.runner import JobRunner
from pial_app.panels.results import ResultView
from pial_app.session import BLEND, Session
from pial_app.widgets.controls import ask_folder, button, column, label, row

_ONE_VISIT = "Add the other visit's scan as a layer. If it joins this visit, choose “A new visit” for it under Layers."


class ChangePanel(QWidget):
    """Names the visits that are compared, and shows how the brain and the user's segments changed."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self.measure_button = button("Measure", "", "Measure the change, and carry your segments across", self._measure)
        self.save_button = button("Report…", "", "Write the figures, the maps and a report", self._save)
        self.visits, self.result = label(wrap=True), ResultView(session, CHANGE, _summary)
        heading, buttons = label("Change between visits", "heading"), row(self.measure_button, self.save_button)
        self.setLayout(column(heading, self.visits, buttons, self.result, None, margin=8))
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        state, with_date = self._session.state, not self._session.hides_patient
        ends = {"Earlier": state.visits[0].id, "Later": state.visits[-1].id}
        lines = (
            f"{end}: {visit_title(state, at, with_date)} ({reference_of(state, at).name})" for end, at in ends.items()
        )
        self.visits.setText("\n".join(lines) if state.visits[1:] else _ONE_VISIT)
        self.measure_button.setEnabled(len(state.visits) > 1)
        self.save_button.setEnabled((result := state.result(CHANGE)) is not None and bool(result.maps))

    def _measure(self) -> None:
        self._session.analyse(CHANGE, then=self._show_maps)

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
            self._jobs.export("Writing the report", lambda state, _: write_results(folder, state, [CHANGE]), tell)


def _summary(measures: Measures) -> str:
    key = () if measures.figures["brain_pct"] is None else ("Blue edges shrank, and orange ones grew.",)
    return "\n\n".join((summary(measures), *key))
