"""Between contours and the masks of slices."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pial.volume import Array, Mask

_NESTED_SHARE = 0.9


def fill_contours(contours: Iterable[Array], shape: tuple[int, ...]) -> Mask:
    """Return the pixels whose centres the contours enclose.

    A contour inside another is a hole, and one inside a hole is an island. Contours that only overlap are united.
    """
    regions = sorted((_enclosed(contour, shape) for contour in contours), key=np.count_nonzero, reverse=True)
    mask = np.zeros(shape, bool)
    for region in regions:
        covered = mask[region]
        mask[region] = np.count_nonzero(covered) <= _NESTED_SHARE * covered.size
    return mask


def trace_contours(mask: Mask) -> tuple[Array, ...]:
    """Return the borders of a 2D mask, anticlockwise round regions and clockwise round holes."""
    from skimage.measure import find_contours

    padded = np.pad(np.asarray(mask, bool), 1)
    return tuple(ring[:-1] - 1 for ring in find_contours(padded, 0.5, positive_orientation="high"))


def signed_area(contour: Array) -> float:
    """Return a contour's area: positive if it runs anticlockwise, with x to the right and y upwards."""
    x, y = contour.T
    return float(x[:-1] @ y[1:] - y[:-1] @ x[1:] + x[-1] * y[0] - y[-1] * x[0]) / 2


def respace(contour: Array, spacing: Array, gap: float) -> Array:
    """Return the same closed curve through evenly spaced points, about `gap` apart in the unit of `spacing`."""
    # As complex numbers, both coordinates are interpolated in one call.
    closed = np.concatenate([contour, contour[:1]], dtype=np.float64).ravel().view(np.complex128)
    steps, along = closed[1:] - closed[:-1], np.zeros(len(closed))
    np.sqrt((steps.real * spacing[0]) ** 2 + (steps.imag * spacing[1]) ** 2).cumsum(out=along[1:])
    count = max(round(along[-1] / gap), 4)
    return np.interp(np.arange(count) * (along[-1] / count), along, closed).view(np.float64).reshape(count, 2)


def _enclosed(contour: Array, shape: tuple[int, ...]) -> Mask:
    """Fill a contour by winding number, so that a stroke which runs past its own start leaves no gap."""
    start = np.asarray(contour, np.float64).reshape(-1, 2)
    end = np.roll(start, -1, axis=0)
    first, last = (np.clip(np.ceil(points[:, 0]), 0, shape[0]).astype(np.intp) for points in (start, end))
    counts = np.abs(last - first)
    edges = np.repeat(np.arange(len(start)), counts)
    rows = np.minimum(first, last)[edges] + np.arange(len(edges)) - (np.cumsum(counts) - counts)[edges]
    run = (end - start)[edges]
    crossings = start[edges, 1] + (rows - start[edges, 0]) * run[:, 1] / run[:, 0]
    columns = np.clip(np.ceil(crossings), 0, shape[1]).astype(np.intp)
    turns = np.zeros((shape[0], shape[1] + 1), np.int16)
    np.add.at(turns, (rows, columns), np.sign(run[:, 0]).astype(np.int16))
    return np.cumsum(turns[:, :-1], axis=1, dtype=np.int16) != 0
