"""How far a diffusion series lies from the reference image, place by place, once it is registered rigidly.

Echo-planar images are distorted, most beside the sinuses and the ears. In each block of the brain this finds the shift
at which the series' maps best predict the reference by linear regression, which suits any contrast (Wein et al. 2008).
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.analyses.tracts.tensors import Tensors
from pial.progress import SILENT, Progress
from pial.spatial.resampling import blur, reduce, sample
from pial.spatial.transforms import apply_affine
from pial.threads import one_blas_thread
from pial.volume import Array, Volume

_BLOCK_MM, _BETWEEN_MM, _SAMPLE_MM = 20.0, 20.0, 3.0
_LEAST_SAMPLES = 400
_FARTHEST_MM = 14
_LEAST_EXPLAINED = 0.3
"""Of the reference's variance in a block. Below it the two show too little of the same to say how they lie."""
_LEAST_MEASURED = 0.5
_AXES = np.vstack([np.eye(3), -np.eye(3)])


@dataclass(frozen=True, eq=False)
class Misalignment:
    """The centre of each block in the reference's RAS mm, and its shift in mm, or NaN if that cannot be told."""

    centres: Array
    shifts_mm: Array

    def overall(self) -> tuple[float, float] | None:
        """Return the median and the 95th percentile over the brain, or None if most of it cannot be told."""
        return _median_and_worst(self.shifts_mm)

    def along(self, points: Array) -> float | None:
        """Return the 95th percentile at these points, or None if it cannot be told at most of them."""
        from scipy.spatial import cKDTree

        if not len(self.centres):
            return None
        measured = _median_and_worst(self.shifts_mm[cKDTree(self.centres).query(points)[1]])
        return measured and measured[1]

    @property
    def summary(self) -> str:
        """The sentence to show with the tracts."""
        if (measured := self.overall()) is None:
            return (
                "How well the diffusion series lines up with the reference image cannot be measured. Compare the two."
            )
        return "The series lies {:.1f} mm off the reference image, and in places {:.0f} mm.".format(*measured)


def measure_misalignment(tensors: Tensors, transform: Array, scan: Volume, progress: Progress = SILENT) -> Misalignment:
    """Compare a series with `scan`, into whose RAS mm the rigid `transform` carries it."""
    from scipy.spatial import cKDTree

    grid, reference = tensors.grid, reduce(scan, 1.5)
    values = blur(reference.data, reference.spacing, 0.4 * float(np.mean(grid.spacing)))
    lattice = tuple(slice(None, None, max(round(_SAMPLE_MM / step), 1)) for step in grid.spacing)
    sampled = np.zeros(grid.shape, bool)
    sampled[lattice] = tensors.brain[lattice]
    maps = np.column_stack([image[sampled] for image in (grid.data, tensors.fa, tensors.diffusivity)])
    points = apply_affine(transform @ grid.affine, np.argwhere(sampled))
    voxels, to_voxels = reference.to_voxel(points), np.linalg.inv(reference.affine[:3, :3])
    centres = np.unique(np.rint(points / _BETWEEN_MM), axis=0) * _BETWEEN_MM
    blocks = cKDTree(points).query_ball_point(centres, _BLOCK_MM)
    blocks = [block for block in blocks if len(block) >= _LEAST_SAMPLES]
    # The distortion runs along one of the series' own axes, so the search starts along those.
    axes = _AXES @ (transform[:3, :3] @ grid.affine[:3, :3] / grid.spacing).T @ to_voxels.T
    shifts = np.full(len(blocks), np.nan)
    with one_blas_thread():
        for place, block in enumerate(blocks):
            progress.report(place / len(blocks))
            if (shift := _best_shift(values, voxels[block], maps[block], axes)) is not None:
                shifts[place] = np.linalg.norm(reference.affine[:3, :3] @ shift)
    centres = np.array([points[block].mean(axis=0) for block in blocks]).reshape(-1, 3)
    # A single block may match a wrong gyrus, while distortion is shared with its neighbours.
    neighbours, is_measured = cKDTree(centres).query_ball_point(centres, 1.25 * _BETWEEN_MM), np.isfinite(shifts)
    shifts[is_measured] = [np.nanmedian(shifts[near]) for near in neighbours[is_measured]]
    return Misalignment(centres, shifts)


def _best_shift(values: Array, voxels: Array, maps: Array, axes: Array) -> Array | None:
    """Return the shift in voxels of `values` at which `maps` explain most of them. `axes` are six steps of 1 mm."""
    basis = np.linalg.qr(maps - maps.mean(axis=0))[0].astype(np.float32)

    def best_of(shifts: Array) -> tuple[Array, float]:
        found = sample(values, np.moveaxis(voxels + shifts[:, None], -1, 0))
        found -= found.mean(axis=1, keepdims=True)
        explained = np.square(found @ basis).sum(axis=1) / (np.square(found).sum(axis=1) + 1e-12)
        return shifts[explained.argmax()], float(explained.max())

    shift, explained = best_of(np.vstack([np.zeros(3), *(mm * axes for mm in range(2, _FARTHEST_MM + 1, 2))]))
    for mm in (2, 2, 1, 1, 1, 0.5, 0.5, 0.25):
        shift, explained = best_of(shift + np.vstack([np.zeros(3), mm * axes]))
    is_covered = ((voxels > -0.5) & (voxels < np.subtract(values.shape, 0.5))).all(axis=1).mean() > 0.8
    return shift if is_covered and explained >= _LEAST_EXPLAINED else None


def _median_and_worst(shifts: Array) -> tuple[float, float] | None:
    if not len(shifts) or np.isfinite(shifts).mean() < _LEAST_MEASURED:
        return None
    median, worst = np.nanpercentile(shifts, (50, 95)).tolist()
    return median, worst
