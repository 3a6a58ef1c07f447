"""Where the balloon inflates: Kapur's (1995) B(v), from the estimate, the outlines and the scan itself."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pial.contours.balloon import necks
from pial.contours.balloon.coarse import CELL_MM, CoarseGrid
from pial.contours.balloon.markers import Markers, find_markers
from pial.contours.model import Seed
from pial.contours.seeds import draw_seeds
from pial.morphology.balls import dilate, erode, opening
from pial.progress import Progress
from pial.volume import Array, Mask, plane

CLAIM_MM = 24.0
"""How far the balloon may inflate from a place that the user calls brain, whatever the estimate and the prior say."""
_CUT_MM = 40.0
"""How far from an outline that leaves part of it out a clean estimate may be cut back."""
_PART_OMITS = 1 / 3
"""Of the brain's section. A careless outline that misses both temporal lobes omits less."""
_SHORTFALL_MM = 14.0
"""How far it may inflate from a border of the estimate at which the scan shows no edge."""
_BORDER_PATCH_MM, _EDGELESS_SHARE, _EDGE_CONTRAST = 8.0, 0.5, 0.15
"""A patch of border has no edge if over this share of it runs through tissue, whose brightness changes by less."""
_LEVEL_PERCENTILES = (25, 80)
"""These stand for the darker and the brighter of grey and white matter within the outlines."""
_LEAST_OF_DARKER, _LEAST_OF_BRIGHTER, _MOST_OF_BRIGHTER = 0.6, 0.5, 1.35
"""The range of tissue. The second limit is for outlines that hold little but white matter."""


@dataclass(frozen=True, eq=False)
class BrainTissue:
    """The evidence on one box of the scan. Without `image`, the estimate is all there is."""

    grid: CoarseGrid
    estimate: Mask
    outlines: dict[int, list[Seed]]
    image: Array | None
    is_crude: bool
    """Whether the estimate may hold tissues that only a dark seam parts from the brain."""
    prior: Mask | None = None
    """The cells that a prior takes for brain. Rough outlines yield where it and the scan agree against them."""

    def outlined(self, progress: Progress) -> Mask:
        """Return the parts of the estimate that belong with the outlines."""
        grid, shares, markers = self.grid, self._estimate_shares, self._markers
        contradicted = markers.outside & (shares > 0.5)
        if not self.is_crude and (not contradicted.any() or (markers.drawn_inside and self.image is not None)):
            return self.estimate
        progress.check()
        solid = necks.solidity(shares, grid) if self.image is None else self._solidity(shares)
        progress.check()
        cells = necks.joined_to_inside(solid, markers.inside, markers.outside)
        if self.is_crude:
            cells = necks.near_solid_tissue(cells, solid, markers.inside, grid)
        elif self.image is not None:
            cells |= ~dilate(contradicted, grid.spacing, _CUT_MM)
        kept = self.estimate & grid.enlarge(cells)
        return kept if self.certain is None else kept | self.certain

    @cached_property
    def certain(self) -> Mask | None:
        """The voxels that no rough outline can cut off: estimate and prior agree, and no exact outline is against them.

        None without a prior, where an empty exact outline says that the brain ends, and if only a part is meant.
        """
        exact = (seed for seeds in self.outlines.values() for seed in seeds if seed.exact)
        if self.prior is None or not all(seed.mask.any() for seed in exact) or self._is_a_part():
            return None
        grid = self.grid
        overruled = _widened(self._exact_markers.outside & (self._estimate_shares > 0.5), grid, _CUT_MM)
        # The prior lacks the sulci and the partly filled voxels of the rim.
        return self.estimate & grid.enlarge(_widened(self.prior, grid, 2 * CELL_MM) & ~overruled)

    def inflated(self, brain: Mask, progress: Progress) -> Mask:
        """Return `brain` with the tissue that it stops short of, out to the scan's edges and dark seams.

        It grows where its border shows no edge, within the prior, and where an outline claims more. Beyond the prior,
        a rough outline claims only what the scan does not part from the brain by an edge.
        """
        grid, markers = self.grid, self._markers
        held, shares = grid.means(brain) >= 0.5, grid.means(self._like_brain)
        progress.check()
        # What the estimate holds and `brain` lacks was cut off on purpose.
        missing = (shares > 0.5) & (self._estimate_shares < 0.5)
        reach, drawn = self._beyond_edgeless_borders(held, missing), markers.inside
        if self.prior is not None:
            allowed = self.prior | held | self._exact_markers.inside
            if (drawn & missing & ~allowed).any():
                allowed |= necks.unbroken_from(held, self._solidity(shares), grid)
            drawn = drawn & allowed
            reach &= self.prior
        if (claimed := drawn & missing).any():
            reach |= _widened(claimed & opening(missing, grid.spacing, CELL_MM), grid, CLAIM_MM)
        if not (reach & missing).any():
            return brain
        progress.check()
        solid = self._solidity(shares)
        inside = drawn | (held & ~markers.outside)
        outside = markers.outside | ~(reach | dilate(held, grid.spacing, 2 * CELL_MM))
        progress.check()
        cells = necks.near_solid_tissue(necks.joined_to_inside(solid, inside, outside), solid, inside, grid)
        return brain | (self._like_brain & ~self.estimate & grid.enlarge(cells & reach))

    def pinnable(self) -> Mask:
        """Return what could be brain if the estimate or the outlines had left some out."""
        if self.image is None:
            return self.estimate
        solid = self._solidity(self.grid.means(self._like_brain))
        cells = necks.near_solid_tissue(np.ones(solid.shape, bool), solid, self._markers.inside, self.grid)
        plausible = self._like_brain & self.grid.enlarge(cells)
        return plausible if self.is_crude else plausible | self.estimate

    def _is_a_part(self) -> bool:
        """Return whether the outlines are of a part, such as a hemisphere: there are several, and each omits much."""
        sections = [
            (seed.mask, plane(self.estimate, axis, seed.index))
            for axis, seeds in self.outlines.items()
            for seed in seeds
        ]
        omit = (np.count_nonzero(brain & ~drawn) > _PART_OMITS * np.count_nonzero(brain) for drawn, brain in sections)
        return len(sections) > 1 and all(omit) and not self._markers.drawn_inside

    def _beyond_edgeless_borders(self, held: Mask, missing: Mask) -> Mask:
        """Return the cells near those parts of the border of `held` at which the scan goes on as before."""
        outer, inner = dilate(held, (1, 1, 1), 1) & ~held, held & ~erode(held, (1, 1, 1), 1)
        share, beyond, within = (
            self.grid.local_mean(values.astype(np.float32), rim.astype(np.float32), _BORDER_PATCH_MM)
            for values, rim in ((missing, outer), (self._cell_means, outer), (self._cell_means, inner))
        )
        is_even = np.abs(beyond - within) < _EDGE_CONTRAST * (within - self._black)
        return _widened(outer & missing & is_even & (share > _EDGELESS_SHARE), self.grid, _SHORTFALL_MM)

    def _solidity(self, shares: Array) -> Array:
        """Return `necks.solidity`, with dark seams counting as gaps."""
        weights = necks.brightness_weights(self._cell_means, shares, self._markers.inside, self.grid)
        return necks.solidity(shares * weights, self.grid)

    @cached_property
    def _estimate_shares(self) -> Array:
        return self.grid.means(self.estimate)

    @cached_property
    def _cell_means(self) -> Array:
        assert self.image is not None
        return np.nan_to_num(self.grid.means(self.image), posinf=0, neginf=0)

    @cached_property
    def _black(self) -> float:
        """0, or less in a scan whose intensities were shifted."""
        return min(float(np.percentile(self._cell_means[::2, ::2, ::2], 1)), 0.0)

    @cached_property
    def _markers(self) -> Markers:
        return find_markers(self.outlines, self._like_brain, self.grid)

    @cached_property
    def _exact_markers(self) -> Markers:
        exact = {axis: [seed for seed in seeds if seed.exact] for axis, seeds in self.outlines.items()}
        return find_markers(exact, self.estimate, self.grid)

    @cached_property
    def _like_brain(self) -> Mask:
        """The estimate, and the voxels whose intensity is that of the tissue within the outlines."""
        if self.image is None:
            return self.estimate
        _, enclosed = draw_seeds(self.outlines, self.estimate.shape)
        if self.prior is not None and (expected := enclosed & self.grid.enlarge(self.prior)).any():
            enclosed = expected  # scalp within an outline must not teach what brain looks like
        samples = self.image[enclosed]
        if not (samples := samples[np.isfinite(samples)]).size:
            return self.estimate
        darker, brighter = (np.percentile(samples, _LEVEL_PERCENTILES) - self._black).tolist()
        low = self._black + min(_LEAST_OF_DARKER * darker, _LEAST_OF_BRIGHTER * brighter)
        high = self._black + _MOST_OF_BRIGHTER * brighter
        return self.estimate | ((self.image > low) & (self.image < high))


def _widened(cells: Mask, grid: CoarseGrid, mm: float) -> Mask:
    return dilate(cells, grid.spacing, mm) if cells.any() else cells
