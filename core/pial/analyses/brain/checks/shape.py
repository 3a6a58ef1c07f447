"""Without priors: whether the mask is compact, and like its own mirror image."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.checks.symmetry import symmetry_plane
from pial.findings import LEAK, Finding
from pial.morphology.balls import dilate, erode
from pial.morphology.components import largest_component

_NECK_MM, _BEYOND_NECK_MM = 9.0, 12.0
_MOST_ASYMMETRY_MM = 7.0
_LEAST_ML = 2.5


def check_shape(lattice: Lattice) -> Iterator[Finding]:
    """Yield what hangs on by a narrow neck, and what only one side has. A fault that both sides share is not seen."""
    if lattice.result.trusted_fit is not None:
        return
    spacing, mask = np.array(lattice.spacing), lattice.mask
    body = largest_component(erode(mask, lattice.spacing, _NECK_MM))
    hanging = mask & ~lattice.lesion & ~dilate(body, lattice.spacing, _NECK_MM + _BEYOND_NECK_MM)
    for lump in lattice.lumps(hanging, 2 * _LEAST_ML) if body.any() else ():
        message = f"{lump.ml:.0f} ml hangs on the {lump.place} of the brain by a narrow neck: a likely leak."
        yield lump.finding(LEAK, message)
    if not lattice.is_whole:
        return
    points, midline = np.argwhere(mask) * spacing, symmetry_plane(mask, spacing)
    mirrored = np.rint(midline.mirror(points) / spacing).astype(int).clip(0, np.subtract(mask.shape, 1))
    one_sided = np.zeros_like(mask)
    one_sided[mask] = ~dilate(mask, lattice.spacing, _MOST_ASYMMETRY_MM)[tuple(mirrored.T)]
    for lump in lattice.lumps(one_sided & ~hanging & ~lattice.lesion, _LEAST_ML):
        side = "left" if np.argwhere(lump.nodes).mean(axis=0) * spacing @ midline.normal < midline.offset else "right"
        cause = "a leak here, or a part missing opposite"
        yield lump.finding("asymmetry", f"The {side} side has {lump.ml:.0f} ml that the other lacks: {cause}.")
