"""What a straight path passes that no segment shows: the skull base, the brain stem, the midline and the tentorium.

All of it is read from the fitted head atlas, so it is an estimate, and knows nothing of a lesion's mass effect.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from pial.morphology.balls import dilate, opening
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.spatial.distance import distance_mm
from pial.volume import Array, Mask, Volume

SLANT = "It meets the skull at a slant, or from below."
SKULL_BASE = "It passes through the skull base."
BRAIN_STEM = "It crosses the brain stem."
DEEP_NUCLEI = "It crosses the thalamus or the basal ganglia."
MIDLINE = "It crosses the midline."
TENTORIUM = "It crosses the tentorium."

_SAMPLES = 64
_AT_TARGET_MM = 10.0
"""What lies this near the target is the lesion, or cannot be avoided."""
_ROUND_BRAIN_MM = 4.5
_LONGEST_THROUGH_SKULL = 1.5
"""As a multiple of the shortest way in. That is 48° from the perpendicular."""
_GRAZE_MM = 3.0
_NUCLEI = ("Thalamus", "Putamen", "Pallidum")


@dataclass(frozen=True, eq=False)
class _Compartments:
    """Float maps in the atlas's space."""

    to_cavity_mm: Array
    cerebrum: Array
    cerebellum: Array
    stem: Array
    nuclei: Array
    under_tentorium: Array


def route_faults(scan: Volume, fit: AtlasFit, entries: ArrayLike, target: ArrayLike) -> dict[str, Mask]:
    """Return, for each fault in words, which of the paths from entries of shape (n, 3) to a target have it."""
    entries, parts = np.reshape(entries, (-1, 3)), _compartments()
    lengths = np.linalg.norm(entries - target, axis=1)
    shares = np.linspace(0, 1, _SAMPLES)
    points = entries[:, None] + shares[:, None] * np.subtract(target, entries)[:, None]
    in_atlas = lookup.to_atlas(fit, scan.to_voxel(points.reshape(-1, 3)))
    is_on_the_way = np.outer(lengths, 1 - shares) > _AT_TARGET_MM

    def along(values: Array) -> Array:
        return space.sample(values, in_atlas).reshape(len(entries), _SAMPLES)

    def passes(is_in: Mask) -> Mask:
        return (is_in & is_on_the_way).sum(axis=1) * lengths / _SAMPLES > _GRAZE_MM

    to_cavity = along(parts.to_cavity_mm)
    is_inside = to_cavity < 1
    has_entered = np.logical_or.accumulate(is_inside, axis=1)
    through_skull_mm = (~has_entered & is_on_the_way).sum(axis=1) * lengths / _SAMPLES
    x = in_atlas[0].reshape(len(entries), _SAMPLES)
    in_stem, in_nuclei = along(parts.stem) > 0.5, along(parts.nuclei) > 0.5
    ends_under_tentorium = (along(parts.under_tentorium)[:, -1] > 0.5) & ~in_stem[:, -1]
    return {
        SLANT: through_skull_mm > _LONGEST_THROUGH_SKULL * to_cavity[:, 0] + _GRAZE_MM,
        SKULL_BASE: passes(has_entered & ~is_inside),
        BRAIN_STEM: passes(in_stem) & ~in_stem[:, -1],
        DEEP_NUCLEI: passes(in_nuclei) & ~in_nuclei[:, -1],
        MIDLINE: passes(is_inside & (x * x[:, -1:] < 0)) & (np.abs(x[:, -1]) > _GRAZE_MM),
        TENTORIUM: passes(along(parts.cerebrum) > 0.5) & (passes(along(parts.cerebellum) > 0.5) | ends_under_tentorium),
    }


@cache
def _compartments() -> _Compartments:
    spacing = (2 * space.STEP_MM,) * 3
    nuclei = np.maximum.reduce([maps.load_structure(key) for name in _NUCLEI for key in maps.STRUCTURES[name]])
    brain, cerebellum, stem, nuclei = (
        values[::2, ::2, ::2] > maps.CERTAIN // 2
        for values in (maps.load_atlas().brain, maps.load_map("cerebellum"), maps.load_map("stem"), nuclei)
    )
    cerebrum = opening(brain & ~dilate(cerebellum | stem, spacing, _ROUND_BRAIN_MM), spacing, _ROUND_BRAIN_MM)
    to_cavity = distance_mm(~dilate(brain, spacing, _ROUND_BRAIN_MM), spacing)
    under_tentorium = distance_mm(~(cerebellum | stem), spacing) < distance_mm(~cerebrum, spacing)
    masks = cerebrum, cerebellum, stem, nuclei, under_tentorium
    return _Compartments(to_cavity, *(np.ascontiguousarray(mask, np.float32) for mask in masks))
