"""Carrying an image or a label map onto another grid, through a linear transform or a deformation."""

from __future__ import annotations

import numpy as np

from pial.progress import SILENT, Progress
from pial.spatial.deformation import Deformation
from pial.spatial.resampling import resample, resample_onto, sample
from pial.spatial.transforms import apply_affine, grid_points, translation
from pial.volume import Array, Volume

_SLAB = 4


def apply_transform(
    moving: Volume,
    like: Volume,
    transform: Array | Deformation,
    *,
    inverse: bool = False,
    order: int = 1,
    progress: Progress = SILENT,
) -> Volume:
    """Return `moving` on the grid of `like`, with 0 where it does not reach.

    `transform` goes from the RAS mm of `like` to those of `moving`, or with `inverse` the other way. `order` 1
    interpolates linearly into float32, and 0 takes the nearest voxel, as labels need.
    """
    if not isinstance(transform, Deformation):
        placement = transform if inverse else np.linalg.inv(transform)
        return like.with_data(resample_onto(moving, like, placement, order=order, outside=0, progress=progress))
    to_moving = transform.inverse(like) if inverse else transform
    moved = np.empty(like.shape, np.float32 if order else moving.data.dtype)
    to_voxels = np.linalg.solve(moving.affine, to_moving.affine)
    for start in range(0, len(moved), _SLAB):
        progress.report(start / len(moved))
        slab, grid = moved[start : start + _SLAB], like.affine @ translation((start, 0, 0))
        # This is `forward` for a whole grid, on which the displacements can be interpolated much faster.
        shifts = [resample(part, np.linalg.solve(to_moving.grid, grid), slab.shape) for part in to_moving.displacement]
        places = apply_affine(to_voxels, grid_points(grid, slab.shape) + np.stack(shifts, axis=-1))
        slab[:] = sample(moving.data, np.moveaxis(places, -1, 0), order=order, outside=0)
    return like.with_data(moved)
