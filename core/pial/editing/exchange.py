"""A study's segments to and from files that other programs use."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import cast

import numpy as np

from pial.analyses.registry import SEGMENT
from pial.errors import PialError
from pial.io.binary_masks import as_mask
from pial.io.markups import Markup
from pial.io.masks import CroppedMask
from pial.io.segments import NamedMask
from pial.study.edits.draft import Change
from pial.study.edits.segments import add_segment, update_segment
from pial.study.edits.writing import compute
from pial.study.kinds import OTHER, suggested_kind
from pial.study.plan import Kind
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block


def named_masks(state: State, segments: Iterable[Segment]) -> list[NamedMask]:
    """Return the segments that have voxels. The brain goes out as 1, and tissues as their class, if those are free."""
    chosen = [segment for segment in segments if not state.is_empty(segment.id)]
    if not chosen:
        raise PialError("There is nothing to export: no visible segment has any voxels.")
    short = [1 if segment.id == BRAIN else segment.id - (segment.within or 0) for segment in chosen]
    ids = short if len(set(short)) == len(short) else [segment.id for segment in chosen]
    return [
        NamedMask(
            key,
            segment.name,
            segment.colour,
            kind=segment.kind,
            cropped=_cropped(state, segment.id),
        )
        for key, segment in zip(ids, chosen, strict=True)
    ]


def _cropped(state: State, segment_id: int) -> CroppedMask:
    box = state.block(segment_id).box
    return CroppedMask(state.scan.shape, box, state.mask(segment_id, box))


def usual_segments(state: State) -> list[Segment]:
    """Return the segments that go to navigation unless the user chooses: the visible ones, without the tissues."""
    return [segment for segment in state.segments if segment.visible and segment.within != BRAIN]


def import_segments(masks: Iterable[NamedMask]) -> Change:
    """Return the change that adds each mask as a segment, with its own id if free and the kind its name suggests."""
    blocks = [
        (mask.id, mask.name, mask.colour, Block.at(mask.cropped.box, mask.cropped.values).trimmed()) for mask in masks
    ]
    if not blocks:
        raise PialError("The label map is empty where it covers this scan.")

    def change(state: State) -> State:
        for wanted_id, name, colour, block in blocks:
            state = add_segment(
                state, name, colour, wanted_id=wanted_id, kind=suggested_kind(name), in_3d=len(blocks) == 1
            )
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
        if (result := state.result(SEGMENT)) is not None:
            # The tissues were fitted to another mask, and bringing them up to date must keep this one.
            state = state.with_result(replace(result, settings=result.settings | {"keeps_mask": True}))
        state = replace(compute(state, BRAIN, block), isolation=None)
        return update_segment(state, BRAIN, disagreement=None, in_3d=in_3d)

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
        kind = suggested_kind(name) if segment.kind == OTHER else segment.kind
        state = update_segment(state, segment_id, name=name or segment.name, colour=colour or segment.colour, kind=kind)
    return state
