"""The intensities of each class, once the gain is divided out."""

from dataclasses import dataclass

import numpy as np

from pial.tissue.model import Classification
from pial.volume import Array, Volume

_SAMPLES = 2_000_000


@dataclass(frozen=True, eq=False)
class Histograms:
    """Each class's volume by corrected intensity."""

    edges: Array
    """Of the bins, in the scan's own units: one more than there are bins."""
    volumes: dict[int, Array]
    """By class value, the millilitres in each bin."""


def class_intensities(scan: Volume, classification: Classification) -> tuple[dict[int, Array], float]:
    """Return each class's finite, corrected intensities on a lattice, and the millilitres that one stands for."""
    step = int(np.ceil((scan.data.size / _SAMPLES) ** (1 / 3)))
    lattice = (slice(None, None, step),) * 3
    values, labels = classification.corrected(scan, lattice), classification.labels[lattice]
    finite = np.isfinite(values)
    found = {tissue.value: values[(labels == tissue.value) & finite] for tissue in classification.classes}
    return found, scan.voxel_ml * step**3


def class_histograms(scan: Volume, classification: Classification, bins: int = 96) -> Histograms:
    """Return each class's histogram, without the rare wild values that would squeeze the rest into one bin."""
    found, sample_ml = class_intensities(scan, classification)
    together = np.concatenate(list(found.values()))
    low, high = np.percentile(together, [0.05, 99.9]).tolist() if together.size else (0.0, 1.0)
    edges = np.linspace(low, high if high > low else low + max(abs(low), 1), bins + 1)
    return Histograms(
        edges, {value: np.histogram(intensities, edges)[0] * sample_ml for value, intensities in found.items()}
    )
