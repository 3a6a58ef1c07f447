"""Where the atlas lies on a scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.volume import Array

TRUSTED_SCORE = 0.3


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """Voxel v of the scan lies at `affine @ v + warp(affine @ v)` in the atlas's RAS millimetres."""

    affine: Array
    warp: Array
    """Displacements in mm, shape (x, y, z, 3), at nodes that span the atlas's grid corner to corner."""
    score: float
    """The share of the scan's variance inside the brain that the atlas explains, from 0 to 1."""

    @property
    def is_trusted(self) -> bool:
        """Whether the scan looks enough like a brain, where the atlas puts one, to be steered by it."""
        return self.score >= TRUSTED_SCORE


NO_FIT = AtlasFit(np.eye(4), np.zeros((2, 2, 2, 3), np.float32), 0.0)
"""Says that the atlas was tried, and that nothing like a head was found."""
