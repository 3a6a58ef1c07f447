"""Which parts of the estimate belong with the outlines, and which with a pin.

A slice alone cannot tell a temporal pole from a muscle of the same size: only their attachments in 3D differ. So the
estimate is divided at its narrowest necks, on a coarse grid. All arrays are a stack's, with the slice first.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.contours.flood import flood
from pial.contours.model import Pin, Seed
from pial.morphology.balls import dilate, erode, opening
from pial.morphology.components import component_at
from pial.progress import Progress
from pial.volume import Array, Mask, Spacing

_CELL_MM = 2.0
_BLUR_MM = 2.0
_LEVELS = 32
_ROUGHNESS_MM = 5.0
"""How far from the true border a quick outline may run."""
_PIN_MM = 4.0
"""The radius that a pin rules by itself, whatever the estimate says."""
_CLIMB_MM = 14.0
"""A little over an eye's radius: how far a pin may be from the middle of the lump that it means."""
_PART_MM = 80.0
"""Nothing further than this from a pin is its part. A temporal lobe is shorter."""
_THIN_MM = 2.5


def outlined_territory(estimate: Mask, spacing: Spacing, seeds: Sequence[Seed], progress: Progress) -> Mask:
    """What is joined more broadly to the inside of the outlines than to their outside."""
    grid = _Coarse(estimate.shape, spacing)
    solidity = ndimage.gaussian_filter(grid.shares(estimate), _BLUR_MM / np.array(grid.spacing), truncate=2.5)
    progress.report(0.5)
    inside, outside = np.zeros((2, *solidity.shape), bool)
    for seed in seeds:
        if seed.mask.any():
            index, margin = seed.index // grid.factors[0], _CELL_MM if seed.exact else _ROUGHNESS_MM
            outlined = grid.shares(seed.mask[None])[0] > 0
            core = erode(outlined, grid.spacing[1:], margin)
            inside[index] |= core if core.any() else outlined
            outside[index] |= ~dilate(outlined, grid.spacing[1:], margin)
    progress.report(0.6)
    return grid.enlarge(flood(np.rint(solidity * _LEVELS).astype(np.uint8), inside, outside))


def pinned_part(estimate: Mask, found: Mask, spacing: Spacing, pin: Pin) -> Mask:
    """The lump that a pin means: for an inside pin, of the estimate that was not `found`, and otherwise of `found`.

    It reaches to the necks that join it to the rest. The pin itself may lie beyond the stack's slices.
    """
    grid = _Coarse(estimate.shape, spacing)
    wrong = estimate & ~found if pin.inside else found
    lumps = grid.shares(wrong) >= 0.5
    depth = ndimage.distance_transform_edt(lumps, sampling=grid.spacing)
    away = grid.distances(pin.voxel)
    start = _summit(depth, away)
    part = np.zeros(lumps.shape, bool)
    if start is not None:
        part[start] = True
        part = flood(np.minimum(2 * depth, 255).astype(np.uint8), part, away > _PART_MM) & lumps
        part = dilate(component_at(opening(part, grid.spacing, _THIN_MM), start), grid.spacing, 1.8 * _CELL_MM)
    return (grid.enlarge(part) & wrong) | ball(estimate.shape, spacing, pin.voxel, _PIN_MM)


def ball(shape: tuple[int, ...], spacing: Spacing, centre: Sequence[int], mm: float) -> Mask:
    """The voxels within `mm` of `centre`, which may be outside the grid."""
    mask = np.zeros(shape, bool)
    offsets = [(np.arange(size) - at) * step for size, at, step in zip(shape, centre, spacing, strict=True)]
    near = [np.flatnonzero(np.abs(each) <= mm) for each in offsets]
    x, y, z = np.ix_(*(each[indices] for each, indices in zip(offsets, near, strict=True)))
    mask[np.ix_(*near)] = x**2 + y**2 + z**2 <= mm**2
    return mask


def _summit(depth: Array, away: Array) -> tuple[int, ...] | None:
    """The top of the hill that the pin stands on, or the pin's own cell if the slope leads on into a larger body."""
    near = np.where(away <= _PIN_MM, depth, 0)
    if not near.any():
        return None
    start = cell = tuple(int(at) for at in np.unravel_index(near.argmax(), depth.shape))
    while away[cell] <= _CLIMB_MM:
        box = tuple(slice(max(at - 1, 0), at + 2) for at in cell)
        if depth[box].max() <= depth[cell]:
            return cell
        highest = np.unravel_index(depth[box].argmax(), depth[box].shape)
        cell = tuple(side.start + int(at) for side, at in zip(box, highest, strict=True))
    return start


@dataclass(frozen=True)
class _Coarse:
    """Cells of whole voxels, about `_CELL_MM` wide."""

    shape: tuple[int, ...]
    voxel: Spacing

    @property
    def factors(self) -> list[int]:
        return [max(int(_CELL_MM / step + 0.35), 1) for step in self.voxel]

    @property
    def spacing(self) -> list[float]:
        return [step * factor for step, factor in zip(self.voxel, self.factors, strict=True)]

    def shares(self, mask: Mask) -> Array:
        """How much of each cell the mask fills."""
        counts = mask
        for axis, factor in enumerate(self.factors):
            along = np.moveaxis(counts, axis, 0)
            total = along[::factor].astype(np.uint16)
            for offset in range(1, factor):
                total[: len(along[offset::factor])] += along[offset::factor]
            counts = np.moveaxis(total, 0, axis)
        return np.ascontiguousarray(counts, np.float32) / np.float32(np.prod(self.factors))

    def enlarge(self, cells: Mask) -> Mask:
        for axis in (2, 1, 0):
            cells = cells.take(np.arange(self.shape[axis]) // self.factors[axis], axis)
        return cells

    def distances(self, voxel: Sequence[int]) -> Array:
        """From each cell's centre to a voxel, in mm."""
        x, y, z = np.ix_(
            *(
                (np.arange(0, size, factor, dtype=np.float32) + (factor - 1) / 2 - at) * step
                for size, factor, at, step in zip(self.shape, self.factors, voxel, self.voxel, strict=True)
            )
        )
        return np.sqrt(x**2 + y**2 + z**2)
