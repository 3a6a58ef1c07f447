"""A voxel's 26 neighbours, for kernels that walk a flattened array."""

from collections.abc import Sequence

import numpy as np

from pial.volume import Array

CUBE = np.indices((3, 3, 3)).reshape(3, -1).T - 1
"""The 27 displacements of the 3×3×3 cube in array order. Row 13 is the centre, and row 26 − k is opposite row k."""

NEIGHBOURS = np.delete(CUBE, 13, axis=0)
"""The cube without its centre. Row 25 − k is opposite row k."""

INTERIOR = (slice(1, -1),) * 3
"""Undoes a padding of one voxel."""


def flat_offsets(shape: Sequence[int], displacements: Array = NEIGHBOURS) -> Array:
    """Return what each displacement adds to an index into a flattened C-ordered array."""
    return displacements @ np.array([shape[1] * shape[2], shape[2], 1], np.int64)


def step_lengths(spacing: Sequence[float]) -> Array:
    """Return the distance to each of `NEIGHBOURS` in mm, as float32."""
    return np.linalg.norm(NEIGHBOURS * np.asarray(spacing), axis=1).astype(np.float32)


def padded(data: Array) -> Array:
    """Return a C-ordered copy inside a rim of zeros, so that every voxel of `data` has all its neighbours."""
    return np.ascontiguousarray(np.pad(data, 1))
