"""Measuring the change between two layers that show two visits."""

from __future__ import annotations

from PyQt5.QtWidgets import QWidget

from pial.progress import Progress
from pial.report.change import save_change
from pial.study.state import State
from pial.study.study import Edit
from pial.workflow.change import SHIFT_LAYER, SUBTRACTION_LAYER, FollowUp, follow_layers
from pial_app.jobs.runner import JobRunner
from pial_app.session import BLEND, Session
from pial_app.widgets.controls import DropDown, Table, ask_folder, button, column, form, label, row


class ChangePanel(QWidget):
    """Chooses the earlier and the later layer, and shows how the brain and the user's segments changed."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._found: FollowUp | None = None
        self.earlier = DropDown({}, "The earlier visit", lambda _: None)
        self.later = DropDown({}, "The later visit, with the same protocol", lambda _: None)
        self.measure_button = button("Measure", "", "Measure the change, and carry your segments across", self._measure)
        self.save_button = button("Report…", "", "Write the figures, the maps and a report", self._save)
        self.result, self.segments = label(wrap=True), Table()
        choices = form({"Earlier": self.earlier, "Later": self.later})
        heading, buttons = label("Change between visits", "heading"), row(self.measure_button, self.save_button)
        self.setLayout(column(heading, choices, buttons, self.result, self.segments, margin=8))
        session.opened.connect(lambda: self._show(None))
        session.changed.connect(self._refresh)

    def _refresh(self) -> None:
        layers = self._session.state.layers
        names = {layer.id: layer.name for layer in layers if layer.name not in (SHIFT_LAYER, SUBTRACTION_LAYER)}
        for choice in (self.earlier, self.later):
            choice.offer(names)
        if self.earlier.value == self.later.value:
            self.later.setCurrentIndex(self.later.count() - 1 if self.earlier.currentIndex() == 0 else 0)
        self.measure_button.setEnabled(len(names) > 1)
        if self._found is None:
            self.result.setText("" if len(names) > 1 else "Add the other visit as a layer first.")

    def _measure(self) -> None:
        earlier, later = self.earlier.value, self.later.value
        results: list[FollowUp] = []

        def work(state: State, progress: Progress) -> Edit:
            edit, found = follow_layers(state, earlier, later, progress)
            results.append(found)
            return edit

        def show() -> None:
            self._show(results[-1])
            newest = self._session.state.layers[-1].key
            self._session.set_view(second=newest, mix=BLEND, mix_share=0.75)

        self._session.run("Measuring the change", work, show)

    def _show(self, found: FollowUp | None) -> None:
        self._found = found
        self.save_button.setEnabled(found is not None)
        self.segments.setVisible(found is not None and bool(found.segments))
        if found is not None:
            key = () if found.brain.brain_pct is None else ("Blue edges shrank, and orange ones grew.",)
            self.result.setText("\n\n".join((found.brain.summary, *key, *found.doubts)))
            self.segments.show_rows(*found.table())

    def _save(self) -> None:
        found, folder = self._found, ask_folder(self, "Choose a folder for the report")
        if found is not None and folder is not None:
            self._jobs.export(
                "Writing the report",
                lambda *_: save_change(folder, found, None),
                lambda _: self._session.notify(f"Wrote {folder}"),
            )
