"""Two level-set functions and their semi-implicit step (Vese and Chan 2002; Angelini, Song, Mensh and Laine 2004).

Each function is held between −1 and 1, where its smoothed indicator H is (1 + φ)/2 and δ is ½. The phases, from the
darkest to the brightest, have the signs (−, −), (−, +), (+, +) and (+, −). Phases that are next in brightness then
differ in one function only, so no voxel has to pass through a worse phase to reach its own.
"""

from collections.abc import Sequence
from functools import partial

import numpy as np

from pial.compiled import compiled
from pial.progress import Progress
from pial.threads import chunks, in_parallel
from pial.volume import Array

FIT_WEIGHT = 0.01
"""The paper's λ, for intensities from 0 to 255."""

_TIME_STEP = 1e4
_CYLINDERS_A_SIDE = 8
_SLOPE_FLOOR = 0.5
_VOXELS_PER_CALL = 500_000
_PHASE_OF_SIGNS = np.array([0, 1, 3, 2], np.uint8)


class LevelSets:
    """φ₁ and φ₂, started as two slightly shifted grids of 64 cylinders."""

    def __init__(self, shape: Sequence[int], spacing: Sequence[float]) -> None:
        self._functions = (_cylinders(shape, 0.0), _cylinders(shape, 0.15))
        self._conductance = np.empty(shape, np.float32)
        self._weights = (min(spacing) / np.array(spacing)) ** 2
        self._slabs = chunks(shape[0], max(_VOXELS_PER_CALL // (shape[1] * shape[2]), 1))

    def phases(self) -> Array:
        """Return the phase, 0 to 3, of each voxel."""
        first, second = ((function > 0).view(np.uint8) for function in self._functions)
        return _PHASE_OF_SIGNS[2 * first + second]

    def step(self, image: Array, means: Array, area_weight: float, progress: Progress) -> None:
        """Move both functions once. `means` are the four phases', in rising order; `area_weight` is μ."""
        first, second = self._functions
        # The means inside and outside the moving function, first where the other is positive, then where it is not.
        for moving, other, order in ((first, second, [2, 1, 3, 0]), (second, first, [2, 3, 1, 0])):
            grids = (moving, self._conductance, self._weights)
            self._on_slabs(partial(_measure_conductance, *grids), progress)
            for colour in (0, 1):
                self._on_slabs(partial(_relax, *grids, other, image, means[order], area_weight, colour), progress)

    def _on_slabs(self, kernel: partial[None], progress: Progress) -> None:
        def run(slab: slice) -> None:
            progress.check()
            kernel(slab.start, slab.stop)

        in_parallel(run, self._slabs)


def _cylinders(shape: Sequence[int], shift: float) -> Array:
    """Return a function that is positive inside a grid of upright cylinders, moved by `shift` of its pitch."""
    x, y = (((np.arange(count) + 0.5) * _CYLINDERS_A_SIDE / count + shift) % 1 - 0.5 for count in shape[:2])
    depth = (0.35 - np.hypot(x[:, None], y)) * min(shape[:2]) / _CYLINDERS_A_SIDE
    return np.repeat(np.clip(depth, -1, 1).astype(np.float32)[..., None], shape[2], axis=2)


@compiled(error_model="numpy")
def _measure_conductance(phi: Array, conductance: Array, weights: Array, start: int, stop: int) -> None:
    """Fill `conductance` with 1/|∇φ| by forward differences: the explicit part of the curvature term."""
    nx, ny, nz = phi.shape
    for i in range(start, stop):
        for j in range(ny):
            for k in range(nz):
                here = phi[i, j, k]
                dx = phi[min(i + 1, nx - 1), j, k] - here
                dy = phi[i, min(j + 1, ny - 1), k] - here
                dz = phi[i, j, min(k + 1, nz - 1)] - here
                squared = weights[0] * dx * dx + weights[1] * dy * dy + weights[2] * dz * dz
                conductance[i, j, k] = 1 / np.sqrt(squared + _SLOPE_FLOOR**2)


@compiled(error_model="numpy")
def _relax(
    phi: Array,
    conductance: Array,
    weights: Array,
    other: Array,
    image: Array,
    means: Array,
    area_weight: float,
    colour: int,
    start: int,
    stop: int,
) -> None:
    """Step one colour of a chequerboard, implicit in each voxel's own value. At the edge φ is mirrored."""
    nx, ny, nz = phi.shape
    rate = _TIME_STEP / 2
    for i in range(start, stop):
        left, right = max(i - 1, 0), min(i + 1, nx - 1)
        for j in range(ny):
            back, front = max(j - 1, 0), min(j + 1, ny - 1)
            for k in range((i + j + colour) % 2, nz, 2):
                below, above = max(k - 1, 0), min(k + 1, nz - 1)
                value, share = image[i, j, k], (1 + other[i, j, k]) / 2
                force = share * ((value - means[1]) ** 2 - (value - means[0]) ** 2)
                force += (1 - share) * ((value - means[3]) ** 2 - (value - means[2]) ** 2)
                own = conductance[i, j, k]
                gx, gy, gz = conductance[left, j, k], conductance[i, back, k], conductance[i, j, below]
                pull = weights[0] * (gx * phi[left, j, k] + own * phi[right, j, k])
                pull += weights[1] * (gy * phi[i, back, k] + own * phi[i, front, k])
                pull += weights[2] * (gz * phi[i, j, below] + own * phi[i, j, above])
                stiffness = weights[0] * (gx + own) + weights[1] * (gy + own) + weights[2] * (gz + own)
                moved = phi[i, j, k] + rate * (area_weight * pull + FIT_WEIGHT * force)
                phi[i, j, k] = min(max(moved / (1 + rate * area_weight * stiffness), -1.0), 1.0)
