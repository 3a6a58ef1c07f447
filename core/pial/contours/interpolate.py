"""Shape-based interpolation: blending the signed distances of two outlines."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage

from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm, signed_distance
from pial.volume import Array, Mask, Spacing, bounding_box, plane_axes

_TOUCHING_MM = 4.0
"""Pieces on two slices that come this near, seen along the axis, are parts of one body."""

Carry = Callable[[Array, int, int], Array]
"""Moves a signed distance from one slice of a gap to another, both counted from the gap's low end."""


def fill_between(mask: Mask, spacing: Spacing, axis: int, progress: Progress = SILENT) -> Mask:
    """Fill each run of empty slices across `axis` from the shapes on either side. Filled slices stay as they are."""
    filled = np.array(mask, bool)
    box = bounding_box(filled, 1)
    if box is None:
        return filled
    slices = np.moveaxis(filled[box], axis, 0)
    pixel = [spacing[side] for side in plane_axes(axis)]
    for low, high in pairwise(np.flatnonzero(slices.any(axis=(1, 2))).tolist()):
        if high - low > 1:
            for index, depth in enumerate(morph(slices[low], slices[high], pixel, high - low), low + 1):
                progress.report(index / len(slices), "Filling between slices")
                slices[index] = depth > 0
    return filled


def morph(low: Mask, high: Mask, spacing: Sequence[float], steps: int, carry: Carry | None = None) -> Iterator[Array]:
    """Yield the signed distance on each slice between two outlines `steps` apart.

    Each body slides from one position to the other as it changes shape. One with no partner tapers to a point.
    """
    bodies = [_morph_body(*pair, spacing, steps, carry or _stay) for pair in _bodies(low, high, spacing)]
    for depths in zip(*bodies, strict=True):
        yield np.max(depths, axis=0)


def _stay(depth: Array, _start: int, _end: int) -> Array:
    return depth


def _morph_body(low: Mask, high: Mask, spacing: Sequence[float], steps: int, carry: Carry) -> Iterator[Array]:
    below, above = signed_distance(low, spacing), signed_distance(high, spacing)
    if not (low.any() and high.any()):
        depth, start = (below, 0) if low.any() else (above, steps)
        yield from (carry(depth, start, step) - depth.max() * abs(step - start) / steps for step in range(1, steps))
        return
    # Whatever distance is left after carrying a shape across the gap is spread evenly over it.
    miss_up, miss_down = _offset(carry(below, 0, steps), above), _offset(carry(above, steps, 0), below)
    for step in range(1, steps):
        share = step / steps
        up = ndimage.shift(carry(below, 0, step), miss_up * share, order=1, mode="nearest")
        down = ndimage.shift(carry(above, steps, step), miss_down * (1 - share), order=1, mode="nearest")
        yield _with_area(up * (1 - share) + down * share, np.sum(up > 0) * (1 - share) + np.sum(down > 0) * share)


def _with_area(depth: Array, pixels: float) -> Array:
    """Grow a blend to this area. Blending two unlike shapes gives less than either, and thin ones would vanish."""
    rank = min(round(pixels), depth.size - 1)
    return depth - min(np.partition(depth, depth.size - 1 - rank, axis=None)[depth.size - 1 - rank], 0)


def _offset(start: Array, end: Array) -> Array:
    """Return the offset in pixels from the centre of one shape to that of the other."""
    if start.max() <= 0:
        return np.zeros(2)
    return np.argwhere(end > 0).mean(axis=0) - np.argwhere(start > 0).mean(axis=0)


def _bodies(low: Mask, high: Mask, spacing: Sequence[float]) -> Iterator[tuple[Mask, Mask]]:
    """Group the pieces of two slices: those that nearly touch, and those that are each other's nearest."""
    from scipy.sparse import csgraph

    (lows, low_count), (highs, high_count) = (ndimage.label(mask, np.ones((3, 3))) for mask in (low, high))
    if not low_count or not high_count:
        yield low, high
        return
    apart = np.full((low_count, high_count + 1), np.inf)
    for piece in range(low_count):
        np.minimum.at(apart[piece], highs[high], distance_mm(lows != piece + 1, spacing)[high])
    apart = apart[:, 1:]
    nearest = (apart == apart.min(axis=0)) & (apart == apart.min(axis=1, keepdims=True))
    links = np.pad(nearest | (apart <= _TOUCHING_MM), [(0, high_count), (low_count, 0)])
    count, body_of = csgraph.connected_components(links, directed=False)
    for body in range(count):
        members = body_of == body
        yield np.append(False, members[:low_count])[lows], np.append(False, members[low_count:])[highs]
