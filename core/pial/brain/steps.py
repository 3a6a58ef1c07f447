"""The steps that find the brain. The window runs them one by one, and `pipeline` in a row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from pial.brain.background import darken_background
from pial.brain.bounds import near_pure_core, within_atlas
from pial.brain.isolation import IsolationInput, make_solid, run_recipe
from pial.brain.model import Head, Isolation
from pial.brain.settings import BrainSettings
from pial.priors.atlas import lookup, maps
from pial.priors.atlas.model import NO_FIT, AtlasFit
from pial.progress import SILENT, Progress
from pial.tissue.methods import classify
from pial.tissue.model import GREY, Classification, TissueInput
from pial.volume import Box, Mask, bounding_box


def fit_atlas(inputs: TissueInput, settings: BrainSettings, progress: Progress = SILENT) -> AtlasFit | None:
    """None only if the settings turn the atlas off. A fit that failed is returned, untrusted, for the quality check."""
    if not settings.use_atlas:
        return None
    from pial.priors.atlas.registration import register_atlas

    return register_atlas(inputs.scan, brain=inputs.mask, exclude=inputs.exclude, progress=progress) or NO_FIT


def classify_head(inputs: TissueInput, settings: BrainSettings, progress: Progress = SILENT) -> Head:
    """Fit the atlas and classify the whole head. Previews a `ClassMap` at each iteration."""
    inputs = replace(inputs, scan=darken_background(inputs.scan), mask=None)
    share = 0.65 if settings.use_atlas else 0.0
    fit = fit_atlas(inputs, settings, progress.part(0, share))
    # The other methods need a brain to work in, so EM finds it for them.
    tissue = settings.tissue if _strips_by_itself(settings) else replace(settings.tissue, method="em")
    return Head(classify(_with_prior(inputs, fit), tissue, progress.part(share, 1, "Classifying the head")), fit)


def isolate_brain(inputs: TissueInput, head: Head, settings: BrainSettings, progress: Progress = SILENT) -> Isolation:
    """Cut the brain loose by morphology. The mask is empty if the erosion leaves nothing."""
    progress = progress.part(0, 1, "Isolating the brain")
    progress.report(0)
    box, ground = _ground(inputs, head, settings, progress.part(0, 0.3))
    if head.is_stripped:
        estimate = ground.kinds >= GREY if ground.lesion is None else (ground.kinds >= GREY) | ground.lesion
        stages = {
            "Grey and white matter": estimate,
            "Solid brain": make_solid(estimate, ground.spacing, None, progress),
        }
    else:
        stages = run_recipe(ground, settings.morphology, progress.part(0.3, 1))
    stages = {title: _on_grid(mask, box, inputs.scan.shape) for title, mask in stages.items()}
    *_, estimate, solid = stages.values()
    return Isolation(stages, estimate, solid)


def classify_brain(
    inputs: TissueInput, head: Head | None, settings: BrainSettings, progress: Progress = SILENT
) -> Classification:
    """Classify what `inputs.mask` holds, by the chosen method."""
    if head is not None:
        return classify_with(inputs, head.atlas_fit, settings, progress)
    fit = fit_atlas(inputs, settings, progress.part(0, 0.6))
    return classify_with(inputs, fit, settings, progress.part(0.6, 1))


def classify_with(
    inputs: TissueInput, fit: AtlasFit | None, settings: BrainSettings, progress: Progress
) -> Classification:
    """`classify_brain` with an atlas that is already fitted."""
    inputs = replace(inputs, scan=darken_background(inputs.scan))
    return classify(_with_prior(inputs, fit), settings.tissue, progress.part(0, 1, "Classifying the tissues"))


def _strips_by_itself(settings: BrainSettings) -> bool:
    return settings.tissue.method == "relative-threshold" and not settings.use_atlas


def _with_prior(inputs: TissueInput, fit: AtlasFit | None) -> TissueInput:
    return replace(inputs, prior=lookup.tissue_prior(fit)) if fit is not None and fit.is_trusted else inputs


def _ground(inputs: TissueInput, head: Head, settings: BrainSettings, progress: Progress) -> tuple[Box, IsolationInput]:
    scan, kinds, fit, lesion = inputs.scan, head.classification.kinds(), head.atlas_fit, inputs.exclude
    fit = fit if settings.use_atlas and fit is not None and fit.is_trusted else None
    box = (
        lookup.brain_box(fit, scan.shape, 4.0)
        if fit
        else bounding_box(kinds, 1) or tuple(slice(0, n) for n in scan.shape)
    )
    if lesion is not None and (around := bounding_box(lesion)) is not None:
        box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(box, around, strict=True))
    kinds, lesion = np.ascontiguousarray(kinds[box]), None if lesion is None else lesion[box]
    if head.is_stripped:
        return box, IsolationInput(kinds, scan.spacing, kinds > 0, lesion)
    corrected = head.classification.corrected(scan, box)
    progress.report(0.3)
    if fit is None:
        return box, IsolationInput(
            kinds,
            scan.spacing,
            near_pure_core(kinds, corrected, scan.spacing, settings.morphology.erode_mm, progress),
            lesion,
        )
    with threadpool_limits(1, "blas"):
        brain = lookup.Overlay(fit, box).probability(maps.load_atlas().brain)
    progress.report(0.7)
    return box, IsolationInput(kinds, scan.spacing, within_atlas(kinds, corrected, brain), lesion, brain)


def _on_grid(cropped: Mask, box: Box, shape: tuple[int, ...]) -> Mask:
    whole = np.zeros(shape, bool)
    whole[box] = cropped
    return whole
