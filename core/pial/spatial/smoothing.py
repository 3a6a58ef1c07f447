"""Smoothing a coarse lattice by one matrix product an axis, along the last three axes of finite values.

On a lattice this is faster than SciPy's filters, whose import alone takes a tenth of a whole segmentation. `edge` is a
mode of `numpy.pad`, and says what lies beyond the array. For a scan at full size, use `resampling.blur`.
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import ArrayLike

from pial.spatial.nodes import along_axes
from pial.volume import Array

Edge = Literal["symmetric", "edge", "constant"]


def gaussian_mean(values: Array, sigmas: ArrayLike, edge: Edge = "symmetric", *, truncate: float = 4.0) -> Array:
    """Return the values smoothed by a Gaussian of `sigmas` nodes, which is cut off at `truncate` times those."""
    kernels = []
    for sigma in np.broadcast_to(sigmas, 3):
        reach = int(truncate * sigma + 0.5)
        kernels.append(np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2))
    return _smooth(values, kernels, edge)


def box_mean(values: Array, widths: ArrayLike, edge: Edge = "symmetric") -> Array:
    """Return the mean over a box of `widths` nodes round each node."""
    return _smooth(values, [np.ones(width) for width in np.broadcast_to(widths, 3)], edge)


def averaging_matrix(count: int, weights: Array, edge: Edge) -> Array:
    """Return the matrix that takes the weighted mean round each of `count` nodes on one axis."""
    padded = np.pad(np.eye(count), ((len(weights) // 2, (len(weights) - 1) // 2), (0, 0)), edge)
    return sliding_window_view(padded, len(weights), axis=0) @ (weights / weights.sum())


def _smooth(values: Array, kernels: Sequence[Array], edge: Edge) -> Array:
    pairs = zip(values.shape[-3:], kernels, strict=True)
    matrices = [averaging_matrix(count, weights, edge).astype(np.float32) for count, weights in pairs]
    return along_axes(np.ascontiguousarray(values, np.float32), matrices)
