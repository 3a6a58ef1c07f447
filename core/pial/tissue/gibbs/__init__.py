"""Adaptive clustering under a Gibbs prior (Ashton, Berg, Parker, Weisberg, Chen and Ketonen 1995)."""

from pial.progress import SILENT, Progress
from pial.tissue.gibbs.clustering import GibbsSettings, cluster, cluster_passes
from pial.tissue.model import Classification, TissueInput, TissueSettings
from pial.tissue.stripped import StrippedBrain

__all__ = ["GibbsSettings", "classify", "cluster"]

# The paper's β = 1 suits one compact structure, but closes sulci and thins cortex that is two voxels across.
BRAIN_SETTINGS = GibbsSettings(beta=0.4, partial_volume=True)


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify CSF, grey and white matter inside `inputs.mask`, previewed after each pass."""
    brain = StrippedBrain.of(inputs, settings, "Gibbs clustering")
    for ranks in cluster_passes(brain.image, brain.mask, brain.spacing, BRAIN_SETTINGS, progress, brain.fitted):
        brain.preview(ranks, progress)
    return brain.classification(ranks)
