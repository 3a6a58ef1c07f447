"""Erosion and dilation by Euclidean balls, in 2D or 3D and for any voxel size.

What lies beyond the array's edge is unknown, so it neither erodes nor grows into the mask.
"""

import math
from collections.abc import Sequence

import numpy as np

from pial.volume import Array, Mask

_ROUNDING = 5e-5
"""A voxel this little beyond the radius, as a share of its square, still lies on the ball."""
_WORD = np.dtype("<u8")
_WORD_BITS = 64


def dilate(mask: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Return the voxels whose centre is within `mm` of one in the mask."""
    # A ball is a bundle of runs along the last axis. With a bit to a voxel, one operation moves 64 voxels at once.
    half_runs = _half_runs(mask.shape, spacing, mm)
    *across, length = mask.shape
    reaches, longest = [size // 2 for size in half_runs.shape], int(half_runs.max())
    # Each axis ends in a margin, so that a shift of the flat array carries nothing into the next row.
    shape = (*np.add(across, reaches), (length + longest) // _WORD_BITS + 1)
    strides = np.array([math.prod(shape[axis + 1 :]) for axis in range(len(across))], int)
    bits, within = np.zeros(shape, _WORD), tuple(map(slice, across))
    packed = np.packbits(np.asarray(mask, bool), axis=-1, bitorder="little")
    bits.view(np.uint8)[(*within, slice(packed.shape[-1]))] = packed
    margin = int(strides @ reaches)
    source, grown = np.pad(bits.ravel(), margin), np.zeros(bits.size, _WORD)
    for half_run in range(longest, -1, -1):
        grown = _lengthen_runs(grown) if half_run < longest else grown
        for start in (np.argwhere(half_runs == half_run) @ strides).tolist():
            grown |= source[start : start + bits.size]
    return np.unpackbits(grown.reshape(shape)[within].view(np.uint8), -1, length, "little").view(bool)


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


def _half_runs(shape: Sequence[int], spacing: Sequence[float], mm: float) -> Array:
    """Return how many voxels the ball reaches along the last axis, at each offset along the others; -1 beyond it."""
    squares = []
    for size, step in zip(shape, spacing, strict=True):
        reach = max(min(int(mm / step + 1e-6), size - 1), 0)
        squares.append(np.array([0.0, *((shift * step / mm) ** 2 for shift in range(1, reach + 1))]))
    used = sum(np.ix_(*(np.concatenate([along[:0:-1], along]) for along in squares[:-1])))
    return np.asarray(np.searchsorted(squares[-1], 1 + _ROUNDING - used, "right")) - 1


def _lengthen_runs(words: Array) -> Array:
    """Return the bits dilated by one voxel each way."""
    grown = words | (words << 1) | (words >> 1)
    grown[1:] |= words[:-1] >> (_WORD_BITS - 1)
    grown[:-1] |= words[1:] << (_WORD_BITS - 1)
    return grown
