"""The scalp of a study's head: where a path meets it, and the clearance that each entry on it would give."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from pial.errors import PialError
from pial.measure.clearance import entry_clearances
from pial.planning.region_names import CENTRAL
from pial.planning.segment_kinds import avoided_segments
from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm
from pial.spatial.resampling import resample, sample
from pial.spatial.transforms import apply_affine
from pial.study.plan import Mark
from pial.study.state import BRAIN, Segment, State
from pial.surface.colouring import Colouring, gradient
from pial.surface.projection import exit_points
from pial.surface.skin import skin_solid
from pial.surface.solid import LEVEL, Solid
from pial.volume import Array, Mask

CLEARANCE_SCALE = ((0.0, "#d7263d"), (2.0, "#f58b2e"), (5.0, "#f4e04d"), (10.0, "#2bb88a"))
"""Stops of (mm, colour) for the scalp. More than the last is as good as the last."""

_CODES = 101
_OVER_BRAIN_MM = 28.0
"""Skin further than this from the brain is face or neck."""
_LEAST_HEAD_PER_BRAIN = 1.2


def scalp_solid(state: State, progress: Progress = SILENT) -> Solid | None:
    """Return the outside of the head, or None if the scan shows none because it is skull-stripped."""
    if (skin := skin_solid(state.scan, progress)) is None:
        return None
    head_ml = np.count_nonzero(skin.values > LEVEL) * skin.spacing.prod() / 1000
    return skin if head_ml >= _LEAST_HEAD_PER_BRAIN * state.volume_ml(BRAIN) else None


def require_scalp(state: State, progress: Progress = SILENT) -> Solid:
    """Return `scalp_solid`, or raise `PialError` if there is none."""
    if (scalp := scalp_solid(state, progress)) is None:
        raise PialError("This scan shows no scalp: it seems to be skull-stripped.")
    return scalp


def scalp_along(state: State, scalp: Solid, start: ArrayLike, direction: ArrayLike) -> Array | None:
    """Return where a ray from inside the head leaves the scalp. None if it misses, or leaves by the scan's edge."""
    (point,) = exit_points(scalp, start, direction)
    return point if np.isfinite(point).all() and is_within_scan(state, point) else None


def is_within_scan(state: State, points: ArrayLike) -> Mask:
    """Return whether RAS points keep off the scan's edge. The head's solid is closed there, but that is no skin."""
    voxels, margin = state.scan.to_voxel(points), np.maximum(1.5 / np.array(state.scan.spacing), 0.75) - 0.5
    return ((voxels > margin) & (voxels < np.subtract(state.scan.shape, 1) - margin)).all(axis=-1)


def entry_on_scalp(state: State, trajectory: Mark, progress: Progress = SILENT) -> Array:
    """Return where the line of a trajectory, made longer or shorter, meets the scalp."""
    entry, target = trajectory.points
    if entry == target:
        raise PialError("The entry and the target lie on one point, which gives no direction.")
    if (point := scalp_along(state, require_scalp(state, progress), target, np.subtract(entry, target))) is None:
        raise PialError(f"The line of “{trajectory.name}” does not meet the scalp within the scan.")
    return point


def obstacles(state: State, trajectory: Mark) -> list[Segment]:
    """Return the avoided segments that have voxels, but for any that holds the target, as a shunt's ventricle does."""
    x, y, z = np.rint(state.scan.to_voxel(trajectory.points[1])).astype(int).tolist()
    aimed_at = state.segments_at((x, y, z))
    return [
        segment for segment in avoided_segments(state) if segment not in aimed_at and not state.is_empty(segment.id)
    ]


def clearance_colouring(state: State, trajectory: Mark, progress: Progress = SILENT) -> Colouring:
    """Return the scalp's colours on `CLEARANCE_SCALE`, for paths of this one's width and target from each point.

    The `obstacles` count and, once the cortex is named, each central gyrus that does not hold the target.
    """
    scalp, masks = require_scalp(state, progress), [state.mask(segment.id) for segment in obstacles(state, trajectory)]
    if state.anatomy is not None:
        aimed_at = sample(state.anatomy.regions, state.scan.to_voxel([trajectory.points[1]]).T, order=0, outside=0)
        masks.append(np.isin(state.anatomy.regions, np.setdiff1d(CENTRAL, aimed_at)))
    if not masks:
        raise PialError(
            "There is nothing to keep clear of. Find the ventricles or vessels, or tick a segment to avoid."
        )
    inside = scalp.values > LEVEL
    voxels = np.argwhere(inside & ~ndimage.minimum_filter(inside, 3) & _over_brain(state, scalp))
    voxels = voxels[is_within_scan(state, apply_affine(scalp.affine, voxels))]
    mask = np.logical_or.reduce(masks)
    radius, enough = trajectory.width_mm / 2, CLEARANCE_SCALE[-1][0]
    entries = apply_affine(scalp.affine, voxels)
    clearances = entry_clearances(state.scan, mask, trajectory.points[1], entries, enough + radius, progress) - radius
    codes = np.zeros(inside.shape, np.uint8)
    codes[tuple(voxels.T)] = 1 + np.floor(np.clip(clearances / enough, 0, 1) * (_CODES - 1))
    return Colouring.spread(codes, scalp.affine, gradient(CLEARANCE_SCALE, np.linspace(0, enough, _CODES)))


def _over_brain(state: State, scalp: Solid) -> Mask:
    """Return the voxels of the scalp's grid that lie near the brain, or all of them if it has not been found."""
    to_scan = np.linalg.solve(state.scan.affine, scalp.affine)
    brain = resample(state.mask(BRAIN).view(np.uint8), to_scan, scalp.values.shape, order=0, outside=0)
    return distance_mm(brain == 0, scalp.spacing.tolist()) <= _OVER_BRAIN_MM if brain.any() else brain == 0
