"""From a head to its brain and tissues, unattended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.analyses.brain import steps
from pial.analyses.brain.balloon import propagate_outlines
from pial.analyses.brain.checks.check import check_result
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.contours.model import MaskPreview, Seed
from pial.findings import FAILED, Finding, Quality
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Head, Segmentation
from pial.tissue.model import CSF, Classification, TissueInput
from pial.volume import Mask

LEAST_ML = 20.0
"""Less than this holds no tissues to tell apart."""


def segment_head(
    inputs: TissueInput,
    settings: BrainSettings,
    *,
    axis: int = 2,
    seeds: Sequence[Seed] = (),
    balloon: bool = False,
    keeps_stages: bool = False,
    progress: Progress = SILENT,
) -> Segmentation:
    """Find the brain, unless `inputs.mask` gives it, classify its tissues and check the result.

    With `seeds`, outlines on slices across `axis`, or with `balloon`, the balloon draws the final boundary.
    `keeps_stages` keeps every intermediate mask of morphology, for a study to show.
    A scan with no brain in it gives a result whose quality is FAILED, not an error.
    """
    if inputs.mask is not None:
        return _segment_given(inputs, inputs.mask, settings, progress)
    if _is_blank(inputs):
        mask, finding = np.zeros(inputs.scan.shape, bool), Finding("The scan is blank: it has one value throughout.")
        return Segmentation(None, None, mask, _no_tissues(mask, settings), Quality(FAILED, (finding,)))
    head = steps.classify_head(inputs, settings, progress.part(0, 0.55), previews_mask=True)
    isolation = steps.isolate_brain(inputs, head, settings, progress.part(0.55, 0.7), keeps_stages=keeps_stages)
    mask = isolation.mask
    progress.preview(lambda: MaskPreview(isolation.mask))
    balloon = bool(seeds) or (balloon and bool(mask.any()))
    if balloon:
        part = progress.part(0.7, 0.8)
        mask = propagate_outlines(inputs, head, isolation, settings, axis, seeds, progress=part).mask
    tissues = _tissues(inputs, mask, head, settings, progress.part(0.8 if balloon else 0.7, 0.95).unwatched())
    progress.report(0.95, "Checking the result")
    return Segmentation(head, isolation, mask, tissues, _check(inputs, mask, tissues, head.priors), head.priors)


def _segment_given(inputs: TissueInput, given: Mask, settings: BrainSettings, progress: Progress) -> Segmentation:
    mask = given if inputs.exclude is None else given | inputs.exclude
    inputs = replace(inputs, mask=mask)
    priors = steps.priors_for(inputs, settings, progress.part(0, 0.55))
    tissues = steps.classify_with(inputs, priors, settings, progress.part(0.55, 0.95))
    progress.report(0.95, "Checking the result")
    return Segmentation(
        None,
        None,
        mask,
        tissues,
        _check(inputs, mask, tissues, priors),
        priors,
    )


def _check(inputs: TissueInput, mask: Mask, tissues: Classification, priors: Priors | None) -> Quality:
    result = CheckedBrain(inputs.scan, mask, tissues.kinds(), tissues.gain, inputs.exclude, tissues.classes)
    if priors is not None:
        result = replace(result, atlas_fit=priors.atlas_fit, prediction=priors.prediction)
    return check_result(replace(result, is_given=inputs.mask is not None))


def _tissues(
    inputs: TissueInput, mask: Mask, head: Head, settings: BrainSettings, progress: Progress
) -> Classification:
    if np.count_nonzero(mask) * inputs.scan.voxel_ml < LEAST_ML:
        return _no_tissues(mask, settings)
    if not head.is_stripped:
        return steps.classify_brain(replace(inputs, mask=mask), head, settings, progress)
    found = head.classification
    parts = {name: part & mask for name, part in found.parts.items()}
    return replace(found, labels=np.maximum(found.labels, CSF) * mask, parts=parts)


def _is_blank(inputs: TissueInput) -> bool:
    data = inputs.scan.data
    return not np.fmin.reduce(data, axis=None) < np.fmax.reduce(data, axis=None)


def _no_tissues(mask: Mask, settings: BrainSettings) -> Classification:
    return Classification(np.zeros(mask.shape, np.uint8), settings.tissue.classes)
