"""Relative thresholding (Li, Malony and Tucker 2006), which needs neither a gain field nor a stripped brain."""

from pial.morphology.components import largest_component
from pial.progress import SILENT, Progress
from pial.tissue.model import WHITE, Classification, TissueInput, TissueSettings
from pial.tissue.relative_threshold.thresholding import METHOD, RelativeImage, require_t1
from pial.tissue.stripped import StrippedBrain


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify CSF, grey and white matter in a T1 scan, previewed at each step of the threshold search.

    Without a mask the brain is found as well: the labels are 0 outside it, and `parts` holds the hindbrain.
    """
    if inputs.mask is None:
        from pial.tissue.relative_threshold.whole_head import classify_head

        return classify_head(inputs, settings, progress)
    brain = StrippedBrain.of(inputs, settings, METHOD)
    require_t1(brain.contrast)
    relative = RelativeImage(brain.image, brain.fitted, brain.fitted, brain.spacing, progress.part(0, 0.4))
    for thresholds in relative.search(settings, progress.part(0.4, 0.7)):
        progress.preview(lambda: brain.classification(relative.labels(thresholds)))  # noqa: B023 (called at once)
    labels = relative.labels(thresholds)
    progress.report(0.8)
    white = largest_component((labels == WHITE) | relative.white_ridges(labels, thresholds)[0])
    progress.report(0.9)
    return brain.classification(relative.settle(labels, white, thresholds) * brain.mask)
