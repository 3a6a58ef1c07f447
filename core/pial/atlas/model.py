"""Where the atlas lies on a scan."""

from __future__ import annotations

from dataclasses import dataclass

from pial.volume import Array


@dataclass(frozen=True, eq=False)
class AtlasFit:
    """Voxel v of the scan lies at `affine @ v + warp(affine @ v)` in the atlas's RAS millimetres."""

    affine: Array
    warp: Array
    """Displacements in mm, shape (x, y, z, 3), at nodes that span the atlas's grid corner to corner."""
    score: float
    """The share of the scan's variance in and round the brain that the atlas explains, from 0 to 1."""
