"""Opening a case as a study, and storing what a person decided about it."""

from __future__ import annotations

import itertools
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial.analyses.brain.from_segmentation import state_from_segmentation
from pial.analyses.brain.results import MASK_FILE, TISSUES_FILE, make_folder
from pial.cohort.digests import digest_scan
from pial.cohort.folder import RESULT_FILES, copy_file, is_batch, read_result, write_json
from pial.cohort.model import ACCEPTED, MENDED, REJECTED, CaseResult, Record, Review
from pial.cohort.review_files import read_steps, write_thumbnail
from pial.cohort.rows import OUTDATED, CaseRow
from pial.errors import PialError
from pial.export.results import export_results
from pial.io import read_labels, read_scan, write_volume
from pial.job import EXTRAS
from pial.pages.slices import middle
from pial.progress import SILENT, Progress
from pial.study.state import BRAIN, State, View
from pial.study.storage.archive import load_study
from pial.study.study import now
from pial.tissue.model import TissueInput

_FROM_THE_MASK = {key: EXTRAS[key] for key in ("report", "surface", "stripped")}
"""The further files of a case that mending would make wrong."""


def study_file(row: CaseRow) -> Path:
    """Return where the case's mending is saved."""
    return row.folder.study_file(_record(row))


def batch_of(study: Path) -> Path | None:
    """Return the batch that a study may be a case of."""
    return next((folder for folder in study.parents[1:3] if is_batch(folder)), None)


def open_case(row: CaseRow, progress: Progress = SILENT) -> State:
    """Return the saved mending if there is any, else the result that counts, else the scan alone."""
    record, folder = _record(row), row.folder
    if study_file(row).exists():
        return load_study(study_file(row))
    if not folder.scan_path.exists():
        raise PialError(f"{folder.scan_path}: the scan is no longer there; run the batch again on its new place")
    scan = read_scan(folder.scan_path, series=folder.case.series, frame=record.frame, progress=progress.part(0, 0.6))
    if digest_scan(scan) != record.scan:
        raise PialError(f"{folder.scan_path}: has changed since it was segmented; run the batch again")
    if row.result is None:
        return State(scan, settings=record.settings)
    progress.report(0.7)
    if row.reviewed and row.decision == MENDED:
        raise PialError(f"{study_file(row)}: the mended study is gone; its results are still in {folder.reviewed}")
    found = read_steps(row.result_folder)
    x, y, z = middle(found.mask)
    return replace(state_from_segmentation(TissueInput(scan), record.settings, found), view=View((x, y, z)))


def accept(row: CaseRow, state: State, note: str = "") -> None:
    """Keep the result in `state` where no batch touches it. If it was edited, save it to `study_file` first."""
    if state.is_empty(BRAIN):
        raise PialError("There is no brain to accept: segment it, or reject the case.")
    folder = _reviewed_folder(row)
    if study_file(row).exists():
        for stale in (*folder.glob("segment-*.nii.gz"), folder / "measurements.csv"):
            stale.unlink(missing_ok=True)
        export_results(folder, state)
        _refresh_extras(folder, state, _record(row).extras)
        _decide(row, MENDED if _differs(row, state) else ACCEPTED, note, read_result(folder))
        return
    if row.reviewed is None:
        if row.folder.read_record() != row.record:
            raise PialError(f"{row.name}: a batch has segmented it again meanwhile; open it once more")
        for name in RESULT_FILES:
            copy_file(row.folder.path / name, folder / name)
        for name in _FROM_THE_MASK.values():
            (folder / name).unlink(missing_ok=True)
            if (row.folder.path / name).exists():
                copy_file(row.folder.path / name, folder / name)
    _decide(row, ACCEPTED, note, read_result(folder))


def reject(row: CaseRow, note: str = "") -> None:
    """Store the decision that a case's result is not to be used."""
    _reviewed_folder(row)
    _decide(row, REJECTED, note, None)


def _refresh_extras(folder: Path, state: State, extras: tuple[str, ...]) -> None:
    """Make the thumbnail and report again from the mended brain, and its mesh and stripped scan if it had them."""
    from pial.export.html import write_report

    scan, mask = state.scan, state.mask(BRAIN)
    wanted = {key for key, name in _FROM_THE_MASK.items() if key in extras or (folder / name).exists()}
    write_thumbnail(folder, scan, mask)
    write_report(folder / EXTRAS["report"], state, in_3d="report" in extras)
    if "surface" in wanted:
        from pial.surface.export import write_mask_surface

        write_mask_surface(folder / EXTRAS["surface"], scan, mask)
    if "stripped" in wanted:
        write_volume(folder / EXTRAS["stripped"], scan.with_data(np.where(mask, scan.data, 0)))


def _record(row: CaseRow) -> Record:
    if row.record is None or not row.can_open:
        raise PialError(row.record.error if row.record else f"{row.name}: the batch has not come to this scan yet")
    return row.record


def _decide(row: CaseRow, decision: str, note: str, result: CaseResult | None) -> None:
    record = _record(row)
    # Accepting an earlier result again does not make it one of today's settings.
    recipe = row.review.recipe if row.review and row.reviewed and result else record.recipe
    write_json(row.folder.review_file, Review(decision, now(), record.scan, recipe, note.strip(), result))
    row.folder.review_file.touch()  # newer than the study, even if it says the same as before


def _reviewed_folder(row: CaseRow) -> Path:
    """Return the folder for a decision, after setting aside a review of other voxels or an unreadable one."""
    folder = row.folder
    if row.decision == OUTDATED or row.trouble:
        places = (folder.reviewed.with_name(f"reviewed-{number}") for number in itertools.count(1))
        folder.reviewed.rename(next(place for place in places if not place.exists()))
    return make_folder(folder.reviewed)


def _differs(row: CaseRow, state: State) -> bool:
    """Return whether the study's voxels differ from the automatic result. A new colour is saved too."""
    if row.automatic is None or any(
        not segment.role and not state.is_empty(segment.id) for segment in state.own_segments
    ):
        return True
    images = {MASK_FILE: state.mask(BRAIN), TISSUES_FILE: state.tissues()}
    return not all(
        np.array_equal(read_labels(row.folder.path / name, state.scan).data, data) for name, data in images.items()
    )
