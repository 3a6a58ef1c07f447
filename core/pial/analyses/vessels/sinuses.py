"""The dural sinuses: where the head atlas expects them, and where a contrast-enhanced T1 scan shows them.

A sinus is too wide and too triangular for a tube filter, and most of it lies in a groove of the skull, outside any
brain mask. So it is sought as enhancing blood, thicker than dura, along the course that the atlas gives it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from pial.morphology.balls import dilate, opening
from pial.morphology.components import fill_holes, label_components
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.volume import Array, Box, Mask, Spacing

_USUAL, _EXPECTED, _POSSIBLE = 0.3, 0.15, 0.05
"""Shares of the atlas's heads that have a vessel at a place."""
_BEYOND_POSSIBLE_MM = 2.0
_DURA_MM = 1.5
"""A ball of this radius fits into a sinus, and not into the falx or the tentorium."""
_GAP_MM = 6.0
"""A sinus counts as missed where none was found this close to its usual course."""
_SMALLEST_GAP_MM3 = 40.0
_LEAST_ENHANCEMENT = 1.0
"""Of the sinuses over white matter. Plain T1 scans give 0.4 to 0.65, and whole heads with contrast 1.3 or more."""
_LOWEST_MM = -62.0
"""In the atlas, the jugular veins and the arteries leave the skull base here."""


@dataclass(frozen=True, eq=False)
class LargeVessels:
    """The atlas's probabilities on a box of the scan."""

    sinuses: Array
    """The sagittal, straight, transverse and sigmoid sinuses, down to the jugular bulbs."""
    others: Array
    """The carotid and vertebral arteries and the cavernous sinuses, at the skull base."""

    @classmethod
    def laid_on(cls, fit: AtlasFit, box: Box) -> LargeVessels:
        """Return the atlas's vessels where its fit puts them."""
        overlay = lookup.Overlay(fit, box)
        return cls(*map(overlay.probability, _atlas_vessels()))

    @property
    def expected_sinuses(self) -> Mask:
        """The voxels in which the sinuses are expected. They cover about twice the volume of one person's."""
        return self.sinuses > _EXPECTED


def blood_level(relative: Array, atlas: LargeVessels) -> float | None:
    """Return how bright the sinuses are, or None if they do not enhance. `relative` is 1 in white matter."""
    values = relative[atlas.sinuses > _USUAL]
    values = values[np.isfinite(values)]
    if values.size < 50:
        return None
    # Some of these voxels are bone or brain in any one head.
    level = float(np.percentile(values, 70))
    return level if level >= _LEAST_ENHANCEMENT else None


def enhancing_along(prior: Array, relative: Array, tissue: Array, blood: float, spacing: Spacing) -> Mask:
    """Return the wide, enhancing vessels that follow a course of the atlas.

    Args:
        prior: the atlas's probability of those vessels.
        relative: the scan without its shading, 1 in white matter.
        tissue: each voxel's probability of being brain tissue.
        blood: the sinuses' level in `relative`.
        spacing: the voxel's size in mm.
    """
    # An edge lies half-way between blood and its neighbour, which is black bone on one side and brain on the other.
    bright = relative > np.maximum((blood + tissue) / 2, 0.85)
    bright &= dilate(prior > _POSSIBLE, spacing, _BEYOND_POSSIBLE_MM)
    labels, sizes = label_components(opening(bright, spacing, _DURA_MM))
    wide = dilate(_holding(labels, len(sizes), prior > _USUAL), spacing, _DURA_MM)
    # On its usual course a sinus may be as thin as dura, as the front of the sagittal sinus is.
    pieces, sizes = label_components(bright & (wide | (prior > _USUAL)))
    return fill_holes(_holding(pieces, len(sizes), prior > _USUAL))


def missed_stretches(atlas: LargeVessels, found: Mask, is_imaged: Mask, spacing: Spacing) -> tuple[Mask, Mask]:
    """Return the middle of each stretch along which a sinus was missed, and the voxels in which it is expected.

    A stretch also counts as missed where it is not imaged, as when skull stripping has cut half of it away.
    """
    is_missed = ~dilate(found, spacing, _GAP_MM) | opening(~is_imaged, spacing, _DURA_MM)
    labels, sizes = label_components((atlas.sinuses > _USUAL) & is_missed)
    gaps = (sizes * np.prod(spacing) >= _SMALLEST_GAP_MM3)[labels]
    return gaps, atlas.expected_sinuses & dilate(gaps, spacing, _GAP_MM) & ~found


def sinus_names(fit: AtlasFit, voxels: Array) -> list[str]:
    """Return the names of the sinuses at scan voxels of shape (n, 3), from the most frequent."""
    x, y, z = lookup.to_atlas(fit, voxels)
    is_median = np.abs(x) < 12
    is_straight = (y > -82) & (y < -20) & (z < 30)
    lateral = np.char.add(np.where(x < 0, "left ", "right "), np.where(y < -55, "transverse", "sigmoid"))
    names = np.where(is_median, np.where(is_straight, "straight", "superior sagittal"), lateral)
    distinct, counts = np.unique(names, return_counts=True)
    return [f"{distinct[index]} sinus" for index in np.argsort(-counts) if counts[index] >= 0.05 * len(names)]


def _holding(labels: Array, count: int, voxels: Mask) -> Mask:
    """Return the numbered pieces that hold any of some voxels."""
    is_kept = np.bincount(labels[voxels], minlength=count) > 0
    is_kept[0] = False
    return is_kept[labels]


@cache
def _atlas_vessels() -> tuple[Array, Array]:
    """Split the atlas's one class of vessels into the dural sinuses and the rest, by planes in its millimetres."""
    vessels = maps.load_atlas().classes[..., maps.VESSEL]
    x, y, z = np.ix_(
        *(start + space.STEP_MM * np.arange(size) for start, size in zip(space.CORNER, vessels.shape, strict=True))
    )
    is_over_the_base = (z > -5) | ((y < -35) & (z > -30)) | (y < -58)
    is_sigmoid = (np.abs(x) > 22) & (y < -25) & (z > -53)
    is_sinus, vessels = is_over_the_base | is_sigmoid, vessels * (z > _LOWEST_MM)
    return np.ascontiguousarray(vessels * is_sinus), np.ascontiguousarray(vessels * ~is_sinus)
