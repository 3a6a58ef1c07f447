"""Contours on planes that are turned against the scan's voxel grid.

Propagation works on slices, so outlines on such planes are propagated on a grid that is turned with them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.contours.model import BalloonSettings, Seed, SnakeSettings, TurnedOutline
from pial.contours.raster import fill_contours
from pial.progress import Progress
from pial.spatial.planes import Plane
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine, translation
from pial.volume import Array, Mask, Volume, plane_axes

_PIXELS_PER_VOXEL = 3
_PARALLEL = np.cos(np.radians(1))
_STRUCTURE_MARGIN_MM = 30.0
"""How far beyond its outlines a structure is followed."""
_COARSE_MM = 2.0


def cut_voxels(scan: Volume, plane: Plane, contour: Array) -> Mask:
    """Return the voxels that a turned plane cuts, and whose centres lie over the inside of a contour (in mm)."""
    to_plane, mask = plane.from_world @ scan.affine, np.zeros(scan.shape, bool)
    reached = scan.to_voxel(plane.world(contour))
    first = np.clip(np.floor(reached.min(axis=0)) - 1, 0, scan.shape).astype(int)
    stop = np.clip(np.ceil(reached.max(axis=0)) + 2, 0, scan.shape).astype(int)
    *rises, base = to_plane[2]
    along = np.ix_(*map(np.arange, first, stop))
    heights = sum((grid * rise).astype(np.float32) for grid, rise in zip(along, rises, strict=True)) + np.float32(base)
    voxels = np.argwhere(np.abs(heights) <= np.abs(rises).sum() / 2) + first
    step = min(scan.spacing) / _PIXELS_PER_VOXEL
    corner = contour.min(axis=0) - step
    filled = fill_contours([(contour - corner) / step], tuple((np.ptp(contour, axis=0) / step).astype(int) + 4))
    pixels = np.rint((apply_affine(to_plane, voxels)[:, :2] - corner) / step).astype(int)
    mask[tuple(voxels.T)] = filled[tuple(pixels.clip(0, np.subtract(filled.shape, 1)).T)]
    return mask


def by_frame(outlines: Sequence[TurnedOutline]) -> list[list[TurnedOutline]]:
    """Group the outlines that are slices of one turned grid. The largest group comes first, or of equals the newest."""
    groups: list[list[TurnedOutline]] = []
    for outline in reversed(outlines):
        fitting = (group for group in groups if np.abs(outline.normal @ group[0].to_world[:3, :3]).max() > _PARALLEL)
        if (group := next(fitting, None)) is None:
            groups.append([outline])
        else:
            group.append(outline)
    return sorted(groups, key=len, reverse=True)


def track_turned(scan: Volume, outlines: Sequence[TurnedOutline], settings: SnakeSettings, progress: Progress) -> Mask:
    """Return the structure that the snake follows from one group of `by_frame`, on the scan's grid."""
    from pial.contours.snake.propagate import propagate_structure

    grid = _TurnedGrid(scan, outlines, _STRUCTURE_MARGIN_MM)
    seeds = grid.seeds(exact=True)
    axes = [seed.axis or 0 for seed in seeds]
    image = replace(scan, data=grid.read(scan.data), affine=grid.affine)
    found = propagate_structure(image, max(axes, key=axes.count), seeds, settings, progress=progress.unwatched())
    return grid.back(found.mask) > 0.5


def carry_turned(mask: Mask, scan: Volume, outlines: Sequence[TurnedOutline], progress: Progress) -> Mask:
    """Return a mask corrected to one group of `by_frame`, as `carry_mends` does it. Only what that changes moves."""
    from pial.contours.mends import carry_mends

    grid = _TurnedGrid(scan, outlines, _STRUCTURE_MARGIN_MM)
    before = grid.read(mask.view(np.uint8)) > 0.5
    seeds = grid.seeds(exact=True)
    after = carry_mends(before, grid.read(scan.data), grid.spacing, 2, seeds, progress=progress.unwatched())
    return np.where(grid.back(after != before) > 0.2, grid.back(after) > 0.5, mask)


def turned_balloon(
    estimate: Mask, scan: Volume, outlines: Sequence[TurnedOutline], settings: BalloonSettings, progress: Progress
) -> Mask:
    """Return the brain, to about 2 mm, that the balloon finds from one group of rough outlines."""
    from pial.contours.balloon.propagate import propagate_brain

    grid = _TurnedGrid(scan, outlines, np.inf, _COARSE_MM)
    seeds, brain = grid.seeds(exact=False), grid.read(estimate.view(np.uint8)) > 0.5
    axes, image = [seed.axis or 0 for seed in seeds], np.nan_to_num(grid.read(scan.data))
    axis = max(axes, key=axes.count)
    found = propagate_brain(
        brain, grid.spacing, axis, seeds, settings, image=image, is_crude=False, progress=progress.unwatched()
    )
    return grid.back(found.mask) > 0.5


class _TurnedGrid:
    """A grid of which the outlines are slices, to within half a step. It reaches `margin_mm` beyond them."""

    def __init__(self, scan: Volume, outlines: Sequence[TurnedOutline], margin_mm: float, least_mm: float = 0) -> None:
        self._scan, self._outlines = scan, outlines
        frame = Plane(outlines[0].to_world, outlines[0].axis)
        pixel = max(min(scan.spacing), least_mm)
        # The views step a turned plane by 1 mm, so outlines lie whole millimetres apart.
        self.spacing = pixel, pixel, max(1.0, least_mm)
        points = frame.locate(np.concatenate([points for outline in outlines for points in outline.in_world()]))
        low, high = frame.bounds(scan.shape, scan.affine)
        low, high = np.maximum(low, points.min(axis=0) - margin_mm), np.minimum(high, points.max(axis=0) + margin_mm)
        first = np.floor(low / self.spacing)
        self.shape = (np.ceil(high / self.spacing) - first + 1).astype(int).tolist()
        self.affine = frame.to_world @ np.diag([*self.spacing, 1]) @ translation(first)

    def read(self, values: Array) -> Array:
        """Return an image of the scan's grid on this one, with NaN beyond the scan."""
        return resample(values, np.linalg.solve(self._scan.affine, self.affine), self.shape, outside=np.nan)

    def back(self, mask: Mask) -> Array:
        """Return the share of each of the scan's voxels that a mask of this grid fills."""
        to_grid = np.linalg.solve(self.affine, self._scan.affine)
        return resample(mask.view(np.uint8), to_grid, self._scan.shape, outside=0)

    def seeds(self, exact: bool) -> list[Seed]:
        seeds = []
        for outline in self._outlines:
            axis = int(np.abs(outline.normal @ self._outlines[0].to_world[:3, :3]).argmax())
            rings = [apply_affine(np.linalg.inv(self.affine), points) for points in outline.in_world()]
            index = int(np.clip(np.rint(rings[0][:, axis].mean()), 0, self.shape[axis] - 1))
            sides = list(plane_axes(axis))
            filled = fill_contours([ring[:, sides] for ring in rings], tuple(self.shape[side] for side in sides))
            seeds.append(Seed(index, filled, exact, axis))
        return seeds
