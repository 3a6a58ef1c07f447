"""Erosion and dilation by Euclidean balls, in 2D or 3D and for any voxel size.

What lies beyond the array's edge is unknown, so it neither erodes nor grows into the mask.
"""

from collections.abc import Sequence

import numpy as np

from pial.volume import Array, Mask

# The ball's squared radius in fixed point. Twice this still fits 16 bits.
_RADIUS_SQUARED = 32000


def dilate(mask: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Return the voxels whose centre is within `mm` of one in the mask."""
    # A distance transform cut off at the radius: a few vectorised passes an axis, with nothing to compile.
    squared = np.logical_not(mask).astype(np.uint16, order="C")
    squared *= _RADIUS_SQUARED + 1
    for axis, step in enumerate(spacing):
        reach = min(int(mm / step + 1e-6), mask.shape[axis] - 1)
        costs = [min(int(_RADIUS_SQUARED * (shift * step / mm) ** 2), _RADIUS_SQUARED) for shift in range(1, reach + 1)]
        squared = _spread(squared, axis, costs)
    return squared <= _RADIUS_SQUARED


def erode(mask: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Return the voxels that are further than `mm` from every voxel outside the mask."""
    return ~dilate(np.logical_not(mask), spacing, mm)


def opening(mask: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Remove what a ball of radius `mm` does not fit into."""
    return dilate(erode(mask, spacing, mm), spacing, mm)


def closing(mask: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Fill the gaps that a ball of radius `mm` cannot enter. The gap between the mask and the edge stays open."""
    margins = [int(mm / step) + 1 for step in spacing]
    padded = np.pad(mask, [(margin, margin) for margin in margins])
    closed = erode(dilate(padded, spacing, mm), spacing, mm)
    return np.ascontiguousarray(closed[tuple(slice(margin, -margin) for margin in margins)])


def _spread(squared: Array, axis: int, costs: list[int]) -> Array:
    """Return the least of each voxel and its neighbours along `axis`, adding `costs[k - 1]` to one `k` away."""
    if not costs:
        return squared
    least, moved = squared.copy(), np.empty_like(squared)
    before = (slice(None),) * axis
    for shift, cost in enumerate(costs, 1):
        np.add(squared, cost, out=moved)
        low, high = (*before, slice(None, -shift)), (*before, slice(shift, None))
        np.minimum(least[low], moved[high], out=least[low])
        np.minimum(least[high], moved[low], out=least[high])
    return least
