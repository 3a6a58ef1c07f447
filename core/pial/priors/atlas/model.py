"""Where the atlas lies on a scan."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.volume import Array

HOPELESS_SCORE, TRUSTED_SCORE, CONVINCING_SCORE = 0.1, 0.15, 0.28


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """Voxel v of the scan lies at `affine @ v + warp(affine @ v)` in the atlas's RAS millimetres."""

    affine: Array
    warp: Array
    """Displacements in mm, shape (x, y, z, 3), at nodes that span the atlas's grid corner to corner."""
    score: float
    """The correlation of the detail inside the brain with the atlas's: about 0.5 for a head, 0.05 for a melon."""

    @property
    def is_trusted(self) -> bool:
        """Whether the scan looks enough like a brain, where the atlas puts one, to be steered by it."""
        return self.score >= TRUSTED_SCORE


NO_FIT = AtlasFit(np.eye(4), np.zeros((2, 2, 2, 3), np.float32), 0.0)
"""Says that the atlas was tried, and that nothing like a head was found."""
