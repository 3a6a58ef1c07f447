"""A smooth, non-rigid mapping between two spaces."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pial.spatial.resampling import sample
from pial.spatial.transforms import apply_affine, grid_points
from pial.volume import Array, Volume

_MOST_STEPS, _TOLERANCE_MM = 200, 0.01


@dataclass(frozen=True, eq=False)
class Deformation:
    """Carries the point p to `affine @ (p + displacement(p))`. Points are in RAS mm, shape (..., 3)."""

    affine: Array
    displacement: Array
    """In mm, shape (3, x, y, z). Beyond its grid the nearest node holds."""
    grid: Array
    """The 4×4 from the indices of `displacement` to the first space."""

    @classmethod
    def through(cls, grid: Array, places: Array) -> Deformation:
        """Return the deformation that carries the nodes of `grid` to `places`, which has shape (x, y, z, 3).

        Its affine is the one that fits best. That leaves small displacements, which `backward` needs.
        """
        nodes, affine = grid_points(grid, places.shape[:3]), np.eye(4)
        some = (slice(None, None, 1 + min(places.shape[:3]) // 16),) * 3
        sources = np.insert(nodes[some].reshape(-1, 3), 3, 1, axis=1)
        affine[:3] = np.linalg.lstsq(sources, places[some].reshape(-1, 3))[0].T
        displacement = np.moveaxis(apply_affine(np.linalg.inv(affine), places) - nodes, -1, 0)
        return cls(affine, np.ascontiguousarray(displacement, np.float32), grid)

    def inverse(self, over: Volume, step_mm: float = 2.0) -> Deformation:
        """Return the deformation back from the second space, with nodes about `step_mm` apart across a grid there."""
        steps = np.maximum(np.rint(step_mm / np.array(over.spacing)), 1)
        grid, shape = over.affine @ np.diag([*steps, 1]), np.ceil(np.subtract(over.shape, 1) / steps).astype(int) + 1
        return Deformation.through(grid, self.backward(grid_points(grid, shape.tolist())))

    def forward(self, points: ArrayLike) -> Array:
        """Return where points of the first space lie in the second."""
        return apply_affine(self.affine, np.add(points, self._displacement_at(np.asarray(points))))

    def backward(self, points: ArrayLike) -> Array:
        """Return where points of the second space lie in the first."""
        goal = apply_affine(np.linalg.inv(self.affine), points).reshape(-1, 3)
        found, unsettled = goal.copy(), np.arange(len(goal))
        for _ in range(_MOST_STEPS):
            miss = found[unsettled] + self._displacement_at(found[unsettled]) - goal[unsettled]
            # Whole steps would overshoot where the mapping expands more than twofold.
            found[unsettled] -= 0.4 * miss
            if not (unsettled := unsettled[np.abs(miss).max(axis=1) > _TOLERANCE_MM]).size:
                break
        return found.reshape(np.shape(points))

    def after(self, rigid: Array) -> Deformation:
        """Return the mapping that first carries points by a rigid 4×4, and then by this deformation."""
        back = np.linalg.inv(rigid)
        displacement = np.tensordot(back[:3, :3], self.displacement, 1).astype(self.displacement.dtype)
        return Deformation(self.affine @ rigid, displacement, back @ self.grid)

    def _displacement_at(self, points: Array) -> Array:
        nodes = apply_affine(np.linalg.inv(self.grid), points.reshape(-1, 3)).T
        return np.stack([sample(part, nodes) for part in self.displacement], axis=-1).reshape(points.shape)
