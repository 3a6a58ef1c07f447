"""Measuring the change between two layers that show two visits."""

from __future__ import annotations

from PyQt5.QtWidgets import QWidget

from pial.analyses.change.follow_up import SHIFT_LAYER, SUBTRACTION_LAYER, FollowUp, follow_layers
from pial.export.change import save_change
from pial.findings import FAILED
from pial.progress import Progress
from pial.study.state import State
from pial.study.study import Edit
from pial_app.jobs.runner import JobRunner
from pial_app.session import BLEND, Session
from pial_app.widgets.controls import DropDown, Table, ask_folder, button, column, form, label, row
from pial_app.widgets.theme import DANGER, WARNING


class ChangePanel(QWidget):
    """Chooses the earlier and the later layer, and shows how the brain and the user's segments changed."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._found: FollowUp | None = None
        self._offered: set[int] = set()
        self.earlier = DropDown({}, "The earlier visit", self._on_choice)
        self.later = DropDown({}, "The later visit, with the same protocol", self._on_choice)
        self.measure_button = button("Measure", "", "Measure the change, and carry your segments across", self._measure)
        self.save_button = button("Report…", "", "Write the figures, the maps and a report", self._save)
        self.result, self.doubts, self.segments = label(wrap=True), label(wrap=True), Table()
        choices = form({"Earlier": self.earlier, "Later": self.later})
        heading, buttons = label("Change between visits", "heading"), row(self.measure_button, self.save_button)
        self.setLayout(column(heading, choices, buttons, self.result, self.doubts, self.segments, margin=8))
        session.opened.connect(self._start_afresh)
        session.changed.connect(self._refresh)

    def _start_afresh(self) -> None:
        self._offered = set()
        self._show(None)

    def _refresh(self) -> None:
        layers = self._session.state.layers
        names = {layer.id: layer.name for layer in layers if layer.name not in (SHIFT_LAYER, SUBTRACTION_LAYER)}
        for choice in (self.earlier, self.later):
            choice.offer(names)
        if names.keys() - self._offered and self._found is None:
            self.later.show_value(max(names))  # the layer that was added last
        self._offered = set(names)
        if self.earlier.value == self.later.value:
            self.later.setCurrentIndex(self.later.count() - 1 if self.earlier.currentIndex() == 0 else 0)
        self.measure_button.setEnabled(len(names) > 1)
        if self._found is None:
            self.result.setText("" if len(names) > 1 else "Add the other visit as a layer first.")

    def _on_choice(self, _layer_id: int) -> None:
        """Drop the figures of another pair."""
        self._show(None)
        self._refresh()

    def _measure(self) -> None:
        earlier, later = self.earlier.value, self.later.value
        results: list[FollowUp] = []

        def work(state: State, progress: Progress) -> Edit:
            edit, found = follow_layers(state, earlier, later, progress)
            results.append(found)
            return edit

        def show() -> None:
            self.earlier.show_value(earlier)
            self.later.show_value(later)
            self._show(results[-1])
            if results[-1].status != FAILED and (state := self._session.state).layers[-1].name == SHIFT_LAYER:
                under = next((layer for layer in state.layers if layer.id == earlier), state.layers[0])
                self._session.set_view(background=under.key, second=state.layers[-1].key, mix=BLEND, mix_share=0.75)

        self._session.run("Measuring the change", work, show)

    def _show(self, found: FollowUp | None) -> None:
        self._found = found
        self.save_button.setEnabled(found is not None)
        self.segments.setVisible(found is not None and bool(found.segments))
        self.doubts.setVisible(found is not None and bool(found.doubts))
        if found is not None:
            key = () if found.brain.brain_pct is None else ("Blue edges shrank, and orange ones grew.",)
            self.result.setText("\n\n".join((found.brain.summary, *key)))
            self.doubts.setText("\n".join(f"⚠ {doubt}" for doubt in found.doubts))
            self.doubts.setStyleSheet(f"color: {DANGER if found.status == FAILED else WARNING}")
            self.segments.show_rows(*found.table())
            self.segments.stretch_names()

    def _save(self) -> None:
        found, folder = self._found, ask_folder(self, "Choose a folder for the report")
        if found is not None and folder is not None:
            self._jobs.export(
                "Writing the report",
                lambda *_: save_change(folder, found, None),
                lambda _: self._session.notify(f"Wrote {folder}"),
            )
