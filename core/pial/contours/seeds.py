"""Outlines from a label map that is filled on a few slices."""

from __future__ import annotations

import numpy as np

from pial.contours.model import Seed
from pial.errors import PialError
from pial.volume import Array, plane, plane_axes


def seeds_from_labels(mask: Array, axis: int | None = None) -> tuple[int, tuple[Seed, ...]]:
    """The axis, and a seed for each slice across it that has a non-zero voxel.

    Without `axis`, it is the one across which the fewest slices are filled.
    """
    filled = [np.flatnonzero(mask.any(axis=plane_axes(each))) for each in range(3)]
    if not len(filled[0]):
        raise PialError("there are no outlines: every voxel is 0")
    if axis is None:
        axis = int(np.argmin([len(indices) for indices in filled]))
    return axis, tuple(Seed(int(index), plane(mask, axis, index) != 0) for index in filled[axis])
