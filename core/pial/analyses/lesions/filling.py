"""Filling white-matter lesions with the look of healthy white matter, for programs that know no lesions."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.analyses.lesions.places import is_healthy_white
from pial.morphology.balls import dilate
from pial.spatial.resampling import blur
from pial.volume import Array, Mask, Volume, bounding_box

_MARGIN_MM, _NEAR_MM, _REACH_MM = 1.0, 5.0, 15.0


def fill_lesions(scan: Volume, lesions: Mask, places: Volume) -> Array:
    """Return the scan's voxels with each lesion replaced by the mean of the white matter near it, and its noise.

    `places` is the map of `map_places`, in the scan's RAS mm. The noise is seeded, so the result is always the same.
    """
    filled = scan.data.copy()
    if (box := bounding_box(lesions, tuple(int(_REACH_MM / step) + 1 for step in scan.spacing))) is None:
        return filled
    values, inside = np.nan_to_num(scan.data[box].astype(np.float32)), lesions[box]
    white = dilate(inside, scan.spacing, _REACH_MM) & ~dilate(inside, scan.spacing, _MARGIN_MM)
    white[white] = is_healthy_white(places, scan.to_world(np.argwhere(white) + [side.start for side in box]))
    if not white.any():
        return filled
    # Deep in a large lesion no white matter is near, and the median of all of it takes over.
    weight, usual = blur(white.astype(np.float32), scan.spacing, _NEAR_MM) + 1e-3, np.median(values[white])
    mean = (blur(values * white, scan.spacing, _NEAR_MM) + 1e-3 * usual) / weight
    noise = 1.48 * np.median(np.abs(values - ndimage.uniform_filter(values, 3))[white])
    patch = mean[inside] + np.random.default_rng(0).normal(0, noise, np.count_nonzero(inside))
    if filled.dtype.kind in "iu":
        patch = np.clip(np.rint(patch), np.iinfo(filled.dtype).min, np.iinfo(filled.dtype).max)
    filled[box][inside] = patch
    return filled
