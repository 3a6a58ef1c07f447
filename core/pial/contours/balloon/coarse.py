"""A grid of cells about 2 mm wide, on which questions about the whole head are cheap."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.volume import Array, Mask, Spacing

CELL_MM = 2.0


@dataclass(frozen=True)
class CoarseGrid:
    """Cells of whole voxels over a grid of `shape`, whose voxels measure `voxel` mm."""

    shape: tuple[int, ...]
    voxel: Spacing

    @property
    def factors(self) -> list[int]:
        """The voxels along each side of a cell."""
        return [max(int(CELL_MM / step + 0.35), 1) for step in self.voxel]

    @property
    def spacing(self) -> list[float]:
        """A cell's size in mm."""
        return [step * factor for step, factor in zip(self.voxel, self.factors, strict=True)]

    @property
    def cells(self) -> list[int]:
        """The number of cells along each axis."""
        return [-(-size // factor) for size, factor in zip(self.shape, self.factors, strict=True)]

    def means(self, values: Array) -> Array:
        """Return the mean in each cell, as float32. Of a mask, that is the share which it fills."""
        for axis in np.argsort(values.strides)[::-1]:
            along, factor = np.moveaxis(values, axis, 0), self.factors[axis]
            total = along[::factor].astype(np.float32)
            for offset in range(1, factor):
                more = along[offset::factor]
                total[: len(more)] += more
                total[len(more) :] += along[-1]
            values = np.moveaxis(total, 0, axis)
        return np.ascontiguousarray(values) / np.float32(np.prod(self.factors))

    def local_mean(self, values: Array, weights: Array, sigma_mm: float) -> Array:
        """Return the weighted mean of the values round each cell, in a Gaussian window."""
        sparse, sigma = (slice(None, None, 2),) * 3, sigma_mm / 2 / np.array(self.spacing)
        parts = values[sparse] * weights[sparse], weights[sparse]
        total, weight = (ndimage.gaussian_filter(part, sigma, truncate=3) for part in parts)
        means = total / np.maximum(weight, 1e-6)
        for axis, size in enumerate(values.shape):
            means = means.take(np.arange(size) // 2, axis)
        return means

    def enlarge(self, cells: Mask) -> Mask:
        """Return a mask of cells on the grid of voxels."""
        for axis in (2, 1, 0):
            cells = cells.take(np.arange(self.shape[axis]) // self.factors[axis], axis)
        return cells

    def distances(self, voxel: Sequence[int]) -> Array:
        """Return the distance in mm from each cell's centre to a voxel."""
        offsets = [
            (np.arange(0, size, factor, dtype=np.float32) + (factor - 1) / 2 - at) * step
            for size, factor, at, step in zip(self.shape, self.factors, voxel, self.voxel, strict=True)
        ]
        x, y, z = np.ix_(*offsets)
        return np.sqrt(x**2 + y**2 + z**2)
