"""A coarse grid on a box of the scan, on which a mark can be answered at once."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.spatial.resampling import resample, resize
from pial.spatial.transforms import translation
from pial.volume import Array, Box, Mask, bounding_box


def box_around(voxels: Array, margin_mm: float, spacing: Sequence[float], shape: Sequence[int]) -> Box:
    """Return the box that reaches `margin_mm` beyond some voxel indices, cut to a grid of `shape`."""
    margin = np.ceil(margin_mm / np.asarray(spacing)).astype(int)
    low, high = np.maximum(voxels.min(axis=0) - margin, 0), np.minimum(voxels.max(axis=0) + margin + 1, shape)
    return tuple(map(slice, low.tolist(), high.tolist()))


def enclosing(first: Box, second: Box) -> Box:
    """Return the smallest box that holds two boxes."""
    return tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(first, second, strict=True))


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

    @property
    def to_scan(self) -> Array:
        """Return the affine from this grid's voxel indices to the scan's."""
        steps = np.divide(self.box_shape, self.shape)
        return translation([side.start for side in self.box] + (steps - 1) / 2) @ np.diag([*steps, 1])

    def on_scan(self, region: Mask) -> tuple[Box, Mask]:
        """Return a box of the scan round a region of this grid, and the region there without its staircase."""
        from scipy import ndimage

        steps, part = np.divide(self.box_shape, self.shape), bounding_box(region, 2) or (slice(0, 1),) * 3
        smooth = ndimage.gaussian_filter(region[part], np.where(steps > 1.1, 0.6, 0), output=np.float32)
        first, last = np.array([(side.start, side.stop) for side in part]).T
        low, high = ([side.start for side in self.box] + np.rint(end * steps).astype(int) for end in (first, last))
        to_part = np.linalg.solve(self.to_scan @ translation(first), translation(low))
        return tuple(map(slice, low.tolist(), high.tolist())), resample(smooth, to_part, (high - low).tolist()) > 0.5

    def mask_of(self, voxels: Array) -> Mask:
        """Return the voxels of this grid that hold any of some voxel indices of the scan."""
        mask = np.zeros(self.shape, bool)
        mask[tuple(((within(voxels, self.box) + 0.5) * self.shape / self.box_shape).astype(int).T)] = True
        return mask
