"""The low-pass filter that turns residuals into a gain field (Wells et al. 1996; Kapur 1995)."""

from itertools import product

import numpy as np

from pial.spatial.smoothing import averaging_matrix
from pial.spatial.trilinear import Trilinear
from pial.volume import Array, Shape, Spacing

_NODE_MM = 8.0
_PASSES = 3
_FADING_SUPPORT = 0.05


class FieldFilter:
    """Smooths weighted values at fixed voxels, shape (n, 3), into the nodes of a `GainField`.

    A moving average flattens a slope near the brain's edge, so a quadratic takes the trend and the average the rest.
    """

    def __init__(self, shape: Shape, spacing: Spacing, voxels: Array, width_mm: float) -> None:
        last = np.maximum(np.array(shape) - 1, 1)
        extent = last * np.array(spacing)
        counts = np.clip(np.ceil(extent / _NODE_MM), 1, 47).astype(int) + 1
        self.shape = tuple(counts.tolist())
        places = np.ascontiguousarray((voxels * ((counts - 1) / last)).T)
        self._points = Trilinear(self.shape, places)
        self._nearest = np.ravel_multi_index(tuple(np.rint(places).astype(np.intp)), self.shape)
        node_mm = extent / (counts - 1)
        self._averages = [
            _moving_average(count, width_mm / 2 / step) for count, step in zip(counts, node_mm, strict=True)
        ]
        self._terms = _quadratic_terms(self.shape, node_mm, places)

    def smooth(self, values: Array, weights: Array) -> Array:
        """Return the smooth field that is nearest to `values`, at the nodes."""
        size = len(self._terms)
        weight = np.bincount(self._nearest, weights, size)
        if not weight.any():
            return np.zeros(self.shape, np.float32)
        total = np.bincount(self._nearest, weights * values, size)
        trend = self._trend(total, weight)
        support = self._lowpass(weight)
        # Far from any tissue the detail fades, in the role of the paper's prior on the field.
        detail = self._lowpass(total - weight * trend) / (support + _FADING_SUPPORT * support.max())
        return (trend.reshape(self.shape) + detail).astype(np.float32)

    def at_voxels(self, nodes: Array) -> Array:
        """Return the field with these nodes at the filter's voxels."""
        return self._points.read(nodes)

    def _trend(self, total: Array, weight: Array) -> Array:
        used = weight > 0
        terms = self._terms[used]
        normal = terms.T @ (terms * weight[used, None])
        normal += 1e-4 * weight.sum() * np.eye(len(normal))
        trend = self._terms @ np.linalg.solve(normal, terms.T @ total[used])
        low, high = trend[used].min(), trend[used].max()
        return np.clip(trend, low - (high - low) / 4, high + (high - low) / 4)

    def _lowpass(self, values: Array) -> Array:
        values = values.reshape(self.shape)
        for average in self._averages:
            values = np.tensordot(values, average, axes=(0, 0))
        return values


def _moving_average(count: int, width: float) -> Array:
    """Return the matrix of a repeated moving average over `width` nodes, which need not be a whole number."""
    reach = int(width / 2) + 1
    box = np.clip(width / 2 + 0.5 - np.abs(np.arange(-reach, reach + 1)), 0, 1)
    matrix = np.linalg.matrix_power(averaging_matrix(count + 2 * reach, box, "constant"), _PASSES)
    return matrix[reach:-reach, reach:-reach]


def _quadratic_terms(shape: tuple[int, ...], node_mm: Array, places: Array) -> Array:
    """Return the ten monomials at each node, in decimetres from the middle of the samples."""
    x, y, z = (np.indices(shape).reshape(3, -1) - places.mean(axis=1, keepdims=True)) * node_mm[:, None] / 100
    return np.stack([x**i * y**j * z**k for i, j, k in product(range(3), repeat=3) if i + j + k <= 2], axis=1)
