"""Comparing voxel grids, and placing labels from one grid on another through their affines."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine, box_corners, translation
from pial.volume import Array, Box, Spacing, Volume, bounding_box

TOLERANCE_VOXELS = 0.05
"""Grids whose corners agree this well are the same: headers round their numbers."""


@dataclass(frozen=True, eq=False)
class Placed:
    """Labels on a new grid. `outside` counts the labelled voxels that the new grid does not reach."""

    data: Array
    resampled: bool = False
    outside: int = 0


def same_grid(first: Volume, second: Volume) -> bool:
    """Say whether two volumes have their voxels in the same places."""
    return first.shape == second.shape and np.allclose(first.affine, second.affine, atol=1e-3)


def corner_gap(first: Array, second: Array, shape: Sequence[int]) -> float:
    """Return how far apart two affines put the corners of a grid, at most."""
    return float(
        np.linalg.norm(apply_affine(first - second, box_corners(np.zeros(3), np.subtract(shape, 1))), axis=1).max()
    )


def place_labels(labels: Volume, like: Volume) -> Placed:
    """Return the labels on the grid of `like`: moved exactly if their voxels coincide, else by nearest neighbour."""
    to_like = np.linalg.inv(like.affine) @ labels.affine
    whole = np.rint(to_like)
    is_reordering = np.array_equal(whole[:3, :3] @ whole[:3, :3].T, np.eye(3))
    exact = is_reordering and corner_gap(to_like, whole, labels.shape) <= TOLERANCE_VOXELS
    if exact and labels.shape == like.shape and np.array_equal(whole, np.eye(4)):
        return Placed(labels.data)
    placed = np.zeros(like.shape, labels.data.dtype)
    if (box := bounding_box(labels.data)) is None:
        return Placed(placed)
    shift = translation([side.start for side in box])
    filled, to_like = labels.data[box], (whole if exact else to_like) @ shift
    outside = _copy_into(placed, filled, to_like) if exact else _resample_into(placed, filled, to_like)
    return Placed(placed, not exact, outside)


def cubic_shape(shape: Sequence[int], spacing: Sequence[float], step: float) -> tuple[int, ...]:
    """Return the shape that covers the same field of view with voxels `step` mm wide, to within a tenth."""
    return tuple(
        count if abs(size / step - 1) <= 0.1 else max(round(count * size / step), 1)
        for count, size in zip(shape, spacing, strict=True)
    )


def lattice_steps(spacing: Spacing, mm: float) -> tuple[int, ...]:
    """Return the strides that sample a grid about every `mm`."""
    return tuple(max(int(mm / step + 0.501), 1) for step in spacing)


def strided(box: Box, steps: tuple[int, ...]) -> Box:
    """Return the box with these strides."""
    return tuple(slice(part.start, part.stop, step) for part, step in zip(box, steps, strict=True))


def _copy_into(target: Array, labels: Array, to_target: Array) -> int:
    turn = to_target[:3, :3]
    turned = labels.transpose(np.abs(turn).argmax(axis=1))[tuple(slice(None, None, int(row.sum())) for row in turn)]
    first = apply_affine(to_target, box_corners(np.zeros(3), np.subtract(labels.shape, 1))).min(axis=0).astype(int)
    low = np.maximum(first, 0)
    high = np.maximum(np.minimum(first + turned.shape, target.shape), low)
    inside = turned[tuple(map(slice, low - first, high - first))]
    target[tuple(map(slice, low, high))] = inside
    return int(np.count_nonzero(labels) - np.count_nonzero(inside))


def _resample_into(target: Array, labels: Array, to_target: Array) -> int:
    reach = apply_affine(to_target, box_corners(np.full(3, -0.5), np.subtract(labels.shape, 0.5)))
    low = np.clip(np.floor(reach.min(axis=0)), 0, target.shape).astype(int)
    high = np.clip(np.ceil(reach.max(axis=0)) + 1, 0, target.shape).astype(int)
    if (high > low).all():
        back = np.linalg.solve(to_target, translation(low))
        target[tuple(map(slice, low, high))] = resample(labels, back, (high - low).tolist(), order=0, outside=0)
    outside = 0
    for index, plane in enumerate(labels):
        places = apply_affine(to_target, np.insert(np.argwhere(plane), 0, index, axis=1))
        outside += int(((places < -0.51) | (places > np.subtract(target.shape, 0.49))).any(axis=1).sum())
    return outside
