"""Correcting the head's motion between the volumes of a diffusion series."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.io.diffusion import DiffusionSeries
from pial.morphology.balls import dilate
from pial.progress import SILENT, Progress
from pial.spatial.mutual_information import MutualInformation
from pial.spatial.registration import improve_pose
from pial.spatial.resampling import blur, resample
from pial.spatial.transforms import apply_affine
from pial.threads import in_parallel, one_blas_thread
from pial.volume import Array, Mask, Volume

_SAMPLES = 12_000
_BLUR_MM = 1.5
_STILL_VOXELS = 0.25
"""A motion below this is within the registration's error, and not worth blurring a volume for."""
_STILL_SHELL_MM = 2.0
"""The same between b-values. CSF is bright in one and dark in the other, which alone passes for 1 to 1.5 mm."""
_SHELL_WIDTH_B = 500


def correct_motion(series: DiffusionSeries, brain: Mask, progress: Progress = SILENT) -> tuple[DiffusionSeries, Array]:
    """Return the series with the head in one place, and how far the brain had moved in each volume, on average in mm.

    Each volume is registered rigidly to the median of those with about its b-value, which look alike, and each median
    to that of the most frequent. A volume's gradient is turned with it (Leemans and Jones 2009).
    """
    grid, gradients = series.volume, series.gradients
    near = np.argwhere(dilate(brain, grid.spacing, 6.0))
    random = np.random.default_rng(0)
    voxels = near[np.sort(random.integers(len(near), size=_SAMPLES))] + random.uniform(-0.5, 0.5, (_SAMPLES, 3))
    points = grid.to_world(np.argwhere(brain)[::50])

    def prepared(values: Array) -> Volume:
        smooth = blur(values.astype(np.float32), grid.spacing, _BLUR_MM)
        return grid.with_data(np.clip(smooth / (np.percentile(smooth[brain], 98) or 1), 0, 1).astype(np.float32))

    def pose_of(values: Array, fixed: Volume) -> Array:
        measure = MutualInformation(fixed, prepared(values), voxels)
        return improve_pose(measure, np.eye(4), points.mean(axis=0), 6, progress)

    def distance_mm(pose: Array) -> float:
        return float(np.linalg.norm(apply_affine(pose, points) - points, axis=1).mean())

    def poses_within(members: Array, target: Volume) -> Array:
        return np.array(in_parallel(lambda index: pose_of(grid.data[..., index], target), members))

    shells = np.where(gradients.weighted, 1 + np.rint(gradients.b_values / _SHELL_WIDTH_B), 0).astype(int)
    counts = np.bincount(shells)
    main_shell = 1 + counts[1:].argmax()
    poses, main_target = np.empty((len(shells), 4, 4)), prepared(_median(grid.data, shells == main_shell))
    with one_blas_thread():
        for shell in np.flatnonzero(counts):
            progress.report(float(np.mean(shells < shell)))
            median = _median(grid.data, shells == shell)
            to_shell = np.eye(4) if shell == main_shell else pose_of(median, main_target)
            if distance_mm(to_shell) < _STILL_SHELL_MM:
                to_shell = np.eye(4)
            poses[shells == shell] = poses_within(np.flatnonzero(shells == shell), prepared(median)) @ to_shell
    moved_mm = np.array([distance_mm(pose) for pose in poses])
    # Bytes are too coarse to interpolate in, and floats would double the memory of a large series.
    data = grid.data.astype(np.float32 if grid.data.itemsize == 1 else grid.data.dtype)
    directions = gradients.directions.copy()
    for index in np.flatnonzero(moved_mm > _STILL_VOXELS * min(grid.spacing)):
        to_source = np.linalg.solve(grid.affine, poses[index] @ grid.affine)
        moved = resample(np.ascontiguousarray(data[..., index]), to_source, grid.shape, progress=progress)
        data[..., index] = moved if data.dtype.kind == "f" else np.rint(moved)
        directions[index] = directions[index] @ poses[index, :3, :3]
    return DiffusionSeries(grid.with_data(data), replace(gradients, directions=directions)), moved_mm


def _median(data: Array, chosen: Mask) -> Array:
    """Return the median of some volumes. Of two it is the first, since their mean would show a moved head twice."""
    return np.median(data[..., chosen], axis=-1) if chosen.sum() > 2 else data[..., chosen.argmax()]
