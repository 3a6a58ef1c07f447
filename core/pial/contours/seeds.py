"""Seeds: reading them from a label map, checking them, and placing them on a grid."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.contours.model import Seed
from pial.errors import PialError
from pial.volume import AXES, Array, Box, Mask, bounding_box, plane, plane_axes

_THICKEST_SHEET = 2
"""Outlines on up to this many neighbouring slices are still told from those that they cross."""
_LEAST_SHEET_SHARE, _LEAST_SHEET_VOXELS = 0.25, 3


def seeds_from_labels(
    mask: Array, axis: int | None = None, *, exact: bool = False, insist: bool = True
) -> tuple[int, tuple[Seed, ...]]:
    """Return the axis to propagate along, and a seed for each outlined slice of a label map, on whichever axis.

    Without `axis`, it is the one with the most outlines. If all the outlines lie across another axis than the one
    given, that is an error, or without `insist` their own axis is returned.
    """
    box = bounding_box(mask)
    if box is None:
        raise PialError("there are no outlines: every voxel is 0")
    filled = mask[box] != 0
    sheets = _sheets(filled)
    stacks = [np.moveaxis(filled, along, 0) for along in range(3)]
    followers = [np.count_nonzero(stack[1:] & stack[:-1]) for stack in stacks]
    likeliest = min(range(3), key=lambda along: (-len(sheets[along]), followers[along]))
    if axis is not None and _lie_elsewhere(filled, sheets, axis):
        if insist:
            raise PialError(f"the outlines lie on {AXES[likeliest]} slices, not on {AXES[axis]} ones")
        axis = None
    axis = likeliest if axis is None else axis
    if any(sheets[side] for side in plane_axes(axis)):
        _add_small_sheets(filled, sheets, axis)
    sheets[axis] = np.flatnonzero(_without_crossing(filled, sheets, axis).any(axis=plane_axes(axis))).tolist()
    places = [(along, box[along].start + index) for along in (axis, *plane_axes(axis)) for index in sheets[along]]
    return axis, tuple(Seed(index, plane(mask, along, index) != 0, exact, along) for along, index in places)


def seeds_by_axis(seeds: Sequence[Seed], axis: int, shape: Sequence[int]) -> dict[int, list[Seed]]:
    """Check seeds against a grid, and group them by their axis, which is `axis` where they name none.

    Each group is in slice order, with one seed to a slice. Empty rough seeds say nothing, and are dropped.
    """
    by_place: dict[tuple[int, int], Seed] = {}
    for seed in seeds:
        along = axis if seed.axis is None else seed.axis
        if not 0 <= seed.index < shape[along] or seed.mask.shape != tuple(shape[side] for side in plane_axes(along)):
            raise PialError(f"the outline on {AXES[along]} slice {seed.index} does not fit the scan")
        earlier = by_place.get((along, seed.index), seed)
        filled = (seed.mask != 0) | (earlier.mask != 0)
        by_place[along, seed.index] = Seed(seed.index, filled, seed.exact or earlier.exact, along)
    groups: dict[int, list[Seed]] = {}
    for (along, _), seed in sorted(by_place.items()):
        if seed.exact or seed.mask.any():
            groups.setdefault(along, []).append(seed)
    return groups


def seeds_within(groups: dict[int, list[Seed]], box: Box) -> dict[int, list[Seed]]:
    """Return the groups of `seeds_by_axis` on the grid of `box`, without the seeds that miss it."""
    return {
        axis: [
            replace(seed, index=seed.index - box[axis].start, mask=seed.mask[box[:axis] + box[axis + 1 :]])
            for seed in seeds
            if box[axis].start <= seed.index < box[axis].stop
        ]
        for axis, seeds in groups.items()
    }


def draw_seeds(groups: dict[int, list[Seed]], shape: Sequence[int]) -> tuple[Mask, Mask]:
    """Return the voxels that lie on the seeds' slices, and those that any of the seeds encloses."""
    on_slices, enclosed = np.zeros(shape, bool), np.zeros(shape, bool)
    for axis, seeds in groups.items():
        for seed in seeds:
            plane(on_slices, axis, seed.index)[...] = True
            plane(enclosed, axis, seed.index)[...] |= seed.mask
    return on_slices, enclosed


def _sheets(filled: Mask) -> list[list[int]]:
    """Return for each axis the slices on which the filled voxels form a thin sheet."""
    voxels = np.nonzero(filled)
    runs = [_run_lengths(filled, axis)[voxels] for axis in range(3)]
    sheets = []
    for axis, run in enumerate(runs):
        width = np.minimum(*(runs[side] for side in plane_axes(axis)))
        flat = (run <= _THICKEST_SHEET) & (width > run**2)
        counts, totals = np.bincount(voxels[axis], flat), np.bincount(voxels[axis])
        sheets.append(np.flatnonzero(counts >= np.maximum(_LEAST_SHEET_SHARE * totals, _LEAST_SHEET_VOXELS)).tolist())
    return sheets


def _run_lengths(filled: Mask, axis: int) -> Array:
    """Return the length of the unbroken run along `axis` that each filled voxel is in, up to about 5 each way."""
    stack = np.moveaxis(filled, axis, 0)
    lengths, unbroken = stack.astype(np.uint8), stack
    for step in range(1, _THICKEST_SHEET**2 + 1):
        unbroken = unbroken[:-1] & stack[step:]
        lengths[:-step] += unbroken
        lengths[step:] += unbroken
    return np.moveaxis(lengths, 0, axis)


def _add_small_sheets(filled: Mask, sheets: list[list[int]], axis: int) -> None:
    """Add the slices of the flat pieces that are on no sheet yet: small outlines that others cut into bits."""
    from scipy import ndimage

    rest = _without_crossing(filled, sheets, axis)
    np.moveaxis(rest, axis, 0)[sheets[axis]] = False
    pieces = ndimage.find_objects(ndimage.label(rest, np.ones((3, 3, 3)))[0])
    for piece in sorted(pieces, key=lambda box: -rest[box].size):
        flat = [along for along in (axis, *plane_axes(axis)) if rest[piece].shape[along] == 1]
        if flat and not any(piece[along].start in sheets[along] for along in flat):
            # A line or a point fits several slices: the outline is on the fullest.
            along = max(flat, key=lambda side: np.count_nonzero(plane(rest, side, piece[side].start)))
            sheets[along].append(piece[along].start)


def _without_crossing(filled: Mask, sheets: list[list[int]], axis: int) -> Mask:
    rest = filled.copy()
    for side in plane_axes(axis):
        np.moveaxis(rest, side, 0)[sheets[side]] = False
    return rest


def _lie_elsewhere(filled: Mask, sheets: list[list[int]], axis: int) -> bool:
    """Return whether nearly all the filled voxels are on outlines across other axes, and none is across `axis`."""
    return not sheets[axis] and bool(2 * _without_crossing(filled, sheets, axis).sum() < filled.sum())
