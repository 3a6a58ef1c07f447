"""A study's segments to and from files that other programs use."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from pial.brain.results import INTRACRANIAL_ROW, QUALITY_FILE, save_results
from pial.errors import PialError
from pial.io import write_volume
from pial.io.binary_masks import as_mask
from pial.io.markups import Markup
from pial.io.segments import NamedMask
from pial.progress import SILENT, Progress
from pial.quality.check import check_result
from pial.study.edits.draft import Change
from pial.study.edits.segments import add_segment, update_segment
from pial.study.edits.writing import compute
from pial.study.plan import Kind
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block
from pial.tissue.model import ADULT_CLASSES
from pial.workflow.brain import with_tissues
from pial.workflow.checking import study_result
from pial.workflow.planning.measuring import write_measurements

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


def file_stem(name: str) -> str:
    """Return a user's name as part of a file name that is safe on every system."""
    return re.sub(r"\W+", "-", name).strip("-").lower()[:40] or "unnamed"


def named_masks(state: State, segments: Iterable[Segment]) -> list[NamedMask]:
    """Return the segments that have voxels. The brain goes out as 1, and tissues as their class, if those are free."""
    chosen = [segment for segment in segments if not state.is_empty(segment.id)]
    if not chosen:
        raise PialError("There is nothing to export: no visible segment has any voxels.")
    short = [1 if segment.id == BRAIN else segment.id - (segment.within or 0) for segment in chosen]
    ids = short if len(set(short)) == len(short) else [segment.id for segment in chosen]
    return [
        NamedMask(key, segment.name, segment.colour, state.mask(segment.id), segment.id in state.excluded)
        for key, segment in zip(ids, chosen, strict=True)
    ]


def usual_segments(state: State) -> list[Segment]:
    """Return the segments that go to navigation unless the user chooses: the visible ones, without the tissues."""
    return [segment for segment in state.segments if segment.visible and segment.within != BRAIN]


def import_segments(masks: Iterable[NamedMask]) -> Change:
    """Return the change that adds each mask as a segment, with its own id where that is free."""
    blocks = [(mask.id, mask.name, mask.colour, Block.of(mask.mask)) for mask in masks]
    if not blocks:
        raise PialError("The label map is empty where it covers this scan.")

    def change(state: State) -> State:
        for wanted_id, name, colour, block in blocks:
            state = add_segment(state, name, colour, wanted_id=wanted_id, in_3d=len(blocks) == 1)
            state = compute(state, state.segments[-1].id, block)
        return state

    return change


def import_brain(labels: np.ndarray) -> Change:
    """Return the change that makes a mask, or the likelier half of a probability map, the study's brain."""
    block = Block.of(as_mask(labels)[0])
    if not block.values.size:
        raise PialError("The mask is empty where it covers this scan.")

    def change(state: State) -> State:
        tissue_in_3d = any(segment.in_3d for segment in state.segments if segment.within == BRAIN)
        in_3d = state.segment(BRAIN).in_3d or not tissue_in_3d
        return update_segment(compute(state, BRAIN, block), BRAIN, disagreement=None, in_3d=in_3d)

    return change


def import_markups(state: State, markups: Iterable[Markup]) -> State:
    """Return the study with the landmarks, measurements and paths added to its plan."""
    plan = state.plan
    for markup in markups:
        plan = plan.with_mark(cast(Kind, markup.kind), markup.points, markup.name)
        if markup.width_mm:
            plan = plan.with_changed_mark(len(plan.marks) - 1, width_mm=markup.width_mm)
    return replace(state, plan=plan)


def apply_label_table(state: State, table: dict[int, tuple[str, str]]) -> State:
    """Return the study with the table's names and colours. A segment keeps those that the table does not give."""
    matching = [segment.id for segment in state.own_segments if segment.id in table]
    if not matching:
        raise PialError("No segment has an id that the table lists. Import the label map first.")
    for segment_id in matching:
        (name, colour), segment = table[segment_id], state.segment(segment_id)
        state = update_segment(state, segment_id, name=name or segment.name, colour=colour or segment.colour)
    return state
