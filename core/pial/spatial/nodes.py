"""Smooth fields kept at coarse nodes, and their interpolation one axis at a time."""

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
    values = np.diff(nodes, axis=axis, append=nodes.take([last], axis)).take(below, axis)
    values *= share
    values += nodes.take(below, axis)
    return values
