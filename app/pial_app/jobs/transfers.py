"""The window's imports and exports."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QMessageBox, QWidget

from pial.analyses.staleness import outdated_results, outdated_segments
from pial.editing import exchange
from pial.editing.tracts import import_streamlines
from pial.errors import PialError
from pial.export.results import export_results
from pial.io.binary_masks import read_mask
from pial.io.details import Patient
from pial.io.label_tables import read_label_table
from pial.io.labels import is_segmentation
from pial.io.markups import POINT_SUFFIXES, read_markups
from pial.io.segments import read_segments, writable_formats, write_segments
from pial.io.streamlines import STREAMLINE_SUFFIXES
from pial.io.text import file_stem
from pial.progress import Progress
from pial.study.edits.draft import Change
from pial.study.layers import SCAN_LAYER
from pial.study.state import Segment, State
from pial.study.study import Edit
from pial_app.jobs.export_dialogs import FormatDialog, NavigationDialog
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import dialogs
from pial_app.widgets.controls import ask_folder, ask_open_path

Importer = Callable[[Path, State, Progress], tuple[Change, Sequence[str]]]
"""Reads a file into a change of the study, and warnings."""
_PREVIEW_LEFT_OUT = "The export lacks the change that is previewed. Press Enter to apply it, and export again."


def _segments(path: Path, state: State, progress: Progress) -> tuple[Change, Sequence[str]]:
    masks, warnings = read_segments(path, state.scan, progress=progress)
    if len(masks) == 1 and masks[0].name == f"Label {masks[0].id}":
        masks = [replace(masks[0], name=path.name.split(".")[0] or masks[0].name)]
    return exchange.import_segments(masks), warnings


def _brain(path: Path, state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    labels = read_mask(path, state.scan)
    return exchange.import_brain(labels.data), labels.warnings


def _table(path: Path, _state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    table = read_label_table(path)
    return lambda state: exchange.apply_label_table(state, table), ()


def _points(path: Path, _state: State, _progress: Progress) -> tuple[Change, Sequence[str]]:
    markups = read_markups(path)
    warnings = [
        f"{path.name} gives no width for “{markup.name}”, so its clearances are those of a needle. Set its width."
        for markup in markups
        if markup.kind == "trajectory" and not markup.width_mm
    ]
    return lambda state: exchange.import_markups(state, markups), warnings


IMPORTS: dict[str, tuple[Importer, str]] = {
    "Segments": (_segments, dialogs.IMAGE_FILTER),
    "Brain mask": (_brain, dialogs.IMAGE_FILTER),
    "Label table": (_table, dialogs.file_filter("Label tables", [".label", ".txt", ".ctbl", ".csv", ".tsv", ".lut"])),
    "Points": (_points, dialogs.file_filter("Point lists and measurements", list(POINT_SUFFIXES))),
    "Streamlines": (import_streamlines, dialogs.file_filter("Streamlines", STREAMLINE_SUFFIXES)),
}


def import_kind(path: Path) -> str | None:
    """Return the key in IMPORTS of a file that plainly belongs on a scan, and is not one itself."""
    if path.name.lower().endswith(tuple(POINT_SUFFIXES)):
        return "Points"
    if path.name.lower().endswith(STREAMLINE_SUFFIXES):
        return "Streamlines"
    try:
        return "Segments" if is_segmentation(path) else None
    except PialError:
        return None  # opening it says what is wrong


class Transfers:
    """Asks for files, and queues the jobs that import or export them."""

    def __init__(self, window: QWidget, session: Session, jobs: JobRunner) -> None:
        self._window, self._session, self._jobs = window, session, jobs

    def ask_import(self, kind: str) -> None:
        """Ask for a file of one of the kinds in `IMPORTS`, and import it."""
        if (path := ask_open_path(self._window, f"Import {kind.lower()}", IMPORTS[kind][1])) is not None:
            self.import_file(kind, path)

    def import_file(self, kind: str, path: Path) -> None:
        """Import a file as one undo step."""
        warnings: list[str] = []

        def work(state: State, progress: Progress) -> Edit:
            change, noted = IMPORTS[kind][0](path, state, progress)
            warnings.extend(noted)
            return Edit(f"Import {kind.lower()}", change)

        def show() -> None:
            self._session.warn(warnings)
            if kind in ("Segments", "Streamlines"):
                self._session.set_view(active_segment=self._session.state.segments[-1].id)

        self._session.run(f"Importing {path.name}", work, show)

    def ask_export_results(self) -> None:
        """Ask for a folder, and export the mask, tissues and volumes to it."""
        folder = ask_folder(self._window, "Choose a folder for the mask, tissues and volumes")
        if folder is None:
            return
        if not (folder / "volumes.csv").exists() or self._may_replace(f"{folder} already holds results."):
            self.export_results(folder)

    def export_results(self, folder: Path) -> None:
        """Write the mask, tissues and volumes, once the steps that are running have ended."""
        self._jobs.export(
            "Writing the results",
            partial(export_results, folder),
            lambda written: self._tell_written(f"the results to {folder}", written.warnings),
        )

    def ask_export_segments(self, only_active: bool) -> None:
        """Ask for a file in one of the formats that this study can write, and export segments to it."""
        active, formats = self._session.active, writable_formats(self._session.state.scan)
        name = file_stem(active.name) + ".nii.gz" if only_active else "segments.seg.nrrd"
        if (path := FormatDialog(self._window, "Export segments", name, formats).ask()) is not None:
            self.export_segments(path, [active] if only_active else None)

    def export_segments(self, path: Path, segments: Sequence[Segment] | None = None) -> None:
        """Write these segments, or all visible ones, as they are once the steps that are running have ended."""

        def work(state: State, progress: Progress) -> list[str]:
            visible = [segment for segment in state.segments if segment.visible]
            chosen = visible if segments is None else [state.segment(segment.id) for segment in segments]
            reasons = outdated_segments(state, outdated_results(state))
            outdated = dict.fromkeys(reasons[segment.id].message for segment in chosen if segment.id in reasons)
            return [
                *outdated,
                *write_segments(path, state.scan, exchange.named_masks(state, chosen), progress=progress),
            ]

        self._jobs.export(f"Writing {path.name}", work, partial(self._tell_written, str(path)))

    def ask_export_navigation(self) -> None:
        """Ask what to export for a navigation system and where to, and write it."""
        from pial.export.navigation_folder import holds_export

        dialog = NavigationDialog(self._window, self._session.state)
        folder = ask_folder(self._window, "Choose a folder for the navigation export") if dialog.exec() else None
        if folder is not None and (not holds_export(folder) or self._may_replace(f"{folder} already holds a plan.")):
            choices = dialog.segment_ids, dialog.names_patient.isChecked(), dialog.layer.value, dialog.new_patient
            self.export_navigation(folder, *choices)
        dialog.deleteLater()

    def export_navigation(
        self,
        folder: Path,
        segment_ids: Sequence[int] | None = None,
        names_patient: bool = True,
        layer_id: int = SCAN_LAYER,
        new_series: Patient | None = None,
    ) -> None:
        """Write the plan for a navigation system, with these segments or else the usual ones."""

        def work(state: State, progress: Progress) -> list[str]:
            from pial.export.navigation import export_navigation

            segments = None if segment_ids is None else [state.segment(key) for key in segment_ids]
            return export_navigation(
                folder,
                state,
                segments,
                names_patient=names_patient,
                layer_id=layer_id,
                new_series=new_series,
                progress=progress,
            )

        self._jobs.export("Writing the plan", work, partial(self._tell_written, f"the plan to {folder}"))

    def _may_replace(self, question: str) -> bool:
        return dialogs.ask(self._window, question, "Replace what is there?", QMessageBox.Yes) == QMessageBox.Yes

    def _tell_written(self, what: str, warnings: Sequence[str]) -> None:
        self._session.notify(f"Wrote {what}")
        self._session.warn(warnings if self._session.preview is None else [_PREVIEW_LEFT_OUT, *warnings])
