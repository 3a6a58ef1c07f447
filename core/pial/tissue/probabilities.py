"""How sure each voxel's class is."""

from dataclasses import replace

import numpy as np

from pial.progress import SILENT, Progress
from pial.tissue.em.fitting import Estimator
from pial.tissue.em.labelling import Labeller
from pial.tissue.em.observed import observe
from pial.tissue.model import Classification, TissueInput, TissueSettings
from pial.volume import Array, Box

_ITERATIONS = 4


def class_probabilities(inputs: TissueInput, classification: Classification, progress: Progress = SILENT) -> Array:
    """Return float32 of shape (x, y, z, classes), which sums to 1 in labelled voxels and is 0 elsewhere.

    EM's densities are fitted to the labels, so this serves every method. A voxel's own label is always the likeliest:
    where a method overruled the intensity, it is made just likelier than its rival.
    """
    labels, classes = classification.labels, classification.classes
    observed = observe(replace(inputs, mask=labels > 0), progress.part(0, 0.5))
    samples = observed.samples(observed.brain)
    estimator = Estimator(
        inputs.scan, samples, TissueSettings(classes=classes, contrast="t1"), {}, labels[tuple(samples.voxels.T)]
    )
    for _ in range(_ITERATIONS):
        progress.check()
        fit = estimator.step()
    labeller = Labeller(observed, fit)
    order = [fit.classes.index(tissue) for tissue in classes]
    values = np.array([tissue.value for tissue in classes], np.uint8)
    result = np.zeros((*labels.shape, len(classes)), np.float32)

    def fill_slab(slab: Box) -> None:
        inside = observed.region[slab]
        scores = labeller.scores(slab, labeller.corrected(slab))[order]
        own = values[:, None] == labels[observed.box][slab][inside]
        scores = np.maximum(scores, own * (1.05 * (scores * ~own).max(axis=0)))
        result[observed.box][slab][inside] = (scores / scores.sum(axis=0)).T

    observed.each_slab(fill_slab, progress)
    return result
