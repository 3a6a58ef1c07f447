"""Between the balloon and the rest: automatic outlines, and the user's outlines overruling the atlas."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.contours.model import Pin, Seed
from pial.errors import PialError
from pial.morphology.balls import dilate, erode, opening
from pial.tissue.model import GREY
from pial.volume import Array, Mask, Spacing, bounding_box, plane, plane_axes

_AUTOMATIC_OUTLINES = 7
_ROUGH_MM = 6.0
"""How far a rough outline may stray outside the brain without meaning anything by it."""
_CLAIM_MM = 15.0


def automatic_seeds(brain: Mask, axis: int) -> tuple[Seed, ...]:
    """Outlines of `brain` on evenly spread slices."""
    present = np.flatnonzero(brain.any(axis=plane_axes(axis)))
    if not present.size:
        raise PialError("no brain was found to outline: draw an outline, or run Isolate with a smaller erosion")
    shares = np.linspace(0.05, 0.95, _AUTOMATIC_OUTLINES)
    indices = np.unique(present[(shares * len(present)).astype(int)]).tolist()
    return tuple(Seed(index, plane(brain, axis, index).copy()) for index in indices)


def claimed_tissue(
    kinds: Array, brain: Mask, spacing: Spacing, axis: int, seeds: Sequence[Seed], pins: Sequence[Pin]
) -> Mask:
    """The tissue round places that the user calls brain, though `brain` leaves them out."""
    claims = np.zeros(brain.shape, bool)
    in_plane = [spacing[each] for each in plane_axes(axis)]
    for seed in seeds:
        if 0 <= seed.index < brain.shape[axis] and seed.mask.shape == plane(brain, axis, 0).shape:
            meant = erode(seed.mask, in_plane, 2.0 if seed.exact else _ROUGH_MM)
            solid = plane(kinds, axis, seed.index) >= GREY
            plane(claims, axis, seed.index)[...] |= meant & solid & ~plane(brain, axis, seed.index)
    for pin in pins:
        if pin.inside and all(0 <= at < size for at, size in zip(pin.voxel, brain.shape, strict=True)):
            claims[pin.voxel] = not brain[pin.voxel]
    box = bounding_box(claims, tuple(int(_CLAIM_MM / step) + 1 for step in spacing))
    if box is not None:
        # Far from the atlas's brain, tissue has been classed as other, so that counts too.
        solid = kinds[box] >= GREY
        claims[box] = opening(solid, spacing, 2.0) & dilate(claims[box], spacing, _CLAIM_MM) & ~brain[box]
    return claims
