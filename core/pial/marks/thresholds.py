"""Regions chosen by intensity alone: a threshold, and a 3D region grow."""

from __future__ import annotations

import numpy as np

from pial.errors import PialError
from pial.marks.graph_cut import pieces_touching
from pial.marks.local_grid import box_around, within
from pial.progress import SILENT, Progress
from pial.volume import Array, Mask, Spacing

_SMOOTHING_MM = 0.8
_REACHES_MM = (40.0, np.inf)


def in_range(values: Array, intensities: tuple[float, float]) -> Mask:
    """Return the voxels between two intensities, both included. NaN is in no range."""
    return (values >= intensities[0]) & (values <= intensities[1])


def grow_region(image: Array, spacing: Spacing, seeds: Array, tolerance: float, progress: Progress = SILENT) -> Mask:
    """Return the voxels that connect to some seeds and lie within `tolerance` of their range of intensities.

    `seeds` are voxel indices, shape (n, 3). The image is smoothed a little, so that noise makes no holes or bridges.
    """
    from scipy import ndimage

    region = np.zeros(image.shape, bool)
    # Most regions are small, so a box round the seeds is tried before the whole image.
    for reach_mm in _REACHES_MM:
        progress.check()
        box = box_around(seeds, min(reach_mm, float(np.dot(image.shape, spacing))), spacing, image.shape)
        values = ndimage.gaussian_filter(image[box].astype(np.float32), _SMOOTHING_MM / np.array(spacing), truncate=2)
        marked = np.zeros(values.shape, bool)
        marked[tuple(within(seeds, box).T)] = True
        if not (marked := marked & np.isfinite(values)).any():
            raise PialError("The image that is shown has no values there.")
        low, high = np.percentile(values[marked], (10, 90))
        region[box] = found = pieces_touching(in_range(values, (low - tolerance, high + tolerance)) | marked, marked)
        if np.count_nonzero(found) == np.count_nonzero(found[1:-1, 1:-1, 1:-1]):
            break
    return region
