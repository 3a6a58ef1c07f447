"""Carrying a segment from one visit to the other, by non-rigid registration of its surroundings."""

from __future__ import annotations

import numpy as np

from pial.progress import Progress
from pial.spatial.demons import DemonsLevel, register_demons
from pial.spatial.resampling import blur, resample_onto, sample
from pial.spatial.transforms import apply_affine, box_corners, translation
from pial.volume import Mask, Volume, bounding_box

_MARGIN_MM = 16.0
_MOST_VOXELS = 600_000
_BRIGHTEST = 1.3
# For each level: the voxel as a multiple of the finest, and the iterations.
_LEVELS = ((4, 30), (2, 40), (1, 30))


def carry_mask(source: Volume, target: Volume, mask: Volume, like: Volume, progress: Progress) -> tuple[Mask, float]:
    """Return where a mask drawn on `source` lies in `target`, on the grid of `like`, and the ratio of its volumes.

    All four affines lead to one space. The segment follows the edges that move; it cannot find a new lesion.
    """
    carried = np.zeros(like.shape, bool)
    if (box := bounding_box(mask.data)) is None:
        return carried, np.nan
    corners = mask.to_world(box_corners([side.start for side in box], [side.stop for side in box]))
    low, size = corners.min(axis=0) - _MARGIN_MM, np.ptp(corners, axis=0) + 2 * _MARGIN_MM
    step = max(float(size.prod() / _MOST_VOXELS) ** (1 / 3), 1.0)
    grid = Volume.from_array(
        np.zeros(np.ceil(size / step).astype(int), bool), translation(low) @ np.diag([step] * 3 + [1])
    )
    moving, fixed = (resample_onto(image, grid, outside=np.nan) / _BRIGHTEST for image in (source, target))
    known = np.isfinite(moving + fixed).astype(np.float32)
    fixed_image, moving_image = (
        grid.with_data(blur(np.minimum(np.nan_to_num(values), 1), grid.spacing, 0.5 * step))
        for values in (fixed, moving)
    )
    levels = [DemonsLevel(times * step, count, 1.5 * times * step, 0.6 * times * step) for times, count in _LEVELS]
    back = register_demons(fixed_image, moving_image, np.eye(4), known, levels, progress)

    reach = like.to_voxel(box_corners(low, low + size))
    first, stop = (np.clip(np.rint(ends), 0, like.shape).astype(int) for ends in (reach.min(axis=0), reach.max(axis=0)))
    inside, to_mask, share = mask.data.view(np.uint8), np.linalg.inv(mask.affine), 0.0
    for index in range(first[0], stop[0]):
        progress.check()
        row = (slice(index, index + 1), *map(slice, first[1:].tolist(), stop[1:].tolist()))
        points = back.forward(like.to_world(np.moveaxis(np.mgrid[row], 0, -1)))
        soft = sample(inside, np.moveaxis(apply_affine(to_mask, points), -1, 0), outside=0)
        carried[row] = soft >= 0.5
        share += float(soft.sum())
    return carried, share * like.voxel_ml / (np.count_nonzero(inside) * mask.voxel_ml)
