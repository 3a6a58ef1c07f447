"""Which parts of the estimate belong with the outlines.

A slice alone cannot tell a temporal pole from a muscle of the same size: only their attachments in 3D differ. So the
estimate is divided at its narrowest necks, on a coarse grid. All arrays are a stack's, with the slice first.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pial.contours.coarse import CELL_MM, CoarseGrid
from pial.contours.flood import flood
from pial.contours.model import Seed
from pial.morphology.balls import dilate, erode
from pial.progress import Progress
from pial.volume import Array, Mask, Spacing

_BLUR_MM = 1.5
_LEVELS = 32
_ROUGHNESS_MM = 5.0
"""How far from the true border a quick outline may run."""
_NEARBY_MM = 12.0
_DARK_PERCENTILES = (3, 35)
_SOLID = 0.85
_RIND_MM = 7.0
"""The most cortex that lies between solid tissue and the surface."""


def outlined_territory(
    estimate: Mask, image: Array | None, spacing: Spacing, seeds: Sequence[Seed], progress: Progress
) -> Mask:
    """What is joined more broadly to the inside of the outlines than to their outside.

    With `image`, dark seams within the estimate count as necks too, and what lies far from solid tissue is left out.
    """
    grid = CoarseGrid(estimate.shape, spacing)
    inside, outside = _markers(grid, seeds)
    weights = grid.means(estimate)
    progress.report(0.2)
    if image is not None:
        weights *= _brightness_weights(np.nan_to_num(grid.means(image), posinf=0, neginf=0), weights, inside, grid)
    progress.report(0.5)
    solidity = ndimage.gaussian_filter(weights, _BLUR_MM / np.array(grid.spacing), truncate=2.5)
    territory = flood(np.rint(solidity * _LEVELS).astype(np.uint8), inside, outside)
    progress.report(0.8)
    if image is not None:
        pieces, _ = ndimage.label(territory & ((solidity > _SOLID) | inside))
        territory &= dilate(np.isin(pieces, np.unique(pieces[inside]), kind="table"), grid.spacing, _RIND_MM)
    return grid.enlarge(territory)


def _markers(grid: CoarseGrid, seeds: Sequence[Seed]) -> tuple[Mask, Mask]:
    """The cells that the outlines put surely inside, and surely outside."""
    inside, outside = np.zeros((2, *grid.cells), bool)
    for seed in seeds:
        if seed.mask.any():
            index, margin = seed.index // grid.factors[0], CELL_MM if seed.exact else _ROUGHNESS_MM
            outlined = grid.means(seed.mask[None])[0] > 0
            core = erode(outlined, grid.spacing[1:], margin)
            inside[index] |= core if core.any() else outlined
            outside[index] |= ~dilate(outlined, grid.spacing[1:], margin)
    return inside, outside


def _brightness_weights(image: Array, shares: Array, inside: Mask, grid: CoarseGrid) -> Array:
    """0 where a cell is as dark as the darkest outlined tissue, rising to 1 where it is as bright as most.

    Brightness is taken against the tissue nearby, so that a gain field does not matter.
    """
    sparse = (slice(None, None, 2),) * 3
    sigma = _NEARBY_MM / 2 / np.array(grid.spacing)
    total, weight = (ndimage.gaussian_filter(each, sigma) for each in (image[sparse] * shares[sparse], shares[sparse]))
    nearby = (total / np.maximum(weight, 1e-6))[np.ix_(*(np.arange(size) // 2 for size in image.shape))]
    relative = image / np.where(nearby > 0, nearby, np.float32(np.inf))
    outlined = relative[inside & (shares > 0.5)]
    dark, usual = np.percentile(outlined, _DARK_PERCENTILES) if outlined.size else (0, 0)
    if usual <= dark:
        return np.ones_like(image)
    return np.clip((relative - dark) / (usual - dark), 0, 1)
