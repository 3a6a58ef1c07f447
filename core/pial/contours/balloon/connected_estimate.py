"""Which parts of the estimate belong with the outlines.

A slice alone cannot tell a temporal pole from a muscle of the same size: only their attachments in 3D differ. So the
estimate is divided at its narrowest necks, on a coarse grid. All arrays are a stack's, with the slice first.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pial.contours.balloon.coarse import CELL_MM, CoarseGrid
from pial.contours.balloon.flood import flood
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


class Territory:
    """With `image`, dark seams in the estimate count as necks too, and what lies far from solid tissue is left out."""

    def __init__(
        self, estimate: Mask, image: Array | None, spacing: Spacing, seeds: Sequence[Seed], progress: Progress
    ) -> None:
        self._grid = grid = CoarseGrid(estimate.shape, spacing)
        self._inside, self._outside = _markers(grid, seeds)
        self._is_crude = image is not None
        weights = grid.means(estimate)
        progress.report(0.3)
        if image is not None:
            means = np.nan_to_num(grid.means(image), posinf=0, neginf=0)
            weights *= _brightness_weights(means, weights, self._inside, grid)
        progress.report(0.7)
        self._solidity = ndimage.gaussian_filter(weights, _BLUR_MM / np.array(grid.spacing), truncate=2.5)
        progress.report(1)

    def outlined(self) -> Mask:
        """What is joined more broadly to the inside of the outlines than to their outside."""
        height = np.rint(self._solidity * _LEVELS).astype(np.uint8)
        return self._trimmed(flood(height, self._inside, self._outside))

    def plausible(self) -> Mask:
        """What could be brain if the outlines had left some out."""
        return self._trimmed(np.ones(self._solidity.shape, bool))

    def _trimmed(self, cells: Mask) -> Mask:
        if self._is_crude:
            pieces, _ = ndimage.label(cells & ((self._solidity > _SOLID) | self._inside))
            joined = np.isin(pieces, np.unique(pieces[self._inside]), kind="table")
            cells = cells & dilate(joined, self._grid.spacing, _RIND_MM)
        return self._grid.enlarge(cells)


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
