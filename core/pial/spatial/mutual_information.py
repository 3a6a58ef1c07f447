"""Normalised mutual information (Studholme et al. 1999) between two images, and its gradient."""

from __future__ import annotations

import numpy as np

from pial.spatial.resampling import sample
from pial.spatial.resampling_kernels import linear_with_gradient
from pial.volume import Array, Volume

_BINS = 32
_LEAST_OVERLAP = 0.1


class MutualInformation:
    """How well `moving` predicts `fixed` at some of the latter's voxel coordinates, shape (n, 3).

    Both images are float32 between 0 and 1.
    """

    def __init__(self, fixed: Volume, moving: Volume, voxels: Array) -> None:
        self._moving, self._points = moving, fixed.to_world(voxels)
        self._rows = np.rint(sample(fixed.data, voxels.T) * (_BINS - 1)).astype(np.intp) * (_BINS + 2)

    def __call__(self, to_moving: Array) -> tuple[float, Array]:
        """Return the measure, and its derivative by each element of the 4×4 from the fixed RAS mm to the moving ones.

        It lies between 1 and 2, or is 0 if the images hardly overlap.
        """
        to_voxels = np.linalg.inv(self._moving.affine)
        values, slopes, within = linear_with_gradient(self._moving.data, to_voxels @ to_moving, self._points)
        if within.mean() < _LEAST_OVERLAP:
            return 0.0, np.zeros((4, 4))
        # A quadratic B-spline spreads each value over three bins, which makes the measure smooth (Mattes et al. 2003).
        place = values * (_BINS - 1)
        centre = np.rint(place)
        offset, cells = place - centre, self._rows + centre.astype(np.intp)
        weights = (0.5 * (0.5 - offset) ** 2, 0.75 - offset**2, 0.5 * (0.5 + offset) ** 2)
        counts = [np.bincount(cells + k, weight * within, _BINS * (_BINS + 2)) for k, weight in enumerate(weights)]
        joint = np.sum(counts, axis=0).reshape(_BINS, -1) / within.sum() + 1e-9
        columns, joint_entropy = joint.sum(axis=0), _entropy(joint)
        measure = (_entropy(joint.sum(axis=1)) + _entropy(columns)) / joint_entropy
        by_cell = ((measure * np.log(joint) - np.log(columns)) / (joint_entropy * within.sum())).ravel()
        by_place = (
            (offset - 0.5) * by_cell[cells] - 2 * offset * by_cell[cells + 1] + (offset + 0.5) * by_cell[cells + 2]
        )
        by_voxel = slopes * (by_place * (_BINS - 1))[:, None]
        by_matrix = np.column_stack([np.einsum("ni,nj->ij", by_voxel, self._points), by_voxel.sum(axis=0)])
        return measure, to_voxels[:3].T @ by_matrix


def _entropy(shares: Array) -> float:
    return float(-(shares * np.log(shares)).sum())
