"""What the outlines say for certain: the cells that are inside the brain, and those that are outside."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.contours.balloon.coarse import CELL_MM, CoarseGrid
from pial.contours.model import Seed
from pial.morphology.balls import dilate, erode
from pial.spatial.distance import distance_mm
from pial.volume import Mask, plane, plane_axes

_ROUGHNESS_MM = 5.0
"""How far a quick outline wanders to either side of its mean course."""
_MOST_INSET_RINGS = 5
_WELL_INSIDE_MM = 3.5
_BORDER_SHARE = 0.6
"""A ring round an outline has reached the brain's border when less than this share of it is tissue."""


@dataclass(frozen=True, eq=False)
class Markers:
    """Cells of a `CoarseGrid`."""

    inside: Mask
    outside: Mask
    drawn_inside: bool
    """Whether most outlines run well inside the brain, so that what they leave out means little."""


def find_markers(outlines: dict[int, list[Seed]], tissue: Mask, grid: CoarseGrid) -> Markers:
    """Return the markers of outlines on any axes. `tissue` shows how far inside the brain a rough one was drawn."""
    inside, outside = np.zeros((2, *grid.cells), bool)
    insets = []
    for axis, seeds in outlines.items():
        pixel, cell = ([spacing[side] for side in plane_axes(axis)] for spacing in (grid.voxel, grid.spacing))
        for seed in seeds:
            if not seed.mask.any():
                continue
            inset_mm = 0.0 if seed.exact else _inset(seed.mask, plane(tissue, axis, seed.index), pixel)
            insets.append(inset_mm)
            region = dilate(seed.mask, pixel, inset_mm) if 0 < inset_mm < np.inf else seed.mask
            index, margin = seed.index // grid.factors[axis], CELL_MM if seed.exact else _ROUGHNESS_MM
            outlined, grown = (grid.means(np.expand_dims(mask, axis)).squeeze(axis) > 0 for mask in (seed.mask, region))
            # Only what was drawn is surely brain: an outline can grow into marrow that touches the cortex.
            core = erode(outlined, cell, margin)
            plane(inside, axis, index)[...] |= core if core.any() else outlined
            plane(outside, axis, index)[...] |= ~dilate(grown, cell, margin)
    return Markers(inside, outside & ~inside, bool(insets and np.median(insets) >= _WELL_INSIDE_MM))


def _inset(outline: Mask, tissue: Mask, pixel: Sequence[float]) -> float:
    """Return how many mm an outline can grow evenly while it gains mostly tissue; infinite if no border is near."""
    width = max(CELL_MM, *pixel)
    rings = np.ceil(distance_mm(~outline, pixel) / width - 1e-3)
    for ring in range(1, _MOST_INSET_RINGS + 1):
        gained = tissue[rings == ring]
        if np.count_nonzero(gained) < _BORDER_SHARE * gained.size:
            return (ring - 1) * width
    return np.inf
