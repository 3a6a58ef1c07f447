"""Trilinear interpolation in plain NumPy. It is several times as fast as SciPy's, and has nothing to compile."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.threads import chunks, in_parallel
from pial.volume import Array

CHUNK_POINTS = 32_768
"""So many points at a time stay in the processor's cache."""


class Trilinear:
    """Reads any 3D image of `shape` at fixed fractional voxels, shape (3, ...), into float32.

    An image reaches half a voxel beyond its outermost centres. Further out it has the value `outside`, or with None
    that of the nearest voxel.
    """

    def __init__(self, shape: Sequence[int], voxels: Array | Sequence[Array], outside: float | None = None) -> None:
        strides = (shape[1] * shape[2], shape[2], 1)
        self._steps = [stride if count > 1 else 0 for stride, count in zip(strides, shape, strict=True)]
        self._first, self._shares = np.zeros(voxels[0].shape, np.intp), []
        self._outside, self._beyond = outside, np.zeros(voxels[0].shape, bool)
        for along, count, stride in zip(voxels, shape, strides, strict=True):
            place = np.fmin(np.fmax(along, 0.0), count - 1.0)
            below = np.minimum(np.floor(place), max(count - 2, 0))
            self._first += below.astype(np.intp) * stride
            self._shares.append((place - below).astype(np.float32, copy=False))
            if outside is not None:
                self._beyond |= (along < -0.5) | (along > count - 0.5)

    def read(self, values: Array) -> Array:
        """Return the image's values at the points. One that is not in C order is copied first."""
        found = self._blend(values.ravel(), 0)
        if self._outside is not None:
            found[self._beyond] = self._outside
        return found

    def _blend(self, flat: Array, axis: int) -> Array:
        if axis == 3:
            return flat.take(self._first, mode="clip").astype(np.float32, copy=False)
        low, high = self._blend(flat, axis + 1), self._blend(flat[self._steps[axis] :], axis + 1)
        high -= low
        high *= self._shares[axis]
        high += low
        return high


def sample_images(images: Sequence[Array], voxels: Array, outside: float | None = None) -> Array:
    """Return k images of one shape at fractional voxels (3, n), as float32 of shape (k, n)."""
    images = [np.ascontiguousarray(image) for image in images]
    found = np.empty((len(images), voxels.shape[1]), np.float32)
    for part in chunks(voxels.shape[1], CHUNK_POINTS):
        points = Trilinear(images[0].shape, voxels[:, part], outside)
        for row, image in zip(found, images, strict=True):
            row[part] = points.read(image)
    return found


def sample_grid(values: Array, affine: Array, indices: Sequence[Array]) -> Array:
    """Return `values` where `affine` carries the grid with these indices along each axis, and 0 beyond them.

    `resampling.resample` would load numba, which takes longer than resampling a grid of 2 mm.
    """
    x, y, z = np.ix_(*(along.astype(np.float32) for along in indices))
    values, found = np.ascontiguousarray(values), np.empty((x.size, y.size, z.size), np.float32)
    rows = [(a * x, b * y + (c * z + d)) for a, b, c, d in affine[:3].tolist()]

    def sample_slab(slab: slice) -> None:
        found[slab] = Trilinear(values.shape, [along[slab] + across for along, across in rows], 0.0).read(values)

    in_parallel(sample_slab, chunks(x.size, 2 * CHUNK_POINTS // max(y.size * z.size, 1) + 1))
    return found
