"""Mending a brain mask where it is marked: the whole leak or bite that a mark touches goes, and nothing else moves.

A mark is tried against several estimates of the brain in turn, and the first that agrees with it supplies the new
boundary. If none does, the mark claims its own surroundings up to the scan's edges. So a mark outranks every estimate.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import product

import numpy as np

from pial.errors import PialError
from pial.marks.appearance import Contrast
from pial.marks.brain_boundary import brain_by_opening, envelope, relative_intensity
from pial.marks.corrections import influence
from pial.marks.graph_cut import GraphCut, pieces_touching
from pial.marks.local_grid import LocalGrid, box_around, enclosing
from pial.marks.model import Marks
from pial.morphology.balls import dilate
from pial.morphology.components import fill_holes, largest_component
from pial.priors.given_masks import require_brain_mask
from pial.priors.model import BRAIN, Prediction
from pial.progress import SILENT, Progress
from pial.spatial.distance import signed_distance
from pial.spatial.geodesic import geodesic_distance
from pial.spatial.head_size import require_head_size
from pial.spatial.resampling import resample
from pial.volume import Array, Box, Mask, Spacing, Volume, bounding_box

_STEP_MM = 2.0
_REGION_STEP_MM = 1.3
_BITE_MM = 50.0
_FILM_MM = 0.5
_EASING_MM = 1.3
_MARGIN_MM = 1.6
_TAPER_MM = 8.0
_REACH_MM = 150.0
_OPENING_MM, _WIDE_OPENING_MM = 3.0, 5.0
_WIDE_OPENING_REACH_MM = 38.0
_CLAIM_MM = 20.0
_SPREAD = 0.15
_CLAIM = 12.0
_BOUNDARY_COST = 3.0


def mend_mask(
    scan: Volume, mask: Mask, marks: Marks, prediction: Prediction | None = None, progress: Progress = SILENT
) -> Mask:
    """Return a brain mask without the leaks that outside marks lie in, and with the bites that inside marks lie in.

    `prediction` is the network's, if there is one. Every mark is obeyed, and one that the mask already agrees
    with only holds its place.
    """
    require_head_size(scan.shape, scan.spacing)
    wrong = marks.against(mask)
    if (box := bounding_box(mask, tuple(int(4 / step) + 1 for step in scan.spacing))) is None:
        raise PialError("the mask is empty, so there is nothing to mend")
    require_brain_mask(scan, mask, prediction, may_be_faulty=True)
    if len(wrong.inside):
        box = enclosing(box, box_around(wrong.inside, _BITE_MM, scan.spacing, scan.shape))
    if not len(wrong.voxels):
        return mask.copy()
    grid = LocalGrid.on(box, scan.spacing, _STEP_MM)
    before = _on_grid(mask, wrong, grid)
    inside, outside = grid.mask_of(marks.inside), grid.mask_of(marks.outside)
    relative = relative_intensity(grid.shrink(scan.data[box]), before, grid.spacing)
    # Estimates are tight at the cortex, by about a voxel, and losing cortex is worse than keeping a little fluid.
    margin_mm = _MARGIN_MM + min(max(scan.spacing), _STEP_MM)
    after, leaks, bites = before, outside & before, inside & ~before
    for done, (estimate, reach_mm) in enumerate(_estimates(grid, relative, before, prediction)):
        progress.report(done / 4)
        depth = signed_distance(estimate, grid.spacing)
        excess = min(grid.spacing) / 2 - depth - margin_mm
        after = after & ~_fault(before & (excess > 0), excess, leaks, reach_mm, grid)
        after = after | _fault(~before & estimate, depth, bites, reach_mm, grid)
        leaks, bites = leaks & estimate, bites & ~estimate
        if not leaks.any() and not bites.any():
            break
    after = _claimed(before, after, relative / _SPREAD, inside, outside & ~inside, grid)
    progress.report(0.9)
    return _on_scan(mask, before, _tidied(before, after, inside, outside), marks, grid)


def correct_region(read: Callable[[Box], Array], spacing: Spacing, mask: Mask, marks: Marks) -> Mask:
    """Return any region with each mark that contradicts it having claimed its surroundings, up to the image's edges.

    `read` returns the image on a box of the mask's grid.
    """
    wrong = marks.against(mask)
    if not len(wrong.voxels):
        return mask.copy()
    grid = LocalGrid.on(box_around(wrong.voxels, _CLAIM_MM + 2, spacing, mask.shape), spacing, _REGION_STEP_MM)
    before, values = _on_grid(mask, wrong, grid), read(grid.box)
    inside, outside = grid.mask_of(marks.inside), grid.mask_of(marks.outside)
    after = _claimed(before, before, Contrast.of(values).scores(grid.shrink(values)), inside, outside & ~inside, grid)
    return _on_scan(mask, before, after, marks, grid)


def _on_grid(mask: Mask, wrong: Marks, grid: LocalGrid) -> Mask:
    """Return the mask on the coarse grid, where the marks that contradict it must still do so."""
    return ((grid.shrink(mask[grid.box]) > 0.4) | grid.mask_of(wrong.outside)) & ~grid.mask_of(wrong.inside)


def _on_scan(mask: Mask, before: Mask, after: Mask, marks: Marks, grid: LocalGrid) -> Mask:
    """Return a copy of the mask with the change from `before` to `after` on the coarse grid made in it."""
    mended = mask.copy()
    for changed, target, value in ((before & ~after, ~after, False), (after & ~before, after, True)):
        if changed.any():
            # Reaching a voxel further leaves no shavings of the finer grid behind.
            part, region = grid.on_scan(dilate(changed, grid.spacing, 1.5 * max(grid.spacing)) & target)
            mended[part][region] = value
    mended[tuple(marks.inside.T)], mended[tuple(marks.outside.T)] = True, False
    return mended


def _estimates(
    grid: LocalGrid, relative: Array, brain: Mask, prediction: Prediction | None
) -> Iterator[tuple[Mask, float]]:
    """Yield estimates of the brain on the coarse grid, the most trusted first, each with the reach of a mark in mm."""
    if prediction is not None:
        expected = resample(prediction.coarse(BRAIN), prediction.affine @ grid.to_scan, grid.shape, outside=0.0)
        yield envelope(expected > 0.5, grid.spacing), _REACH_MM
    yield brain_by_opening(relative, brain, grid.spacing, _OPENING_MM), _REACH_MM
    # This one parts wide bridges, but loses narrow gyri all round the brain.
    yield brain_by_opening(relative, brain, grid.spacing, _WIDE_OPENING_MM), _WIDE_OPENING_REACH_MM


def _fault(difference: Mask, clearance: Array, marked: Mask, reach_mm: float, grid: LocalGrid) -> Mask:
    """Return the part of the difference between a mask and an estimate that marks touch.

    Any two masks differ by a thin film all round the brain. So a fault spreads far only where it has much
    `clearance` (mm) from the new boundary, and tapers into that film.
    """
    seeds = marked & difference
    if not seeds.any():
        return seeds
    costs = np.maximum(np.exp(np.minimum(_FILM_MM - clearance, 0) / _EASING_MM), _TAPER_MM / reach_mm)
    costs[~difference] = np.inf
    # A leak into the scalp is often in pieces, with the dark skull between them.
    costs[dilate(difference, grid.spacing, max(grid.spacing)) & ~difference] = 1
    return difference & (geodesic_distance(seeds, costs, grid.spacing, sweeps=10) <= _TAPER_MM)


def _claimed(before: Mask, region: Mask, scores: Array, inside: Mask, outside: Mask, grid: LocalGrid) -> Mask:
    """Return the region once the marks that it still contradicts have claimed their surroundings.

    A mark that was right `before` only takes back part of the change.
    """
    region = region.copy()
    for value, takes_back in product((False, True), (True, False)):
        marked, opposed = (inside, outside) if value else (outside, inside)
        free = (region != value) & ((before == value) == takes_back)
        if not (wrong := marked & free).any():
            continue
        box = box_around(np.argwhere(wrong), _CLAIM_MM + 2, grid.spacing, grid.shape)
        claim = influence(wrong[box], free[box], [scores[box]], grid.spacing, _CLAIM_MM)
        cut = GraphCut(claim.shape, grid.spacing, _edge_costs(scores[box]), rounded=True)
        beyond = opposed[box] | (claim == 0) | ~free[box]
        region[box] = cut.region(_CLAIM * claim - 1, (region[box] == value) | wrong[box], beyond) == value
    return region


def _edge_costs(scores: Array) -> Callable[[Box, Box], Array]:
    return lambda inner, outer: _BOUNDARY_COST / (1 + (scores[inner] - scores[outer]) ** 2)


def _tidied(before: Mask, after: Mask, inside: Mask, outside: Mask) -> Mask:
    """Return `after` without the crumbs that a removal cut off, and with the cavities that an addition closed."""
    if (removed := before & ~after).any():
        crumbs = after & ~largest_component(after)
        if crumbs.any():
            after = after & ~(pieces_touching(crumbs | removed, removed) & ~pieces_touching(crumbs, inside))
    if (added := after & ~before).any():
        cavities = fill_holes(after) & ~after
        if cavities.any():
            after = after | (pieces_touching(cavities | added, added) & ~pieces_touching(cavities, outside))
    return after
