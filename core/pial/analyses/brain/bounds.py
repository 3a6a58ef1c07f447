"""Where tissue may be brain, when there is no prior to say so.

Dura, marrow and the blend at their edges are classed as grey matter, but are seldom as purely grey as cortex is.
"""

from __future__ import annotations

import numpy as np

from pial.morphology.balls import dilate, erode
from pial.morphology.components import largest_component
from pial.progress import Progress
from pial.spatial.grids import lattice_steps
from pial.tissue.model import CSF, GREY, WHITE
from pial.volume import Array, Mask, Spacing

_PURE, _BEYOND_CORE_MM = 0.7, 6.0
_LEAST_CONTRAST = 0.15


def near_pure_core(kinds: Array, corrected: Array, spacing: Spacing, erode_mm: float, progress: Progress) -> Mask:
    """Return the voxels near the eroded core of pure tissue. Few connectors are pure."""
    tissue = (kinds == GREY) | (kinds == WHITE)
    steps = lattice_steps(spacing, 3.0)
    some, coarse = tuple(slice(None, None, step) for step in steps), np.multiply(steps, spacing).tolist()
    middle = dilate(largest_component(erode(tissue[some], coarse, 6.5)), coarse, 8.0)
    if (levels := _levels(kinds[some], corrected[some], middle)) is None:
        return np.ones_like(tissue)
    pure = (kinds == WHITE) | (tissue & (_greyness(corrected, levels) > _PURE))
    progress.check()
    eroded = erode(pure, spacing, erode_mm)
    progress.check()
    core = largest_component(eroded)
    progress.check()
    return dilate(core, spacing, erode_mm + _BEYOND_CORE_MM)


def _levels(kinds: Array, corrected: Array, region: Mask) -> tuple[float, float] | None:
    """Return the brightness of CSF and of grey matter; None if they cannot be told apart, as in proton density."""
    values = [corrected[region & (kinds == kind)] for kind in (CSF, GREY)]
    if not all(found.size for found in values):
        return None
    fluid, grey = (float(np.nanmedian(found)) for found in values)
    return (fluid, grey) if abs(grey - fluid) > _LEAST_CONTRAST * abs(grey) else None


def _greyness(values: Array, levels: tuple[float, float]) -> Array:
    fluid, grey = levels
    return (values - fluid) / (grey - fluid)
