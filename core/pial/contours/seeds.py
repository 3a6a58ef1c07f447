"""Outlines from a label map that is filled on a few slices."""

from __future__ import annotations

import numpy as np

from pial.contours.model import Seed
from pial.errors import PialError
from pial.volume import AXES, Array, bounding_box, plane, plane_axes


def seeds_from_labels(mask: Array, axis: int | None = None, *, exact: bool = False) -> tuple[int, tuple[Seed, ...]]:
    """The axis, and a seed for each slice across it that has a non-zero voxel.

    Without `axis`, it is the one along which the fewest filled voxels follow one another.
    """
    box = bounding_box(mask)
    if box is None:
        raise PialError("there are no outlines: every voxel is 0")
    filled = mask[box] != 0
    stacks = [np.moveaxis(filled, each, 0) for each in range(3)]
    followers = [np.count_nonzero(stack[1:] & stack[:-1]) for stack in stacks]
    flattest = int(np.argmin(followers))
    if axis is None:
        axis = flattest
    elif not followers[flattest] and 2 * followers[axis] > np.count_nonzero(filled):
        raise PialError(f"the outlines lie on {AXES[flattest]} slices, not on {AXES[axis]} ones")
    indices = box[axis].start + np.flatnonzero(filled.any(axis=plane_axes(axis)))
    return axis, tuple(Seed(index, plane(mask, axis, index) != 0, exact) for index in indices.tolist())
