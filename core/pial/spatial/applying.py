"""Carrying an image or a label map onto another grid, through a linear transform or a deformation."""

from __future__ import annotations

import numpy as np

from pial.progress import SILENT, Progress
from pial.spatial.deformation import Deformation
from pial.spatial.resampling import resample_onto, sample
from pial.spatial.transforms import grid_points, translation
from pial.volume import Array, Volume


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
    for index in range(len(moved)):
        progress.report(index / len(moved))
        (points,) = grid_points(like.affine @ translation((index, 0, 0)), (1, *like.shape[1:]))
        places = moving.to_voxel(to_moving.forward(points))
        moved[index] = sample(moving.data, np.moveaxis(places, -1, 0), order=order, outside=0)
    return like.with_data(moved)
