"""Comparing two results, or a result and a reference."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QDialog, QWidget

from pial.editing.comparing import comparable, disagreement_map, label_map, label_names, volume_spread
from pial.io import read_labels
from pial.measure.overlap import Comparison, compare_labels, edge_table, overlap_table
from pial.progress import Progress
from pial.study.state import KeptLabels, State
from pial.study.study import Edit
from pial.volume import Array
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets.controls import DropDown, Table, ask_open_path, button, check_box, column, form, label, row
from pial_app.widgets.dialogs import IMAGE_FILTER


class ComparePanel(QWidget):
    """Chooses two label maps, and shows where and by how much they differ."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._results: object = None
        self._compared: object = None
        self.first = DropDown({}, "The result to judge", self._drop_map)
        self.second = DropDown({}, "Another result, or a reference", self._drop_map)
        self.as_masks = check_box("As masks", "Ignore which label a voxel has", lambda _: None)
        self.compare_button = button("Compare", "", "Show the disagreement map and the table", self._compare)
        load = button("Load a reference…", "", "A label map from a file", self._ask_reference)
        self.spread, self.overlap, self._edges = Table(), Table(), Table()
        self.spread.setToolTip("Each tissue method that you run in Classify adds a row")
        self.tables = QDialog(self, windowTitle="Comparison")
        self._caption = label(role="heading", wrap=True)
        edges = label("The share of each edge that lies 0, 1, 2 or more voxels from the other", "heading")
        self.tables.setLayout(column(self._caption, self.overlap, edges, self._edges, margin=12))
        choices = form({"First": self.first, "Second": self.second})
        self.setLayout(column(choices, row(self.as_masks, self.compare_button), load, self.spread, margin=8))
        session.changed.connect(self._refresh)

    def load_reference(self, path: Path) -> None:
        """Read a label map from a file, and keep it in the study for comparing."""
        warnings: list[str] = []

        def work(state: State, _progress: Progress) -> Edit:
            labels = read_labels(path, state.scan)
            warnings.extend(labels.warnings)
            result = KeptLabels(path.name, labels.data, is_reference=True)
            return Edit("Load a reference", lambda state: replace(state, kept_labels=(*state.kept_labels, result)))

        def choose_it() -> None:
            self.second.setCurrentIndex(self.second.count() - 1)
            self._session.warn(warnings)

        self._session.run("Loading the reference", work, choose_it)

    def _drop_map(self, _choice: object) -> None:
        """Take the map of another pair off the views."""
        self._session.set_comparison(None)

    def _ask_reference(self) -> None:
        if (path := ask_open_path(self, "Load a reference", IMAGE_FILTER)) is not None:
            self.load_reference(path)

    def _compare(self) -> None:
        keys, as_masks = (self.first.value, self.second.value), self.as_masks.isChecked()
        caption = f"Result: {self.first.currentText()}.   Reference: {self.second.currentText()}."

        def work(state: State, progress: Progress) -> tuple[State, Array, list[Comparison]]:
            first, second = (label_map(state, key) != 0 if as_masks else label_map(state, key) for key in keys)
            comparisons = compare_labels(first, second, state.scan.spacing, progress=progress)
            return state, disagreement_map(first, second), comparisons

        def show(found: tuple[State, Array, list[Comparison]]) -> None:
            state, codes, comparisons = found
            names = {1: "Mask"} if as_masks else label_names(state, keys[0])
            self._caption.setText(caption)
            self.overlap.show_rows(*overlap_table(comparisons, names))
            self._edges.show_rows(*edge_table(comparisons, names))
            self._compared = state.voxels
            self._session.set_comparison(codes)
            self._session.set_view(overlay="comparison", overlay_visible=True)
            self._show_tables()

        self._jobs.start_on_study("Comparing", work, show)

    def _show_tables(self) -> None:
        """Show the tables at the window's foot, so that the upper views keep showing the map."""
        if not self.tables.isVisible():
            frame = self.window().geometry()
            wanted = sum(
                self.overlap.horizontalHeader().sectionSizeHint(index) for index in range(self.overlap.columnCount())
            )
            width, height = min(wanted + 90, frame.width()), max(frame.height() * 2 // 5, 280)
            self.tables.setGeometry(frame.center().x() - width // 2, frame.bottom() - height, width, height)
        self.tables.show()

    def _show_spread(self, table: tuple[list[str], list[list[str]]]) -> None:
        self.spread.show_rows(*table)
        self.spread.stretch_names()

    def _refresh(self) -> None:
        state = self._session.state
        if self._session.comparison is not None and state.voxels != self._compared:
            self._session.set_comparison(None)  # it would hide the edit
        for choice in (self.first, self.second):
            choice.offer(comparable(state))
        if state.kept_labels is not self._results:
            self._results = state.kept_labels
            if self.first.value == self.second.value or self.second.value == "brain":
                self.first.setCurrentIndex(0)
                self.second.setCurrentIndex(self.second.count() - 1)
            self._jobs.start_quietly("Measuring the spread", lambda _: volume_spread(state), self._show_spread)
