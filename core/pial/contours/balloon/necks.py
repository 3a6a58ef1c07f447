"""Dividing tissue at its narrowest necks and darkest seams, on a coarse grid.

A slice alone cannot tell a temporal pole from a muscle of the same size: only their attachments in 3D differ.
"""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.contours.balloon.coarse import CoarseGrid
from pial.contours.balloon.flood import flood
from pial.morphology.balls import dilate, erode
from pial.volume import Array, Mask

_BLUR_MM = 1.5
_LEVELS = 32
_NEARBY_MM = 12.0
_DARK_PERCENTILES = (3, 35)
_SOLID = 0.85
_BROAD_MM = 6.0
"""The radius of a join that is too wide for a nerve, a vessel or a patch of dura."""
_RIND_MM = 7.0
"""The most cortex that lies between solid tissue and the surface."""


def solidity(weights: Array, grid: CoarseGrid) -> Array:
    """Return how much tissue lies round each cell, from 0 to 1, given how much is in each."""
    return ndimage.gaussian_filter(weights, _BLUR_MM / np.array(grid.spacing), truncate=2.5)


def joined_to_inside(solid: Array, inside: Mask, outside: Mask) -> Mask:
    """Return the cells that are joined more broadly to `inside` than to `outside`, by their `solidity`."""
    return flood(np.rint(solid * _LEVELS).astype(np.uint8), inside, outside)


def near_solid_tissue(cells: Mask, solid: Array, inside: Mask, grid: CoarseGrid) -> Mask:
    """Return those of `cells` that lie within a cortex's thickness of solid tissue which reaches `inside`."""
    pieces, _ = ndimage.label(cells & ((solid > _SOLID) | inside))
    joined = np.isin(pieces, np.unique(pieces[inside & cells]), kind="table")
    return cells & dilate(joined, grid.spacing, _RIND_MM)


def unbroken_from(brain: Mask, solid: Array, grid: CoarseGrid) -> Mask:
    """Return the cells that solid tissue joins to `brain` broadly, with no seam and no neck on the way."""
    pieces, _ = ndimage.label(erode(solid > _SOLID, grid.spacing, _BROAD_MM))
    inner = erode(brain, grid.spacing, _RIND_MM)
    return dilate(np.isin(pieces, np.unique(pieces[inner]), kind="table") & (pieces > 0), grid.spacing, _BROAD_MM)


def brightness_weights(image: Array, shares: Array, inside: Mask, grid: CoarseGrid) -> Array:
    """Return 0 where a cell is as dark as the darkest tissue `inside`, rising to 1 where it is as bright as most.

    `shares` is the tissue in each cell. Brightness is taken against the tissue nearby, so a gain field does not matter.
    """
    nearby = grid.local_mean(image, shares, _NEARBY_MM)
    relative = image / np.where(nearby > 0, nearby, np.float32(np.inf))
    outlined = relative[inside & (shares > 0.5)]
    dark, usual = np.percentile(outlined, _DARK_PERCENTILES).tolist() if outlined.size else (0, 0)
    if usual - dark < 1e-4:  # even tissue, whose differences are only rounding
        return np.ones_like(image)
    return np.clip((relative - dark) / (usual - dark), 0, 1)
