"""The window's imports and exports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QMessageBox, QWidget

from pial.errors import PialError
from pial.io import read_labels
from pial.io.label_tables import read_label_table
from pial.io.labels import is_segmentation
from pial.io.markups import POINT_SUFFIXES, read_points
from pial.io.segments import SEGMENT_FORMATS, read_segments, write_segments
from pial.progress import Progress
from pial.study.edits.draft import Change
from pial.study.state import Segment, State
from pial.study.study import Edit
from pial.workflow import exchange
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import dialogs
from pial_app.widgets.controls import ask_folder, ask_open_path, ask_save_path

Importer = Callable[[Path, State, Progress], tuple[Change, Sequence[str]]]
"""Reads a file into a change of the study, and warnings."""


def _segments(path: Path, state: State, progress: Progress) -> tuple[Change, Sequence[str]]:
    masks, warnings = read_segments(path, state.scan, progress=progress)
    if len(masks) == 1 and masks[0].name == f"Label {masks[0].id}":
        masks = [replace(masks[0], name=path.name.split(".")[0] or masks[0].name)]
    return exchange.import_segments(masks), warnings


def _brain(path: Path, state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    labels = read_labels(path, state.scan)
    return exchange.import_brain(labels.data), labels.warnings


def _table(path: Path, _state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    table = read_label_table(path)
    return lambda state: exchange.apply_label_table(state, table), ()


def _points(path: Path, _state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    points = read_points(path)
    return lambda state: replace(state, plan=state.plan.with_landmarks(points)), ()


IMPORTS: dict[str, tuple[Importer, str]] = {
    "Segments": (_segments, dialogs.IMAGE_FILTER),
    "Brain mask": (_brain, dialogs.IMAGE_FILTER),
    "Label table": (_table, dialogs.file_filter("Label tables", [".label", ".txt", ".ctbl", ".csv", ".tsv", ".lut"])),
    "Points": (_points, dialogs.file_filter("Slicer point lists", list(POINT_SUFFIXES))),
}


def import_kind(path: Path) -> str | None:
    """The key in IMPORTS of a file that plainly belongs on a scan, and is not one itself."""
    if path.name.lower().endswith(tuple(POINT_SUFFIXES)):
        return "Points"
    try:
        return "Segments" if is_segmentation(path) else None
    except PialError:
        return None  # opening it says what is wrong


class Transfers:
    def __init__(self, window: QWidget, session: Session, jobs: JobRunner) -> None:
        self._window, self._session, self._jobs = window, session, jobs

    def ask_import(self, kind: str) -> None:
        if (path := ask_open_path(self._window, f"Import {kind.lower()}", IMPORTS[kind][1])) is not None:
            self.import_file(kind, path)

    def import_file(self, kind: str, path: Path) -> None:
        warnings: list[str] = []

        def work(state: State, progress: Progress) -> Edit:
            change, noted = IMPORTS[kind][0](path, state, progress)
            warnings.extend(noted)
            return Edit(f"Import {kind.lower()}", change)

        def show() -> None:
            self._session.warn(warnings)
            if kind == "Segments":
                self._session.set_view(active_segment=self._session.state.segments[-1].id)

        self._session.run(f"Importing {path.name}", work, show)

    def ask_export_results(self) -> None:
        folder = ask_folder(self._window, "Choose a folder for the mask, tissues and volumes")
        if folder is None:
            return
        if (folder / "volumes.csv").exists():
            answer = dialogs.ask(self._window, f"{folder} already holds results.", "Replace them?", QMessageBox.Yes)
            if answer != QMessageBox.Yes:
                return
        self.export_results(folder)

    def export_results(self, folder: Path) -> None:
        state = self._session.state
        self._jobs.start(
            "Writing the results",
            lambda _: exchange.export_results(folder, state),
            lambda _: self._session.notify(f"Wrote the results to {folder}"),
        )

    def ask_export_segments(self, only_active: bool) -> None:
        segments = (
            [self._session.active] if only_active else [each for each in self._session.state.segments if each.visible]
        )
        name = exchange.file_stem(segments[0].name) + ".nii.gz" if only_active else "segments.seg.nrrd"
        if (path := ask_save_path(self._window, "Export segments", name, SEGMENT_FORMATS)) is not None:
            self.export_segments(path, segments)

    def export_segments(self, path: Path, segments: Sequence[Segment]) -> None:
        state = self._session.state

        def done(warnings: Sequence[str]) -> None:
            self._session.notify(f"Wrote {path}")
            self._session.warn(warnings)

        self._jobs.start(
            f"Writing {path.name}",
            lambda progress: write_segments(path, state.scan, exchange.named_masks(state, segments), progress=progress),
            done,
        )
