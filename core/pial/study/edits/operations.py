"""Operations on a whole segment. They count as manual work, and respect locks."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from pial.contours.interpolate import fill_between
from pial.errors import PialError
from pial.morphology.balls import dilate, erode
from pial.morphology.components import component_at, fill_holes, label_components, largest_component
from pial.morphology.geodesic import geodesic_opening
from pial.morphology.skeleton import skeleton_opening
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.segments import add_segment, require_unlocked, set_kind
from pial.study.edits.writing import paint, reshape
from pial.study.kinds import CHOSEN_KINDS, OTHER
from pial.study.state import BRAIN, Segment, State
from pial.study.study import Edit
from pial.study.voxels import Block, union
from pial.tissue.model import WHITE
from pial.volume import Box, Mask, Spacing, bounding_box

_MOST_ISLANDS = 100


def operate(state: State, segment_id: int, name: str, mm: float, axis: int, progress: Progress) -> Edit:
    """Return the edit that applies a named operation of size `mm`. `axis` is that of the slices to fill between."""
    spacing = state.scan.spacing
    operations: dict[str, Callable[[Mask, Box], Mask]] = {
        "Grow": lambda mask, _: dilate(mask, spacing, mm),
        "Shrink": lambda mask, _: erode(mask, spacing, mm),
        "Smooth": lambda mask, _: _smooth(mask, spacing, mm),
        "Fill holes": lambda mask, _: fill_holes(mask),
        "Keep the largest island": lambda mask, _: largest_component(mask),
        "Fill between slices": lambda mask, _: fill_between(mask, spacing, axis, progress=progress),
        "Skeleton opening": lambda mask, _: skeleton_opening(mask, spacing, mm, progress),
        "Geodesic opening": lambda mask, box: geodesic_opening(mask, mask & _white(state, box), spacing, mm, progress),
    }
    return _reshaping(state, segment_id, name, mm, operations[name])


def choose_island(state: State, segment_id: int, voxel: tuple[int, int, int], keep: bool) -> Edit:
    """Keep only the connected piece at a voxel, or remove it."""
    if state.segment(segment_id) not in state.segments_at(voxel):
        raise PialError(f"Click inside “{state.segment(segment_id).name}” to choose one of its islands.")

    def choose(mask: Mask, box: Box) -> Mask:
        x, y, z = (at - side.start for at, side in zip(voxel, box, strict=True))
        island = component_at(mask, (x, y, z))
        return island if keep else mask & ~island

    return _reshaping(state, segment_id, "Keep an island" if keep else "Remove an island", 0, choose)


def remove_small_islands(state: State, segment_id: int, least_ml: float) -> Edit:
    """Return the edit that removes a segment's connected pieces of less than `least_ml`."""

    def keep_large(mask: Mask, _box: Box) -> Mask:
        pieces, sizes = label_components(mask)
        return (sizes * state.scan.voxel_ml >= least_ml)[pieces] & mask

    return _reshaping(state, segment_id, "Remove small islands", 0, keep_large)


def split_islands(snapshot: State, segment_id: int, least_ml: float, progress: Progress) -> Edit:
    """Return the edit that moves each piece to a new segment, largest first.

    The largest stays, and so do those of less than `least_ml`, so that no voxel is lost.
    """
    from scipy import ndimage

    segment, box = require_unlocked(snapshot, segment_id), snapshot.blocks(segment_id)[-1].box
    if snapshot.is_empty(segment_id):
        raise PialError(f"“{segment.name}” is empty.")
    if segment.locked_slices:
        raise PialError(f"“{segment.name}” has locked slices, which no island may leave. Unlock them first.")
    pieces, sizes = label_components(snapshot.mask(segment_id, box))
    moved = [
        piece
        for piece in np.argsort(-sizes, kind="stable")[1:]
        if piece and sizes[piece] * snapshot.scan.voxel_ml >= least_ml
    ]
    if not moved:
        raise PialError(f"“{segment.name}” has no second island of {least_ml:g} ml or more.")
    if len(moved) > _MOST_ISLANDS:
        raise PialError(f"That would make {len(moved)} segments. Raise the volume under which an island is small.")
    draft, places = EditDraft(snapshot), ndimage.find_objects(pieces)
    for number, piece in enumerate(moved, 2):
        progress.report(number / (len(moved) + 2))
        within = places[piece - 1]
        x, y, z = (outer.start + side.start for outer, side in zip(box, within, strict=True))
        island = Block((x, y, z), (pieces[within] == piece).view(np.uint8))
        draft.add(partial(_add_like, original=segment, name=f"{segment.name} {number}", voxels=island))
    leaving = Block.at(box, np.isin(pieces, moved)).trimmed()
    draft.add(lambda state: paint(state, segment_id, leaving, inside=False))
    return draft.edit("Split into islands")


def copy_segment(state: State, segment_id: int) -> State:
    """Append a segment with the same voxels. It is the user's own, so no automatic step replaces it."""
    segment, box = state.segment(segment_id), state.blocks(segment_id)[-1].box
    return _add_like(state, segment, f"{segment.name} copy", Block.at(box, state.mask(segment_id, box)))


def combine(snapshot: State, segment_id: int, other_id: int, name: str) -> Edit:
    """Return the edit that makes a segment its "Union" with another, or does "Subtract" or "Intersect"."""
    segment, other = require_unlocked(snapshot, segment_id), snapshot.segment(other_id)
    box = union(*(snapshot.blocks(key)[-1].box for key in (segment_id, other_id)))
    own, others = snapshot.mask(segment_id, box), snapshot.mask(other_id, box)
    if not others.any():
        raise PialError(f"“{other.name}” is empty.")
    after = {"Union": own | others, "Subtract": own & ~others, "Intersect": own & others}[name]
    if not after.any():
        raise PialError(f"“{name}” with “{other.name}” would leave nothing of “{segment.name}”.")
    return Edit(name, lambda state: reshape(state, snapshot, segment_id, box, after))


def _add_like(state: State, original: Segment, name: str, voxels: Block) -> State:
    """Append a segment that is shown and counted as the original is."""
    state = add_segment(state, name, in_3d=original.in_3d and original.id != BRAIN, filled=original.filled)
    added = state.segments[-1].id
    return paint(set_kind(state, added, original.kind if original.kind in CHOSEN_KINDS else OTHER), added, voxels)


def _reshaping(snapshot: State, segment_id: int, label: str, mm: float, operation: Callable[[Mask, Box], Mask]) -> Edit:
    segment, mask = require_unlocked(snapshot, segment_id), snapshot.mask(segment_id)
    box = bounding_box(mask, tuple(math.ceil(mm / step) + 2 for step in snapshot.scan.spacing))
    if box is None:
        raise PialError(f"“{segment.name}” is empty.")
    after = operation(np.ascontiguousarray(mask[box]), box)
    if not after.any() and label != "Remove an island":
        raise PialError(f"“{label}” would leave nothing of “{segment.name}”. Try a smaller size.")
    return Edit(label, lambda state: reshape(state, snapshot, segment_id, box, after))


def _smooth(mask: Mask, spacing: Spacing, mm: float) -> Mask:
    from scipy import ndimage

    return ndimage.gaussian_filter(mask, [mm / 2 / step for step in spacing], output=np.float32) > 0.5


def _white(state: State, box: Box) -> Mask:
    """Return the white matter, which a geodesic opening spares."""
    masks = [
        state.mask(BRAIN + tissue.value, box)
        for tissue in state.classes
        if tissue.kind == WHITE and state.has(BRAIN + tissue.value)
    ]
    if not masks:
        raise PialError("A geodesic opening spares the white matter, so the tissues must be classified first.")
    return np.logical_or.reduce(masks)
