"""The voxels that a user has marked."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from numpy.typing import ArrayLike

from pial.errors import PialError
from pial.volume import Array, Mask

INSIDE_LABEL, OUTSIDE_LABEL = 1, 2


def _no_voxels() -> Array:
    return np.empty((0, 3), int)


@dataclass(frozen=True, eq=False)
class Marks:
    """The indices, shape (n, 3), of the voxels that must lie inside a region and of those that must lie outside it."""

    inside: Array = field(default_factory=_no_voxels)
    outside: Array = field(default_factory=_no_voxels)

    @classmethod
    def from_labels(cls, labels: Array) -> Marks:
        """Read a label map in which 1 is inside, 2 is outside and 0 is unmarked."""
        voxels = np.argwhere(labels)
        values = labels[tuple(voxels.T)]
        if (unknown := np.setdiff1d(values, (INSIDE_LABEL, OUTSIDE_LABEL))).size:
            raise PialError(f"marks are 1 (inside) or 2 (outside), and these have the value {unknown[0]:g}")
        if not len(voxels):
            raise PialError("there is no mark: every voxel is 0")
        return cls(voxels[values == INSIDE_LABEL], voxels[values == OUTSIDE_LABEL])

    @property
    def voxels(self) -> Array:
        """Return the indices of all marked voxels."""
        return np.concatenate([self.inside, self.outside])

    def against(self, mask: Mask) -> Marks:
        """Return the marks that a mask contradicts."""
        return Marks(self.inside[~mask[tuple(self.inside.T)]], self.outside[mask[tuple(self.outside.T)]])

    def with_stroke(self, voxels: ArrayLike, inside: bool) -> Marks:
        """Return these marks and a new stroke, which replaces any earlier mark on its voxels."""
        stroke = np.unique(np.asarray(voxels, int).reshape(-1, 3), axis=0)
        covered = set(map(tuple, stroke.tolist()))
        kept_inside, kept_outside = (
            side[[tuple(voxel) not in covered for voxel in side.tolist()]] for side in (self.inside, self.outside)
        )
        if inside:
            return Marks(np.concatenate([kept_inside, stroke]), kept_outside)
        return Marks(kept_inside, np.concatenate([kept_outside, stroke]))
