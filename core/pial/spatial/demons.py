"""Non-rigid registration of two images of one contrast, by compositive demons (Thirion 1998; Vercauteren 2009)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.compiled import compiled
from pial.progress import SILENT, Progress
from pial.spatial.deformation import Deformation
from pial.spatial.resampling import blur, reduce, resample_onto
from pial.spatial.resampling_kernels import interpolate
from pial.threads import in_parallel
from pial.volume import Array, Volume


@dataclass(frozen=True)
class DemonsLevel:
    """One resolution of the registration. Lengths are in mm."""

    voxel_mm: float
    iterations: int
    update_sigma_mm: float
    """How far each step's forces are spread."""
    field_sigma_mm: float
    """How much the whole displacement is smoothed after each step."""


def register_demons(
    fixed: Volume,
    moving: Volume,
    affine: Array,
    weights: Array,
    levels: Sequence[DemonsLevel],
    progress: Progress = SILENT,
) -> Deformation:
    """Return the deformation from the fixed image's RAS mm to the moving one's, starting from `affine`.

    The fixed image has cubic voxels, and both have values between 0 and 1. Where `weights`, on the fixed grid, is 0,
    the images exert no force and the deformation follows its surroundings.
    """
    field: Array | None = None
    previous = fixed
    for number, level in enumerate(levels):
        target, weight = reduce(fixed, level.voxel_mm), reduce(fixed.with_data(weights), level.voxel_mm).data
        source, step = reduce(moving, level.voxel_mm / 2), target.spacing[0]
        source = source.with_data(blur(source.data, source.spacing, 0.3 * step))
        if field is None:
            field = np.zeros((3, *target.shape), np.float32)
        else:
            scale = np.float32(previous.spacing[0] / step)
            field = scale * np.stack([resample_onto(previous.with_data(part), target) for part in field])
        to_source, previous = np.linalg.solve(source.affine, affine @ target.affine), target
        spread, stiffen = (_Smoother(target.shape, mm / step) for mm in (level.update_sigma_mm, level.field_sigma_mm))
        for iteration in range(level.iterations):
            progress.report((number + iteration / level.iterations) / len(levels))
            update = spread(_forces(target.data, _warped(source.data, to_source, field), weight))
            field = stiffen(_composed(field, update))
    assert field is not None
    in_mm = np.tensordot(previous.affine[:3, :3].astype(np.float32), field, 1)
    return Deformation(affine, in_mm, previous.affine)


class _Smoother:
    """A Gaussian filter for vector fields. As three matrix products it is several times faster than scipy's."""

    def __init__(self, shape: Sequence[int], sigma_voxels: float) -> None:
        gaps = [np.subtract.outer(np.arange(count), np.arange(count)) / sigma_voxels for count in shape]
        kernels = [np.exp(-0.5 * gap**2) * (np.abs(gap) < 4) for gap in gaps]
        self._matrices = [(kernel / kernel.sum(axis=1, keepdims=True)).astype(np.float32) for kernel in kernels]

    def __call__(self, field: Array) -> Array:
        x, y, z = self._matrices

        def smooth(part: Array) -> Array:
            part = y @ (part.reshape(-1, len(z)) @ z.T).reshape(part.shape)
            return (x @ part.reshape(len(x), -1)).reshape(part.shape)

        return np.stack(in_parallel(smooth, field))


@compiled(fastmath=True)
def _warped(values: Array, matrix: Array, field: Array) -> Array:
    result = np.empty(field.shape[1:], np.float32)
    for i, j, k in np.ndindex(result.shape):
        x, y, z = i + field[0, i, j, k], j + field[1, i, j, k], k + field[2, i, j, k]
        result[i, j, k] = interpolate(
            values,
            matrix[0, 0] * x + matrix[0, 1] * y + matrix[0, 2] * z + matrix[0, 3],
            matrix[1, 0] * x + matrix[1, 1] * y + matrix[1, 2] * z + matrix[1, 3],
            matrix[2, 0] * x + matrix[2, 1] * y + matrix[2, 2] * z + matrix[2, 3],
        )
    return result


@compiled(fastmath=True)
def _forces(fixed: Array, warped: Array, weights: Array) -> Array:
    """Return the step, of a voxel at most, that would make each voxel match, along the mean of the two gradients."""
    forces = np.zeros((3, *fixed.shape), np.float32)
    both = fixed + warped
    for i in range(1, fixed.shape[0] - 1):
        for j in range(1, fixed.shape[1] - 1):
            for k in range(1, fixed.shape[2] - 1):
                x = (both[i + 1, j, k] - both[i - 1, j, k]) / 4
                y = (both[i, j + 1, k] - both[i, j - 1, k]) / 4
                z = (both[i, j, k + 1] - both[i, j, k - 1]) / 4
                miss = fixed[i, j, k] - warped[i, j, k]
                gain = weights[i, j, k] * miss / (x * x + y * y + z * z + 0.25 * miss * miss + 0.002)
                forces[0, i, j, k], forces[1, i, j, k], forces[2, i, j, k] = gain * x, gain * y, gain * z
    return forces


@compiled(fastmath=True)
def _composed(field: Array, update: Array) -> Array:
    """Return the displacement of moving by `update` and then by `field`."""
    result = np.empty_like(field)
    first, second, third = field[0], field[1], field[2]
    for i, j, k in np.ndindex(field.shape[1:]):
        x, y, z = i + update[0, i, j, k], j + update[1, i, j, k], k + update[2, i, j, k]
        result[0, i, j, k] = update[0, i, j, k] + interpolate(first, x, y, z)
        result[1, i, j, k] = update[1, i, j, k] + interpolate(second, x, y, z)
        result[2, i, j, k] = update[2, i, j, k] + interpolate(third, x, y, z)
    return result
