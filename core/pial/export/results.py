"""A study's results as a folder of files."""

from __future__ import annotations

import re
from collections import Counter
from pathlib import Path

from pial.analyses.brain.checking import study_result
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.results import INTRACRANIAL_ROW, QUALITY_FILE, save_results
from pial.editing.brain import with_tissues
from pial.editing.exchange import file_stem
from pial.errors import PialError
from pial.io import write_volume
from pial.planning.measuring import write_measurements
from pial.progress import SILENT, Progress
from pial.study.state import BRAIN, Segment, State
from pial.tissue.model import ADULT_CLASSES

_MEASUREMENTS = "measurements.csv"
_STANDARD_ROWS = ("Brain", INTRACRANIAL_ROW, *(tissue.name for tissue in ADULT_CLASSES))
_SEGMENT_FILE = re.compile(r"segment-\d+-[\w-]+\.nii\.gz")


def export_results(folder: Path, state: State, progress: Progress = SILENT) -> None:
    """Write what `pial segment` writes, and a mask for each other segment, since those may overlap.

    An earlier export in the folder is replaced whole, or its masks would pass for this study's.
    """
    others = [segment for segment in state.own_segments if not state.is_empty(segment.id)]
    if not others and state.is_empty(BRAIN):
        raise PialError("The study has nothing to export: every segment is empty.")
    earlier, result = _exported_before(folder), study_result(with_tissues(state, progress))
    save_results(folder, result, check_result(result), _volumes_by_name(state, others))
    files = {folder / f"segment-{segment.id}-{file_stem(segment.name)}.nii.gz": segment.id for segment in others}
    for path, segment_id in files.items():
        write_volume(path, state.scan.with_data(state.mask(segment_id)))
    for path in earlier - files.keys():
        if path.resolve() != Path(state.scan.source.path).resolve():
            path.unlink(missing_ok=True)
    if state.plan.marks:
        write_measurements(folder / _MEASUREMENTS, state.plan)


def _volumes_by_name(state: State, segments: list[Segment]) -> dict[str, float]:
    """Return each segment's ml. One that shares its name with another, or with a standard row, gets its id too."""
    names = Counter(name.strip().casefold() for name in (*_STANDARD_ROWS, *(segment.name for segment in segments)))
    volumes: dict[str, float] = {}
    for segment in segments:
        name = segment.name
        while name in volumes or names[name.strip().casefold()] > (name == segment.name):
            name = f"{name} ({segment.id})"
        volumes[name] = state.volume_ml(segment.id)
    return volumes


def _exported_before(folder: Path) -> set[Path]:
    if not (folder / QUALITY_FILE).exists():
        return set()
    return {path for path in folder.iterdir() if path.name == _MEASUREMENTS or _SEGMENT_FILE.fullmatch(path.name)}
