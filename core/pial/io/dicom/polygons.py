"""A slice's mask to closed polygons and back. Points are (row, column), with pixel centres at whole numbers."""

from collections.abc import Sequence

import numpy as np

from pial.volume import Array, Mask, bounding_box

_SIDES = np.array([(-1, 0), (0, 1), (1, 0), (0, -1)])
"""From a pixel to its neighbours above, to the right, below and to the left."""
_RIGHT, _LEFT = 1, 3


def trace_polygons(mask: Mask) -> list[Array]:
    """Return one polygon for each piece of a 2D mask, along the pixels' borders, so that it has the piece's area.

    A hole is joined to the outline by a channel of no width: DICOM's keyhole technique (PS3.3 C.8.8.6.3). A reader
    gets that right whether it unites a slice's contours or subtracts the inner ones.
    """
    if (box := bounding_box(mask[..., None])) is None:
        return []
    padded, origin = np.pad(mask[box[:2]], 1), np.array([box[0].start, box[1].start]) - 1
    borders = np.array([padded & ~np.roll(padded, -step, (0, 1)) for step in _SIDES])
    _cut_channels(padded, borders)
    numbers = np.zeros(borders.shape, np.int32)
    sides, *places = np.nonzero(borders)
    numbers[borders] = np.arange(len(sides))
    # Walking clockwise, a border leads to the same pixel's next side, to the pixel ahead, or round an inner corner.
    pixels, ahead = np.transpose(places), (sides + 1) % 4
    beside = pixels + _SIDES[ahead]
    turns_right, goes_straight = borders[ahead, *places], borders[sides, *beside.T]
    successors = np.select(
        [turns_right, goes_straight],
        [numbers[ahead, *places], numbers[sides, *beside.T]],
        numbers[(sides - 1) % 4, *(beside + _SIDES[sides]).T],
    )
    ends, is_corner = pixels + (_SIDES[sides] + _SIDES[ahead]) / 2 + origin, sides[successors] != sides
    return [ends[loop[is_corner[loop]]] for loop in _cycles(successors.tolist())]


def fill_polygons(polygons: Sequence[Array], shape: tuple[int, int], *, exclusive: bool = False) -> Mask:
    """Return the pixels whose centres lie inside the polygons.

    One that lies within the others is a hole, and those that merely overlap are united. With `exclusive`, every
    overlap is cut out, as CLOSEDPLANAR_XOR asks.
    """
    mask = np.zeros(shape, bool)
    distinct = polygons if exclusive else {polygon.tobytes(): polygon for polygon in polygons}.values()
    for polygon in sorted(distinct, key=_area, reverse=True):
        low = np.clip(np.ceil(polygon.min(axis=0)), 0, shape).astype(int)
        high = np.clip(np.ceil(polygon.max(axis=0)), 0, shape).astype(int)
        inside, part = _inside(polygon - low, *(high - low)), mask[low[0] : high[0], low[1] : high[1]]
        if exclusive or part[inside].all():
            part ^= inside
        else:
            part |= inside
    return mask


def _cut_channels(padded: Mask, borders: Mask) -> None:
    """Add a border on both sides of a line that runs up from each hole to the next background."""
    from scipy import ndimage

    background, _ = ndimage.label(~padded, np.ones((3, 3)))
    labels, firsts = np.unique(background, return_index=True)
    for first in firsts[labels > 1]:
        bottom, column = divmod(first, padded.shape[1])
        top = np.flatnonzero(~padded[:bottom, column - 1 : column + 1].all(axis=1))[-1] + 1
        borders[_RIGHT, top:bottom, column - 1] = borders[_LEFT, top:bottom, column] = True


def _cycles(successors: list[int]) -> list[Array]:
    cycles = []
    for start in range(len(successors)):
        cycle, place = [], start
        while successors[place] >= 0:
            cycle.append(place)
            successors[place], place = -1, successors[place]
        if cycle:
            cycles.append(np.array(cycle))
    return cycles


def _area(polygon: Array) -> float:
    rows, columns = polygon.T
    return abs(float(rows @ np.roll(columns, 1) - columns @ np.roll(rows, 1))) / 2


def _inside(polygon: Array, rows: int, columns: int) -> Mask:
    """Return the pixels that have an odd number of the polygon's edges to their left."""
    start, end = polygon, np.roll(polygon, -1, axis=0)
    first, last = np.clip(np.ceil(np.sort([start[:, 0], end[:, 0]], axis=0)), 0, rows).astype(int)
    counts = last - first
    edge = np.repeat(np.arange(len(polygon)), counts)
    row = np.arange(len(edge)) - np.repeat(np.cumsum(counts) - last, counts)
    share = (row - start[edge, 0]) / (end[edge, 0] - start[edge, 0])
    crossing = np.round(start[edge, 1] + share * (end[edge, 1] - start[edge, 1]), 6)
    crossed = np.zeros((rows, columns + 1), bool)
    np.logical_xor.at(crossed, (row, np.clip(np.ceil(crossing), 0, columns).astype(int)), True)
    return np.logical_xor.accumulate(crossed[:, :-1], axis=1)
