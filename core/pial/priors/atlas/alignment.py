"""Moving points of a scan through the atlas until it explains them best: first by an affine, then by a warp."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pial.priors.atlas import space
from pial.priors.atlas.descent import descend
from pial.priors.atlas.likelihood import log_likelihood
from pial.progress import Progress
from pial.spatial.nodes import along_axes
from pial.volume import Array, Mask

WARP_STEP_MM = 4.5
_LEVER_MM = 45.0
# About how sharply the mean log-likelihood falls, per mm², when all points move. It only scales the unknowns.
_CURVATURE = 0.01
_STRETCH = 0.003


def fit_affine(classes: Array, points: Array, evidence: Array, steps: int, progress: Progress) -> Array:
    """Return the affine, near the identity, that carries `points` to where the atlas best explains their evidence."""
    levers = np.vstack([(points - space.BRAIN_CENTRE[:, None]) / _LEVER_MM, np.ones(points.shape[1])])
    levers = levers.astype(np.float32)

    def cost(flat: Array) -> tuple[float, Array]:
        value, gradient = log_likelihood(classes, points + flat.reshape(3, 4) @ levers, evidence)
        return -value, -gradient @ levers.T / len(evidence)

    moves = _minimise(cost, np.zeros(12), steps, progress).reshape(3, 4)
    affine = np.eye(4)
    affine[:3, :3] += moves[:, :3] / _LEVER_MM
    affine[:3, 3] = moves[:, 3] - moves[:, :3] @ space.BRAIN_CENTRE / _LEVER_MM
    return affine


class Warp:
    """A smooth displacement of the atlas's space, as a sum of cosines no shorter than `wavelength_mm`.

    `stiffness` weighs its mean bending energy against the mean log-likelihood, in mm².
    """

    def __init__(self, wavelength_mm: float, stiffness: float) -> None:
        self._wavelength_mm = wavelength_mm
        _, squared = space.cosines((2, 2, 2), wavelength_mm)
        # Bending, with a little stretching so that the longest waves are not free either.
        penalty = stiffness * squared * (squared + _STRETCH)
        # In these units every wave is about equally stiff, so the optimiser needs few steps.
        self._unit = np.sqrt(_CURVATURE / (_CURVATURE + penalty)).astype(np.float32)
        self._penalty = (penalty * self._unit**2).astype(np.float32)
        self._amounts = np.zeros((3, *squared.shape), np.float32)

    def displacements(self, shape: tuple[int, ...]) -> Array:
        """Return the displacements in mm on a grid of this shape, as (3, x, y, z)."""
        return along_axes(self._amounts * self._unit, space.cosines(shape, self._wavelength_mm)[0])

    def nodes(self) -> Array:
        """Return the displacements as `AtlasFit.warp` stores them."""
        return np.ascontiguousarray(np.moveaxis(self.displacements(space.grid_shape(WARP_STEP_MM)), 0, -1))

    def moved(self, chosen: Mask) -> Array:
        """Return where the chosen nodes of a grid go."""
        return space.node_points(chosen) + self.displacements(chosen.shape)[:, chosen]

    def fit(self, classes: Array, chosen: Mask, evidence: Array, steps: int, progress: Progress) -> None:
        """Improve the warp, given the evidence at the chosen nodes of a grid."""
        waves, _ = space.cosines(chosen.shape, self._wavelength_mm)
        points, places = space.node_points(chosen), np.flatnonzero(chosen)
        forces = np.zeros((3, chosen.size), np.float32)

        def cost(flat: Array) -> tuple[float, Array]:
            amounts = flat.reshape(self._amounts.shape)
            moves = along_axes(amounts * self._unit, waves).reshape(3, -1).take(places, axis=1)
            value, forces[:, places] = log_likelihood(classes, points + moves, evidence)
            pull = along_axes(forces.reshape(3, *chosen.shape), [wave.T for wave in waves])
            resistance = self._penalty * amounts
            return float((resistance * amounts).sum()) / 2 - value, resistance - pull * self._unit / len(places)

        self._amounts = _minimise(cost, self._amounts.ravel(), steps, progress).reshape(self._amounts.shape)


def _minimise(cost: Callable[[Array], tuple[float, Array]], start: Array, steps: int, progress: Progress) -> Array:
    def checked(flat: Array) -> tuple[float, Array]:
        progress.check()
        value, gradient = cost(flat)
        return value, gradient.ravel().astype(np.float32, copy=False)

    return descend(checked, start.astype(np.float32), steps, _CURVATURE)
