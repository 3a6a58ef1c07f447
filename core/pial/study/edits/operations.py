"""Operations on a whole segment. They count as manual work, and respect locks."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from pial.contours.interpolate import fill_between
from pial.errors import PialError
from pial.morphology.balls import dilate, erode
from pial.morphology.components import component_at, fill_holes, largest_component
from pial.morphology.geodesic import geodesic_opening
from pial.morphology.skeleton import skeleton_opening
from pial.progress import Progress
from pial.study.edits.segments import require_unlocked
from pial.study.edits.writing import reshape
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.tissue.model import WHITE
from pial.volume import Box, Mask, Spacing, bounding_box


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
