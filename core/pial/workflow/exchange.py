"""A study's segments to and from files that other programs use."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from pial.brain.results import QUALITY_FILE, write_results
from pial.errors import PialError
from pial.io import write_volume
from pial.io.segments import NamedMask
from pial.quality.checks import check_quality
from pial.study.edits.draft import Change
from pial.study.edits.segments import add_segment, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block
from pial.workflow.measuring import write_measurements

_MEASUREMENTS = "measurements.csv"
_SEGMENT_FILE = re.compile(r"segment-\d+-[\w-]+\.nii\.gz")


def export_results(folder: Path, state: State) -> None:
    """Write what `pial segment` writes, and a mask for each other segment, since those may overlap.

    An earlier export in the folder is replaced whole, or its masks would pass for this study's.
    """
    others = [each for each in state.own_segments if not state.is_empty(each.id)]
    mask = state.mask(BRAIN)
    if not others and not mask.any():
        raise PialError("The study has nothing to export: every segment is empty.")
    names = [each.name for each in others]
    volumes = {
        each.name if names.count(each.name) == 1 else f"{each.name} ({each.id})": state.volume_ml(each.id)
        for each in others
    }
    earlier, tissues = _exported_before(folder), state.tissues()
    write_results(folder, state.scan, mask, tissues, check_quality(state.scan, mask, state.head, tissues), volumes)
    files = {folder / f"segment-{each.id}-{file_stem(each.name)}.nii.gz": each.id for each in others}
    for path, segment_id in files.items():
        write_volume(path, state.scan.with_data(state.mask(segment_id)))
    for path in earlier - files.keys():
        if path.resolve() != Path(state.scan.source.path).resolve():
            path.unlink(missing_ok=True)
    if state.plan.marks:
        write_measurements(folder / _MEASUREMENTS, state.plan)


def _exported_before(folder: Path) -> set[Path]:
    if not (folder / QUALITY_FILE).exists():
        return set()
    return {each for each in folder.iterdir() if each.name == _MEASUREMENTS or _SEGMENT_FILE.fullmatch(each.name)}


def file_stem(name: str) -> str:
    """A user's name as part of a file name that is safe on every system."""
    return re.sub(r"\W+", "-", name).strip("-").lower()[:40] or "unnamed"


def named_masks(state: State, segments: Iterable[Segment]) -> list[NamedMask]:
    """The brain and its tissues go out as 1 and as their class values, where no other segment has those ids."""
    chosen = [each for each in segments if not state.is_empty(each.id)]
    if not chosen:
        raise PialError("There is nothing to export: no visible segment has any voxels.")
    short = [1 if each.id == BRAIN else each.id - (each.within or 0) for each in chosen]
    ids = short if len(set(short)) == len(short) else [each.id for each in chosen]
    return [NamedMask(key, each.name, each.colour, state.mask(each.id)) for key, each in zip(ids, chosen, strict=True)]


def import_segments(masks: Iterable[NamedMask]) -> Change:
    """The change that adds each mask as a segment, with its own id where that is free."""
    blocks = [(each.id, each.name, each.colour, Block.of(each.mask)) for each in masks]
    if not blocks:
        raise PialError("The label map is empty where it covers this scan.")

    def change(state: State) -> State:
        for wanted_id, name, colour, block in blocks:
            state = add_segment(state, name, colour, wanted_id=wanted_id, in_3d=len(blocks) == 1)
            state = compute(state, state.segments[-1].id, block)
        return state

    return change


def import_brain(labels: np.ndarray) -> Change:
    block = Block.of(labels != 0)
    if not block.values.size:
        raise PialError("The mask is empty where it covers this scan.")
    return lambda state: update_segment(compute(state, BRAIN, block), BRAIN, disagreement=None)


def apply_label_table(state: State, table: dict[int, tuple[str, str]]) -> State:
    matching = [each.id for each in state.own_segments if each.id in table]
    if not matching:
        raise PialError("No segment has an id that the table lists. Import the label map first.")
    for segment_id in matching:
        name, colour = table[segment_id]
        state = update_segment(state, segment_id, name=name, colour=colour)
    return state
