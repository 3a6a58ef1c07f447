"""Cutting the brain loose from the skull with balls (Kapur 1995), within the network's bounds if there are any."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.morphology.balls import closing, dilate, erode, opening
from pial.morphology.components import fill_holes, fill_slices, largest_component
from pial.progress import Progress
from pial.study.brain_settings import RECIPES, MorphologySettings
from pial.tissue.model import CSF, GREY, OTHER, WHITE
from pial.volume import Array, Mask, Spacing

SULCUS_MM = 4.0
"""Half the width of the widest cleft whose CSF counts as inside the brain."""

POSSIBLE, _SURE = 0.15, 0.7
"""Between these two of the network's probabilities of brain, the scan's own intensities draw the boundary."""

_LEAST_BRAIN_BY_MM = ((2, 6), (0.02, 0.25))
"""The least share of brain in a partial voxel, by the thickness of the slices."""
_COARSE_VOXEL_MM = 1.6
# As a share of the erosion's radius: connectors as bright as white matter are far thinner than grey ones.
_WHITE_OPENING = 0.4

Stages = Iterator[tuple[str, Mask]]


@dataclass(frozen=True, eq=False)
class IsolationInput:
    """What morphology works on, cropped to the head."""

    kinds: Array
    spacing: Spacing
    plausible: Mask
    """Where tissue may be brain."""
    lesion: Mask | None = None
    """Counts as tissue, whatever it looks like."""
    brain: Array | None = None
    """The network's probability of brain."""
    deep: Mask | None = None
    """So far inside the skull that even fluid belongs to the brain, as in a necrotic tumour or an old stroke."""


def run_recipe(given: IsolationInput, settings: MorphologySettings, progress: Progress) -> dict[str, Mask]:
    """Return the intermediate masks by title. The last two are the estimate and the solid brain."""
    _check(settings)
    stages = {}
    for title, mask in (_white if settings.recipe == "white" else _grey_and_white)(given, settings):
        stages[title] = mask
        progress.report(len(stages) / 8)
    if max(given.spacing) >= _COARSE_VOXEL_MM:
        stages["With its partial voxels"] = mask = mask | _rim(given, mask)
    if given.lesion is not None:
        stages["With the excluded region"] = mask = mask | given.lesion
    solid = make_solid(mask, given.spacing, given.deep, progress)
    stages["Solid brain"] = solid if given.lesion is None else solid | given.lesion
    return stages


def make_solid(estimate: Mask, spacing: Spacing, deep: Mask | None, progress: Progress) -> Mask:
    """Return one piece, with the sulci closed and the ventricles filled. `deep` is known to be inside."""
    closed = closing(estimate | deep if deep is not None and estimate.any() else estimate, spacing, SULCUS_MM)
    progress.check()
    if deep is None:
        # Wide ventricles, or ones cut by the field of view, are open in 3D but enclosed in most planes.
        closed = np.asarray(sum(fill_slices(closed, axis).view(np.uint8) for axis in range(3))) >= 2
    progress.check()
    whole = largest_component(closed)
    progress.check()
    return fill_holes(whole)


def _check(settings: MorphologySettings) -> None:
    if settings.recipe not in RECIPES:
        raise PialError(f"there is no recipe '{settings.recipe}': choose from {', '.join(RECIPES)}")
    if not all(0 <= mm <= 50 for mm in (settings.erode_mm, settings.dilate_mm, settings.cortex_mm)):
        raise PialError("the radii of morphology must lie between 0 and 50 mm")


def _grey_and_white(given: IsolationInput, settings: MorphologySettings) -> Stages:
    tissue = _of_kinds(given, GREY, WHITE)
    yield "Grey and white matter", tissue
    tissue = tissue & given.plausible
    yield _bound_title(given), tissue
    eroded = erode(tissue, given.spacing, settings.erode_mm)
    if given.brain is not None:
        # No connector runs where the network is sure, so thin gyri there need not pay for the erosion.
        eroded |= tissue & (given.brain > _SURE)
    yield "Eroded", eroded
    core = largest_component(eroded)
    yield "Largest component", core
    yield "Dilated", tissue & dilate(core, given.spacing, settings.dilate_mm)


def _white(given: IsolationInput, settings: MorphologySettings) -> Stages:
    white, tissue = _of_kinds(given, WHITE), _of_kinds(given, GREY, WHITE)
    yield "White matter", white
    white, tissue = white & given.plausible, tissue & given.plausible
    yield _bound_title(given), white
    opened = opening(white, given.spacing, _WHITE_OPENING * settings.erode_mm)
    yield "Opened", opened
    core = largest_component(opened)
    if given.brain is not None:
        # The cerebellum's white matter is too fine to see, so most of its cortex is far from any.
        core |= tissue & (given.brain > _SURE)
    yield "Largest component", core
    yield "Grown into grey matter", tissue & dilate(core, given.spacing, settings.cortex_mm)


def _bound_title(given: IsolationInput) -> str:
    return "Near the pure core" if given.brain is None else "Within the network's bounds"


def _of_kinds(given: IsolationInput, first: int, last: int | None = None) -> Mask:
    chosen = (given.kinds >= first) & (given.kinds <= (last or first))
    return chosen if given.lesion is None else chosen | given.lesion


def _rim(given: IsolationInput, estimate: Mask) -> Mask:
    """Return the partial voxels: one nearly as thick as the cortex holds some if it touches it."""
    steps = [1.0 if size >= _COARSE_VOXEL_MM else np.inf for size in given.spacing]
    rim = dilate(estimate, steps, 1.0) & (given.kinds > 0) & (given.kinds < OTHER)
    if given.brain is None:
        return rim & (given.kinds == CSF)
    # A thick slice reaches right through the skull, so it needs more of the network's support.
    return rim & (given.brain > np.interp(max(given.spacing), *_LEAST_BRAIN_BY_MM))
