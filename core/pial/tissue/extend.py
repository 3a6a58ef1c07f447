"""Tissue classes for the voxels that a classification left out."""

import numpy as np

from pial.threads import chunks, in_parallel
from pial.tissue.histogram import class_intensities
from pial.tissue.model import OTHER, Classification
from pial.volume import Array, Volume


def extend_classes(scan: Volume, classification: Classification) -> Array:
    """Return the labels, with every unlabelled voxel given to the brain tissue that is nearest in corrected intensity.

    Brain that is added by hand then has its tissues at once.
    """
    found, _ = class_intensities(scan, classification)
    tissues = [tissue.value for tissue in classification.classes if tissue.kind != OTHER and found[tissue.value].size]
    labels = classification.labels.copy()
    if not tissues:
        return labels
    medians, values = zip(*sorted((float(np.median(found[value])), value) for value in tissues), strict=True)
    borders = (np.array(medians[:-1]) + medians[1:]) / 2
    table = np.array(values, np.uint8)

    def extend_slab(slab: slice) -> None:
        corrected = classification.corrected(scan, (slab, slice(None), slice(None)))
        ranks = np.zeros(corrected.shape, np.uint8)
        for border in borders.tolist():
            ranks += corrected > border
        np.copyto(labels[slab], table[ranks], where=labels[slab] == 0)

    in_parallel(extend_slab, chunks(len(labels), 4))
    return labels
