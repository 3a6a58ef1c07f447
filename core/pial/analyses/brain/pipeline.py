"""From a head to its brain and tissues. The steps that the window offers one by one are parts of this same run."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pial import __version__
from pial.analyses.brain import steps
from pial.analyses.brain.balloon import propagate_outlines
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.checks.reading import is_blank
from pial.contours.model import MaskPreview, Pin, Propagation, Seed, TurnedOutline
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Head, Isolation
from pial.study.digests import digest
from pial.tissue.model import CSF, Classification, TissueInput
from pial.volume import Mask

LEAST_ML = 20.0
"""Less than this holds no tissues to tell apart."""
_AXIAL = 2


@dataclass(frozen=True, eq=False)
class Segmentation:
    """A run's arrays, on the scan's grid. `head` and `isolation` are None when the brain was given."""

    head: Head | None
    isolation: Isolation | None
    mask: Mask
    classification: Classification
    priors: Priors | None = None
    """Also when the brain was given. None if the atlas was turned off."""
    balloon: Propagation | None = None

    def checked(self, inputs: TissueInput) -> CheckedBrain:
        """Return it as the quality check takes it. `inputs` are those of the run."""
        tissues, is_given = self.classification, inputs.mask is not None
        brain = CheckedBrain(inputs.scan, self.mask, tissues.kinds(), tissues.gain, inputs.exclude, tissues.classes)
        if self.priors is not None:
            brain = replace(brain, atlas_fit=self.priors.atlas_fit, prediction=self.priors.prediction)
        return replace(brain, is_given=is_given)


def segment_head(
    inputs: TissueInput,
    settings: BrainSettings,
    *,
    axis: int | None = None,
    seeds: Sequence[Seed] = (),
    pins: Sequence[Pin] = (),
    turned: Sequence[TurnedOutline] = (),
    earlier: tuple[Head | None, Isolation | None] = (None, None),
    keeps_stages: bool = False,
    progress: Progress = SILENT,
) -> Segmentation:
    """Find the brain, unless `inputs.mask` gives it, and classify its tissues. With no brain, the mask is empty.

    The balloon draws the final boundary if there are `seeds`, `turned` outlines or `pins`, or the settings ask for it.
    `axis` is that of the rough outlines that lead it. The `earlier` steps are used again where they would come out
    the same. `keeps_stages` keeps every intermediate mask of morphology, for a study to show.
    """
    if inputs.mask is not None:
        return _classify_given(inputs, inputs.mask, settings, progress)
    if is_blank(inputs.scan):
        mask = np.zeros(inputs.scan.shape, bool)
        return Segmentation(None, None, mask, _no_tissues(mask, settings))
    head = head_for(inputs, settings, earlier[0], progress.part(0, 0.6), previews_mask=True)
    isolation = isolation_for(inputs, head, settings, earlier[1], progress.part(0.6, 0.75), keeps_stages=keeps_stages)
    if isolation is not earlier[1]:
        progress.preview(lambda: MaskPreview(isolation.mask))
    mask, balloon = isolation.mask, None
    if seeds or ((settings.use_balloon or pins or turned) and mask.any()):
        along, part = _AXIAL if axis is None else axis, progress.part(0.75, 0.85)
        balloon = propagate_outlines(
            inputs,
            head,
            isolation,
            settings,
            along,
            seeds,
            pins=pins,
            turned=turned,
            exact_leads=axis is not None,
            progress=part,
        )
        mask = balloon.mask
    tissues = _tissues(inputs, mask, head, settings, progress.part(0.85 if balloon else 0.75, 1).unwatched())
    return Segmentation(head, isolation, mask, tissues, head.priors, balloon)


def head_for(
    inputs: TissueInput, settings: BrainSettings, earlier: Head | None, progress: Progress, previews_mask: bool = False
) -> Head:
    """Return the classified head: `earlier`, if that was made from the same inputs and settings."""
    used = steps.head_settings(settings)
    images = inputs.scan, inputs.channels, inputs.exclude
    made_from = digest((__version__, images, inputs.training, used.tissue, used.use_atlas))
    if earlier is not None and earlier.made_from == made_from:
        return earlier
    return replace(steps.classify_head(inputs, settings, progress, previews_mask=previews_mask), made_from=made_from)


def isolation_for(
    inputs: TissueInput,
    head: Head,
    settings: BrainSettings,
    earlier: Isolation | None,
    progress: Progress,
    keeps_stages: bool = True,
) -> Isolation:
    """Return the masks of morphology: `earlier`, if those were made from the same head and settings."""
    made_from = digest((head.made_from, settings.morphology, keeps_stages))
    if earlier is not None and head.made_from and earlier.made_from == made_from:
        return earlier
    return replace(
        steps.isolate_brain(inputs, head, settings, progress, keeps_stages=keeps_stages), made_from=made_from
    )


def _classify_given(inputs: TissueInput, given: Mask, settings: BrainSettings, progress: Progress) -> Segmentation:
    mask = given if inputs.exclude is None else given | inputs.exclude
    inputs = replace(inputs, mask=mask)
    priors = steps.priors_for(inputs, settings, progress.part(0, 0.6))
    return Segmentation(None, None, mask, steps.classify_with(inputs, priors, settings, progress.part(0.6, 1)), priors)


def _tissues(
    inputs: TissueInput, mask: Mask, head: Head, settings: BrainSettings, progress: Progress
) -> Classification:
    if np.count_nonzero(mask) * inputs.scan.voxel_ml < LEAST_ML:
        return _no_tissues(mask, settings)
    if not head.is_stripped:
        return steps.classify_with(replace(inputs, mask=mask), head.priors, settings, progress)
    found = head.classification
    parts = {name: part & mask for name, part in found.parts.items()}
    return replace(found, labels=np.maximum(found.labels, CSF) * mask, parts=parts)


def _no_tissues(mask: Mask, settings: BrainSettings) -> Classification:
    return Classification(np.zeros(mask.shape, np.uint8), settings.tissue.classes)
