"""The steps that find the brain. `pipeline` runs them in a row."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.analyses.brain.bounds import near_pure_core
from pial.analyses.brain.isolation import POSSIBLE, IsolationInput, make_solid, run_recipe
from pial.contours.model import MaskPreview
from pial.morphology.balls import erode
from pial.priors.model import BRAIN, INTRACRANIAL, Prediction, Priors
from pial.progress import SILENT, Progress
from pial.spatial.head_size import require_head_size
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Head, Isolation
from pial.threads import beside
from pial.tissue.background import darken_background
from pial.tissue.methods import classify, method_named
from pial.tissue.model import GREY, Classification, TissueInput
from pial.volume import Box, Mask, bounding_box

_DEEP_VOXELS = 6
"""Of the network's grid: 12 mm in an adult, which is more than the CSF over an atrophied brain."""


def priors_for(inputs: TissueInput, settings: BrainSettings, progress: Progress = SILENT) -> Priors | None:
    """Return the scan's priors, or None if the settings turn the atlas off."""
    require_head_size(inputs.scan.shape, inputs.scan.spacing)
    if not settings.use_atlas:
        return None
    from pial.priors.finding import find_priors

    return find_priors(inputs.scan, brain=inputs.mask, exclude=inputs.exclude, progress=progress)


def head_settings(settings: BrainSettings) -> BrainSettings:
    """Return the settings that classify the head. Most methods need a brain to work in, so EM finds it for them."""
    if _strips_by_itself(settings) or method_named(settings.tissue.method).classifies_head:
        return settings
    return replace(settings, tissue=replace(settings.tissue, method="em"))


def classify_head(
    inputs: TissueInput, settings: BrainSettings, progress: Progress = SILENT, *, previews_mask: bool = False
) -> Head:
    """Find the priors and classify the head.

    Previews a `ClassMap` at each iteration and before them, with `previews_mask`, the network's brain.
    """
    require_head_size(inputs.scan.shape, inputs.scan.spacing)
    inputs, settings = replace(inputs, mask=None), head_settings(settings)
    if not settings.use_atlas:
        return Head(_classify(inputs, None, settings, progress.part(0, 1, "Classifying the head")))
    from pial.priors.finding import locate_head

    located = locate_head(inputs.scan, exclude=inputs.exclude, progress=progress.part(0, 0.35))
    with beside(lambda: located.fit_atlas(progress.unreported())) as atlas_fit:
        prediction = located.predict()
        if previews_mask and prediction is not None:
            progress.preview(lambda: MaskPreview(prediction.mask(BRAIN, inputs.scan.shape)))
        classes = _classify(inputs, prediction, settings, progress.part(0.6, 1, "Classifying the head"))
        return Head(classes, atlas_fit(), prediction)


def isolate_brain(
    inputs: TissueInput, head: Head, settings: BrainSettings, progress: Progress = SILENT, *, keeps_stages: bool = True
) -> Isolation:
    """Cut the brain loose by morphology. The mask is empty if the erosion leaves nothing.

    Without `keeps_stages`, only the last two masks are kept: each takes a byte for every voxel of the scan.
    """
    progress = progress.part(0, 1, "Isolating the brain")
    progress.report(0)
    box, given = _isolation_input(inputs, head, settings, progress.part(0, 0.3))
    if head.is_stripped:
        estimate = given.kinds >= GREY if given.lesion is None else (given.kinds >= GREY) | given.lesion
        stages = {
            "Grey and white matter": estimate,
            "Solid brain": make_solid(estimate, given.spacing, None, progress),
        }
    else:
        stages = run_recipe(given, settings.morphology, progress.part(0.3, 1))
    kept = list(stages)[0 if keeps_stages else -2 :]
    stages = {title: _on_grid(stages[title], box, inputs.scan.shape) for title in kept}
    *_, estimate, solid = stages.values()
    return Isolation(stages, estimate, solid)


def classify_with(
    inputs: TissueInput, priors: Priors | None, settings: BrainSettings, progress: Progress
) -> Classification:
    """Classify what `inputs.mask` holds, by the chosen method."""
    prediction = None if priors is None else priors.prediction
    return _classify(inputs, prediction, settings, progress.part(0, 1, "Classifying the tissues"))


def _strips_by_itself(settings: BrainSettings) -> bool:
    return method_named(settings.tissue.method).strips_skull and not settings.use_atlas


def _classify(
    inputs: TissueInput, prediction: Prediction | None, settings: BrainSettings, progress: Progress
) -> Classification:
    prior = inputs.prior if prediction is None else prediction.tissue_prior
    return classify(replace(inputs, scan=darken_background(inputs.scan), prior=prior), settings.tissue, progress)


def _priors_of(head: Head | None, inputs: TissueInput, settings: BrainSettings, progress: Progress) -> Priors | None:
    """Return the head's priors. They are found anew if there is no head, or it was saved before the network existed."""
    if head is None or (head.prediction is None and head.atlas_fit is not None and head.atlas_fit.is_trusted):
        return priors_for(inputs, settings, progress)
    return head.priors if settings.use_atlas else None


def _isolation_input(
    inputs: TissueInput, head: Head, settings: BrainSettings, progress: Progress
) -> tuple[Box, IsolationInput]:
    """Return the box that holds the brain, and what morphology needs within it."""
    scan, kinds, lesion = inputs.scan, head.classification.kinds(), inputs.exclude
    priors = _priors_of(head, inputs, settings, progress)
    prediction = None if priors is None else priors.prediction
    if prediction is not None:
        box = prediction.box(scan.shape)
    else:
        box = bounding_box(kinds, 1) or tuple(slice(0, size) for size in scan.shape)
    if lesion is not None and (around := bounding_box(lesion)) is not None:
        box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in zip(box, around, strict=True))
    kinds, lesion = np.ascontiguousarray(kinds[box]), None if lesion is None else lesion[box]
    if head.is_stripped:
        return box, IsolationInput(kinds, scan.spacing, kinds > 0, lesion)
    if prediction is not None:
        brain = prediction.probability(BRAIN, box)
        core = erode(prediction.coarse(INTRACRANIAL) > 0.5, (1, 1, 1), _DEEP_VOXELS)
        deep = prediction.mask_of(core.astype(np.float32), box)
        return box, IsolationInput(kinds, scan.spacing, brain > POSSIBLE, lesion, brain, deep)
    corrected = head.classification.corrected(darken_background(scan), box)
    plausible = near_pure_core(kinds, corrected, scan.spacing, settings.morphology.erode_mm, progress)
    return box, IsolationInput(kinds, scan.spacing, plausible, lesion)


def _on_grid(cropped: Mask, box: Box, shape: tuple[int, ...]) -> Mask:
    whole = np.zeros(shape, bool)
    whole[box] = cropped
    return whole
