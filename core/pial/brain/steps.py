"""The steps that find the brain. The window runs them one by one, and `pipeline` in a row."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.atlas import lookup, maps
from pial.atlas.model import AtlasFit
from pial.atlas.registration import register_atlas
from pial.brain.background import darken_background
from pial.brain.isolation import Ground, make_solid, run_recipe
from pial.brain.model import Head, Isolation
from pial.brain.settings import BrainSettings
from pial.contours.model import Pin, Propagation, Seed, Span
from pial.progress import SILENT, Progress
from pial.tissue.methods import classify
from pial.tissue.model import GREY, WHITE, Classification, TissueInput
from pial.volume import Box, Mask, bounding_box, plane


def classify_head(inputs: TissueInput, settings: BrainSettings, progress: Progress = SILENT) -> Head:
    """Fit the atlas and classify the whole head. Previews a `Classification` at each iteration."""
    fit, inputs = None, replace(inputs, scan=darken_background(inputs.scan))
    if settings.use_atlas:
        fit = register_atlas(inputs.scan, exclude=inputs.exclude, progress=progress.part(0, 0.65))
    rest = progress.part(0.65 if settings.use_atlas else 0, 1, "Classifying the head")
    whole = _with_prior(replace(inputs, mask=None), fit)
    return Head(classify(whole, replace(settings.tissue, method="em"), rest), fit)


def isolate_brain(inputs: TissueInput, head: Head, settings: BrainSettings, progress: Progress = SILENT) -> Isolation:
    scan, kinds, fit = inputs.scan, head.classification.kinds(), head.atlas_fit
    box = lookup.brain_box(fit, scan.shape, 10) if fit else bounding_box(kinds) or (slice(None),) * 3
    brain = fit and lookup.Overlay(fit, box).probability(maps.load_atlas().brain)
    ground = Ground(kinds[box] == GREY, kinds[box] == WHITE, scan.spacing, brain)
    stages = run_recipe(ground, settings.morphology, progress.part(0.2, 0.7, "Isolating the brain"))
    estimate = list(stages.values())[-1]
    stages["Solid brain"] = make_solid(estimate, scan.spacing)
    stages = {title: _on_grid(mask, box, scan.shape) for title, mask in stages.items()}
    return Isolation(stages, *list(stages.values())[-2:])


def propagate_outlines(
    inputs: TissueInput,
    head: Head,
    isolation: Isolation,
    settings: BrainSettings,
    axis: int,
    seeds: Sequence[Seed],
    *,
    pins: Sequence[Pin] = (),
    span: Span | None = None,
    progress: Progress = SILENT,
) -> Propagation:
    from pial.contours.propagate import propagate_brain

    spacing = inputs.scan.spacing
    if not seeds:
        present = np.flatnonzero(np.moveaxis(isolation.mask, axis, 0).any(axis=(1, 2)))
        seeds = [
            Seed(int(at), plane(isolation.mask, axis, at)) for at in present[len(present) // 14 :: len(present) // 7]
        ]
    found = propagate_brain(
        isolation.estimate, spacing, axis, seeds, settings.balloon, pins=pins, span=span, progress=progress
    )
    mask = found.mask & isolation.mask
    for seed in seeds:
        if seed.exact and found.span[0] <= seed.index < found.span[1]:
            plane(mask, axis, seed.index)[...] = seed.mask
    return replace(found, mask=mask)


def classify_brain(
    inputs: TissueInput, head: Head | None, settings: BrainSettings, progress: Progress = SILENT
) -> Classification:
    """Classify what `inputs.mask` holds, by the chosen method."""
    return classify(_with_prior(inputs, head and head.atlas_fit), settings.tissue, progress)


def _with_prior(inputs: TissueInput, fit: AtlasFit | None) -> TissueInput:
    return inputs if fit is None else replace(inputs, prior=lookup.tissue_prior(fit))


def _on_grid(cropped: Mask, box: Box, shape: tuple[int, ...]) -> Mask:
    whole = np.zeros(shape, bool)
    whole[box] = cropped
    return whole
