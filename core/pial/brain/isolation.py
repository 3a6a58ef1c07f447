"""Cutting the brain loose from the skull with balls (Kapur 1995), within the atlas's bounds if there are any."""

from __future__ import annotations

from dataclasses import dataclass

from pial.brain.settings import MorphologySettings
from pial.morphology.balls import closing, dilate, erode, opening
from pial.morphology.components import fill_holes, largest_component
from pial.progress import Progress
from pial.volume import Array, Mask, Spacing

SULCUS_MM = 3.0
"""Half the width of the widest cleft whose CSF counts as inside the brain."""

POSSIBLE, SURE = 0.02, 0.9
_WHITE_OPENING = 0.4
"""As a share of the erosion's radius: connectors as bright as white matter are far thinner than grey ones."""


@dataclass(frozen=True, eq=False)
class Ground:
    """What morphology works on, cropped. `brain` is the atlas's probability of it."""

    grey: Mask
    white: Mask
    spacing: Spacing
    brain: Array | None = None


def run_recipe(ground: Ground, settings: MorphologySettings, progress: Progress) -> dict[str, Mask]:
    """The intermediate masks by title. The last is the estimate."""
    stages = {}
    for title, mask in (_white if settings.recipe == "white" else _grey_and_white)(ground, settings):
        stages[title] = mask
        progress.report(len(stages) / 5)
    return stages


def _grey_and_white(ground: Ground, settings: MorphologySettings):
    tissue = ground.grey | ground.white
    yield "Grey and white matter", tissue
    if ground.brain is not None:
        tissue = tissue & (ground.brain > POSSIBLE)
        yield "Within the atlas", tissue
    eroded = erode(tissue, ground.spacing, settings.erode_mm)
    if ground.brain is not None:
        eroded |= tissue & (ground.brain > SURE)
    yield "Eroded", eroded
    core = largest_component(eroded)
    yield "Largest component", core
    yield "Dilated", tissue & dilate(core, ground.spacing, settings.dilate_mm)


def _white(ground: Ground, settings: MorphologySettings):
    white, tissue = ground.white, ground.grey | ground.white
    yield "White matter", white
    if ground.brain is not None:
        possible = ground.brain > POSSIBLE
        white, tissue = white & possible, tissue & possible
        yield "Within the atlas", white
    opened = opening(white, ground.spacing, _WHITE_OPENING * settings.erode_mm)
    yield "Opened", opened
    core = largest_component(opened)
    yield "Largest component", core
    yield "Grown into grey matter", tissue & dilate(core, ground.spacing, settings.cortex_mm)


def make_solid(estimate: Mask, spacing: Spacing) -> Mask:
    """One piece, with the sulci closed and the ventricles filled."""
    return fill_holes(largest_component(closing(estimate, spacing, SULCUS_MM)))
