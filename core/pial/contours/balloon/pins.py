"""What a pin means: not one voxel, but the lump that it is stuck in. All arrays are a stack's, with the slice first."""

from __future__ import annotations

import numpy as np

from pial.contours.balloon.coarse import CELL_MM, CoarseGrid
from pial.contours.balloon.flood import flood
from pial.contours.model import Pin
from pial.contours.stack import ball
from pial.morphology.balls import dilate, opening
from pial.morphology.components import component_at
from pial.progress import Progress
from pial.spatial.distance import distance_mm
from pial.volume import Array, Mask, Spacing

_PIN_MM = 4.0
"""The radius that a pin rules by itself, whatever the estimate says."""
_CLIMB_MM = 14.0
"""A little over an eye's radius: how far a pin may be from the middle of the lump that it means."""
_PART_MM = 80.0
"""Nothing further than this from a pin is its part. A temporal lobe is shorter."""
_THIN_MM = 2.5


def pinned_part(estimate: Mask, found: Mask, spacing: Spacing, pin: Pin, progress: Progress) -> Mask:
    """Return the lump round a pin: of `found` for an outside pin, and of the rest of the estimate for an inside one.

    It reaches to the necks that join it to the rest. The pin itself may lie beyond the stack's slices.
    """
    grid = CoarseGrid(estimate.shape, spacing)
    wrong = estimate & ~found if pin.inside else found
    lumps = grid.means(wrong) >= 0.5
    depth = distance_mm(lumps, grid.spacing)
    progress.check()
    away = grid.distances(pin.voxel)
    start = _summit(depth, away)
    part = np.zeros(lumps.shape, bool)
    if start is not None:
        part[start] = True
        part = flood(np.minimum(2 * depth, 255).astype(np.uint8), part, away > _PART_MM) & lumps
        progress.check()
        part = dilate(component_at(opening(part, grid.spacing, _THIN_MM), start), grid.spacing, 1.8 * CELL_MM)
    return (grid.enlarge(part) & wrong) | ball(estimate.shape, spacing, pin.voxel, _PIN_MM)


def _summit(depth: Array, away: Array) -> tuple[int, ...] | None:
    """Return the deepest cell uphill from the pin, or the pin's own cell if the slope leads into a larger body."""
    near = np.where(away <= _PIN_MM, depth, 0)
    if not near.any():
        return None
    start = cell = tuple(int(at) for at in np.unravel_index(near.argmax(), depth.shape))
    while away[cell] <= _CLIMB_MM:
        box = tuple(slice(max(at - 1, 0), at + 2) for at in cell)
        if depth[box].max() <= depth[cell]:
            return cell
        highest = np.unravel_index(depth[box].argmax(), depth[box].shape)
        cell = tuple(side.start + int(at) for side, at in zip(box, highest, strict=True))
    return start
