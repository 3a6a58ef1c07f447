"""A coarse grid on a box of the scan, on which a mark can be answered at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.spatial.resampling import resize
from pial.volume import Array, Box, Mask


def box_around(voxels: Array, margin_mm: float, spacing: Sequence[float], shape: Sequence[int]) -> Box:
    """Return the box that reaches `margin_mm` beyond some voxel indices, cut to a grid of `shape`."""
    margin = np.ceil(margin_mm / np.asarray(spacing)).astype(int)
    low, high = np.maximum(voxels.min(axis=0) - margin, 0), np.minimum(voxels.max(axis=0) + margin + 1, shape)
    return tuple(map(slice, low.tolist(), high.tolist()))


def within(voxels: Array, box: Box) -> Array:
    """Return those voxel indices that lie in a box, counted from its corner."""
    moved = voxels - [side.start for side in box]
    return moved[((moved >= 0) & (moved < [side.stop - side.start for side in box])).all(axis=1)]


@dataclass(frozen=True)
class LocalGrid:
    """`shape` voxels of size `spacing` (mm) that cover `box` of the scan."""

    box: Box
    shape: tuple[int, ...]
    spacing: tuple[float, ...]

    @classmethod
    def on(cls, box: Box, spacing: Sequence[float], step_mm: float) -> LocalGrid:
        """Cover a box with voxels of about `step_mm`, but none finer than the scan's own."""
        counts = np.array([side.stop - side.start for side in box])
        shape = np.clip(np.rint(counts * np.asarray(spacing) / step_mm), 1, counts).astype(int)
        return cls(box, tuple(shape.tolist()), tuple((counts * np.asarray(spacing) / shape).tolist()))

    @property
    def box_shape(self) -> tuple[int, ...]:
        """Return the shape of the box on the scan's grid."""
        return tuple(side.stop - side.start for side in self.box)

    def shrink(self, values: Array) -> Array:
        """Return values that cover the box on this grid, as float32."""
        return resize(values, self.shape)

    def enlarge(self, values: Array) -> Array:
        """Return values of this grid on the scan's voxels in the box, as float32."""
        return resize(values, self.box_shape)

    def mask_of(self, voxels: Array) -> Mask:
        """Return the voxels of this grid that hold any of some voxel indices of the scan."""
        mask = np.zeros(self.shape, bool)
        mask[tuple(((within(voxels, self.box) + 0.5) * self.shape / self.box_shape).astype(int).T)] = True
        return mask
