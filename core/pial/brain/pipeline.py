"""From a head to its brain and tissues, unattended."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from pial.brain.model import Segmentation
from pial.brain.quality import check_quality
from pial.brain.settings import BrainSettings
from pial.brain.steps import classify_brain, classify_head, isolate_brain, propagate_outlines
from pial.contours.model import Seed
from pial.progress import SILENT, Progress
from pial.tissue.model import TissueInput


def segment_head(
    inputs: TissueInput,
    settings: BrainSettings,
    *,
    axis: int = 2,
    seeds: Sequence[Seed] = (),
    progress: Progress = SILENT,
) -> Segmentation:
    """Find the brain, unless `inputs.mask` gives it, classify its tissues and check the result."""
    head, isolation, mask = None, None, inputs.mask
    if mask is None:
        head = classify_head(inputs, settings, progress.part(0, 0.5))
        isolation = isolate_brain(inputs, head, settings, progress.part(0.5, 0.65))
        mask = isolation.mask
        if seeds:
            mask = propagate_outlines(
                inputs, head, isolation, settings, axis, seeds, progress=progress.part(0.65, 0.75)
            ).mask
    classification = classify_brain(replace(inputs, mask=mask), head, settings, progress.part(0.75, 0.95))
    return Segmentation(head, isolation, mask, classification, check_quality(inputs.scan, mask, head))
