"""Adaptive clustering under a Gibbs prior (Ashton, Berg, Parker, Weisberg, Chen and Ketonen 1995)."""

from pial.progress import SILENT, Progress
from pial.tissue.gibbs.clustering import GibbsSettings, cluster, cluster_passes
from pial.tissue.model import Classification, TissueInput, TissueSettings
from pial.tissue.stripped import StrippedBrain

__all__ = ["GibbsSettings", "classify", "cluster"]


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify CSF, grey and white matter inside `inputs.mask`, previewed after each pass."""
    brain = StrippedBrain.of(inputs, settings, "Gibbs clustering")
    wider = (width for width in GibbsSettings.windows_mm[:-1] if width > settings.window_mm)
    gibbs = GibbsSettings(beta=settings.beta, windows_mm=(*wider, settings.window_mm), partial_volume=True)
    for ranks in cluster_passes(brain.image, brain.mask, brain.spacing, gibbs, progress, brain.fitted):
        brain.preview(ranks, progress)
    return brain.classification(ranks)
