"""The exact Euclidean distance transform (Felzenszwalb and Huttenlocher 2012).

The libraries that offer it are either slow or hold the GIL, which would stall the window.
"""

import math
from collections.abc import Sequence
from functools import partial

import numpy as np

from pial.compiled import compiled
from pial.threads import in_parallel, thread_count
from pial.volume import Array, Mask

_SHARED_FROM_VOXELS = 500_000


def distance_mm(mask: Mask, spacing: Sequence[float]) -> Array:
    """Return each mask voxel's distance to the nearest voxel outside the mask, as float32.

    It is 0 outside the mask, and infinite if the mask is full. The mask may be 2D or 3D.
    """
    squared = squared_distance(mask, spacing)
    return np.sqrt(squared, out=squared)


def signed_distance(mask: Mask, spacing: Sequence[float]) -> Array:
    """Return each voxel's distance to the mask's boundary in mm, positive inside.

    The boundary lies half a voxel from the outermost voxels' centres. It is finite even if the mask is empty or full.
    """
    far, half = float(np.dot(mask.shape, spacing)), min(spacing) / 2
    inside, outside = (np.minimum(distance_mm(side, spacing), far) for side in (mask, ~mask))
    return np.where(mask, inside - half, half - outside)


def city_block_distance(mask: Mask) -> Array:
    """Return how many steps through faces each mask voxel lies from the nearest voxel outside the mask."""
    from scipy import ndimage

    return ndimage.distance_transform_cdt(mask, metric="taxicab")


def nearest_values(labels: Array, spacing: Sequence[float]) -> Array:
    """Return the label map with each zero replaced by the nearest label. It must hold one."""
    from scipy import ndimage

    nearest = ndimage.distance_transform_edt(labels == 0, spacing, return_distances=False, return_indices=True)
    return labels[tuple(nearest)]


def squared_distance(mask: Mask, spacing: Sequence[float]) -> Array:
    """Return the square of `distance_mm`."""
    return lower_envelope(np.ascontiguousarray(np.where(mask, np.float32(np.inf), np.float32(0))), spacing)


def lower_envelope(heights: Array, spacing: Sequence[float]) -> Array:
    """Return at each voxel the least, over all voxels, of height plus squared distance in mm.

    `heights` is a C-ordered float32 array, and is overwritten.
    """
    shares = thread_count() if heights.size >= _SHARED_FROM_VOXELS else 1
    for axis, step in enumerate(spacing):
        lines = heights.reshape(math.prod(heights.shape[:axis]), heights.shape[axis], -1)
        in_parallel(partial(_lower_envelopes, lines, float(step) ** 2, shares), range(shares))
    return heights


@compiled(error_model="numpy")
def _lower_envelopes(lines: Array, weight: float, shares: int, share: int) -> None:
    """Replace one share of the lines along the middle axis by the lower envelope of the parabolas rooted on them."""
    outer, length, inner = lines.shape
    work = np.empty((3, length))
    for line in range(outer * inner * share // shares, outer * inner * (share + 1) // shares):
        i, k = line // inner, line % inner
        # Rows of `work`: each parabola's root, its height, and where it becomes the lowest.
        last = -1
        for j in range(length):
            height = lines[i, j, k]
            if height == np.inf:
                continue
            start = -np.inf
            while last >= 0:
                start = ((height - work[1, last]) / (weight * (j - work[0, last])) + j + work[0, last]) / 2
                if start > work[2, last]:
                    break
                last -= 1
            last += 1
            work[0, last], work[1, last], work[2, last] = j, height, start
        if last < 0:
            continue
        lowest = 0
        for j in range(length):
            while lowest < last and work[2, lowest + 1] < j:
                lowest += 1
            gap = j - work[0, lowest]
            lines[i, j, k] = work[1, lowest] + weight * gap * gap
