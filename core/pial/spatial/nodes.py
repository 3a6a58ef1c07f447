"""Smooth fields kept at coarse nodes, and their interpolation one axis at a time."""

from collections.abc import Sequence

import numpy as np

from pial.volume import Array, Box, Shape


def stretch(nodes: Array, shape: Shape, box: Box) -> Array:
    """Interpolate nodes that span a grid of `shape` corner to corner, at the voxels of `box`, as float32.

    The box may run past the grid's far end, where the last node holds.
    """
    values = nodes.astype(np.float32, copy=False)
    indices = [
        np.arange(max(size, part.stop or 0))[part].clip(max=size - 1) for size, part in zip(shape, box, strict=True)
    ]
    # The thinnest axis goes first, so that a slab or a slice costs no more than its own voxels.
    for axis in sorted((2, 1, 0), key=lambda along: len(indices[along]) / nodes.shape[along]):
        values = _stretch(values, axis, indices[axis], shape[axis])
    return values


def _stretch(nodes: Array, axis: int, indices: Array, size: int) -> Array:
    """Interpolate linearly along one axis, at `indices` of `size` voxels."""
    last = nodes.shape[axis] - 1
    place = indices * (last / max(size - 1, 1))
    below = place.astype(np.intp)
    share = (place - below).astype(np.float32).reshape([-1 if other_axis == axis else 1 for other_axis in range(3)])
    low, values = nodes.take(below, axis), nodes.take(below + 1, axis, mode="clip")
    values -= low
    values *= share
    values += low
    return values


def along_axes(values: Array, matrices: Sequence[Array]) -> Array:
    """Multiply each of the last three axes by its matrix, of shape (new length, old length)."""
    x, y, z = matrices
    values = y @ (values @ z.T)
    flat = values.reshape(*values.shape[:-2], -1)
    return (x @ flat).reshape(*values.shape[:-3], len(x), len(y), len(z))


def tents(nodes: Array, places: Array) -> Array:
    """Return the matrix that interpolates linearly from rising `nodes` to `places` on one axis."""
    ranks = np.arange(len(nodes))
    return np.maximum(1 - np.abs(np.interp(places, nodes, ranks)[:, None] - ranks), 0).astype(np.float32)


def thinned(places: Array, stride: float) -> Array:
    """Return about every `stride`th place, with both ends."""
    return np.union1d(places[:: max(round(stride), 1)], places[-1:])
