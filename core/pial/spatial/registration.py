"""Bringing a further scan of the same head onto the first one's grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import ndimage, optimize
from scipy.spatial.transform import Rotation

from pial.errors import PialError
from pial.intensities import clean_intensities
from pial.progress import SILENT, Progress
from pial.spatial.grids import lattice_steps
from pial.threads import chunks, in_parallel
from pial.volume import Array, Volume

# The blur in mm and the number of samples, from coarse to fine.
_LEVELS = ((5.0, 8_000), (2.5, 15_000), (1.0, 40_000))
_BINS = 32
_BRIGHTEST, _DARKEST = 1.3, 0.1
_LEAST_OVERLAP = 0.1
# Measured: the same head keeps 0.4 to 0.65 over this shift, and another head 0.85 or more.
_SHIFT_MM, _MOST_KEPT = 4.0, 0.8
# A turn is measured by how far it moves a point at this radius, so that all six parameters are in mm.
_RADIUS_MM = 70.0


def align_channel(scan: Volume, other: Volume, progress: Progress = SILENT) -> Volume:
    """`other` on `scan`'s grid, with its warnings, and one more if the two do not seem to show the same head.

    On the same grid they are taken as they are. Otherwise the two are rigidly aligned by normalised mutual
    information (Studholme et al. 1999), and the result is float32, with NaN where `other` does not reach.
    """
    if other.shape == scan.shape and np.allclose(other.affine, scan.affine, atol=1e-3):
        motion, data = np.eye(4), other.data
    else:
        motion = find_motion(scan, other, progress.part(0, 0.8, "Aligning the channel"))
        data = _resample(scan, other, motion, progress.part(0.8, 1, "Resampling the channel"))
    warnings = other.warnings
    if not _lines_up(scan, other, motion, progress):
        cause = "It may be another head, or it may have moved."
        warnings += (f"{_name(other)} does not line up with the scan in detail. {cause}",)
    return replace(scan, data=data, warnings=warnings)


def _lines_up(scan: Volume, other: Volume, motion: Array, progress: Progress) -> bool:
    """One head loses much of its mutual information when it is shifted a little. Two heads share only their outline."""
    fixed, moving = _reduced(scan, "the scan"), _reduced(other, _name(other))
    moving = replace(moving, affine=np.linalg.solve(motion, moving.affine))
    blur_mm, count = _LEVELS[-1]
    match = _Match(_blurred(fixed, blur_mm), _blurred(moving, blur_mm), np.zeros(3), count, progress)
    shifts = max(_SHIFT_MM, *scan.spacing, *other.spacing) * np.vstack([np.eye(3, 6), -np.eye(3, 6)])
    shifted = np.mean([-match.cost(each) - 1 for each in shifts])
    return bool(shifted < _MOST_KEPT * (-match.cost(np.zeros(6)) - 1))


def find_motion(scan: Volume, other: Volume, progress: Progress = SILENT) -> Array:
    """The rigid 4×4 matrix from `scan`'s RAS mm to the same anatomy in `other`'s."""
    fixed, moving = _reduced(scan, "the scan"), _reduced(other, _name(other))
    centre = _centre(fixed)
    # Scans of one visit agree by their headers; those of two visits may only by their centres.
    poses = [np.zeros(6), np.array([*(_centre(moving) - centre), 0, 0, 0])]
    for level, (blur_mm, count) in enumerate(_LEVELS):
        progress.report(level / len(_LEVELS))
        match = _Match(_blurred(fixed, blur_mm), _blurred(moving, blur_mm), centre, count, progress)
        poses = [min((match.improve(pose, blur_mm) for pose in poses), key=match.cost)]
    if match.cost(poses[0]) == 0:
        raise PialError(f"{_name(other)} covers too little of the scan to be a channel of it")
    return _motion(poses[0], centre)


class _Match:
    """How well the two scans agree in a pose: three shifts and a rotation vector."""

    def __init__(self, fixed: Volume, moving: Volume, centre: Array, count: int, progress: Progress) -> None:
        self._moving, self._centre, self._progress = moving, centre, progress
        random = np.random.default_rng(0)
        # The air next to the head holds the outline, which draws in a poor start.
        head = np.argwhere(ndimage.maximum_filter(fixed.data, 5) > _DARKEST)
        # Samples off the grid, or poses that line the grids up would be favoured for being blurred less.
        voxels = head[np.sort(random.integers(len(head), size=count))] + random.uniform(-0.5, 0.5, (count, 3))
        self._points = fixed.to_world(voxels).T
        values = ndimage.map_coordinates(fixed.data, voxels.T, order=1, mode="nearest")
        self._rows = np.rint(_to_bins(values)).astype(np.intp) * (_BINS + 1)

    def cost(self, pose: Array) -> float:
        """Minus the normalised mutual information, or 0 if the scans hardly overlap."""
        self._progress.check()
        matrix = np.linalg.solve(self._moving.affine, _motion(pose, self._centre))
        voxels = np.einsum("ij,jn->in", matrix[:3, :3], self._points) + matrix[:3, 3:]
        values = ndimage.map_coordinates(self._moving.data, voxels, order=1, cval=-1)
        inside = values >= 0
        if inside.mean() < _LEAST_OVERLAP:
            return 0.0
        share, column = np.modf(_to_bins(values[inside]))
        cells, size = self._rows[inside] + column.astype(np.intp), _BINS * (_BINS + 1)
        joint = (np.bincount(cells, 1 - share, size) + np.bincount(cells + 1, share, size)).reshape(_BINS, -1)
        return -(_entropy(joint.sum(axis=0)) + _entropy(joint.sum(axis=1))) / max(_entropy(joint), 1e-9)

    def improve(self, pose: Array, step_mm: float) -> Array:
        simplex = pose + np.vstack([np.zeros(6), 2 * step_mm * np.eye(6)])
        options = {"initial_simplex": simplex, "xatol": step_mm / 15, "fatol": 1.0, "maxfev": 400}
        return optimize.minimize(self.cost, pose, method="Nelder-Mead", options=options).x


def _name(other: Volume) -> str:
    return other.source.path or "the further channel"


def _reduced(volume: Volume, name: str) -> Volume:
    """Clean intensities at about 2 mm."""
    steps = lattice_steps(volume.spacing, 1.9)
    data = volume.data[tuple(slice(None, None, step) for step in steps)]
    if not np.isfinite(data).any() or not (image := clean_intensities(data)).any():
        raise PialError(f"{name} has one value throughout, so it cannot be aligned")
    return Volume(image, volume.affine @ np.diag([*steps, 1]), volume.source)


def _blurred(volume: Volume, mm: float) -> Volume:
    return volume.with_data(ndimage.gaussian_filter(volume.data, mm / np.array(volume.spacing), truncate=2.5))


def _centre(volume: Volume) -> Array:
    return volume.to_world(np.argwhere(volume.data > _DARKEST).mean(axis=0))


def _motion(pose: Array, centre: Array) -> Array:
    matrix = np.eye(4)
    matrix[:3, :3] = Rotation.from_rotvec(pose[3:] / _RADIUS_MM).as_matrix()
    matrix[:3, 3] = centre + pose[:3] - matrix[:3, :3] @ centre
    return matrix


def _to_bins(values: Array) -> Array:
    return np.minimum(values / _BRIGHTEST, 1) * (_BINS - 1)


def _entropy(counts: Array) -> float:
    shares = counts[counts > 0] / counts.sum()
    return float(-(shares * np.log(shares)).sum())


def _resample(scan: Volume, other: Volume, motion: Array, progress: Progress) -> Array:
    matrix = np.linalg.solve(other.affine, motion @ scan.affine)
    # The outermost voxels reach half a voxel beyond their centres.
    limits = np.array(other.shape)[:, None, None, None] - 0.5
    result = np.empty(scan.shape, np.float32)

    def resample_slab(slab: slice) -> None:
        progress.check()
        x, y, z = np.ogrid[slab, : scan.shape[1], : scan.shape[2]]
        voxels = np.array([row[0] * x + row[1] * y + row[3] + row[2] * z for row in matrix[:3]])
        ndimage.map_coordinates(other.data, voxels, result[slab], order=1, mode="nearest")
        result[slab][((voxels < -0.5) | (voxels > limits)).any(axis=0)] = np.nan

    in_parallel(resample_slab, chunks(len(result), 2))
    return result
