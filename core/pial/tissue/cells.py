"""Sums over a sliding window, made cheap by gathering voxels into cells a few millimetres wide."""

import math
from collections.abc import Sequence

import numpy as np

from pial.volume import Array

_CELL_MM = 4.0


class Cells:
    """A coarse grid laid over a volume."""

    def __init__(self, shape: Sequence[int], spacing: Sequence[float]) -> None:
        sizes = [max(round(_CELL_MM / step), 1) for step in spacing]
        self._along_axes = [np.arange(count, dtype=np.int32) // size for count, size in zip(shape, sizes, strict=True)]
        self._mm = np.multiply(sizes, spacing)
        self.shape = tuple(int(cells[-1]) + 1 for cells in self._along_axes)
        self.count = math.prod(self.shape)

    def numbers(self) -> Array:
        """Return each voxel's cell, as int32."""
        x, y, z = self._along_axes
        return (x[:, None, None] * self.shape[1] + y[:, None]) * self.shape[2] + z

    def window_mean(self, sums: Array, mm: float) -> Array:
        """Return the mean of `sums`, shape (cells, ...), over the cube `mm` wide round each cell."""
        from scipy import ndimage

        widths = [2 * int(mm / step / 2) + 1 for step in self._mm]
        on_grid = sums.reshape(*self.shape, *sums.shape[1:])
        return ndimage.uniform_filter(on_grid, widths, mode="constant", axes=(0, 1, 2)).reshape(sums.shape)
