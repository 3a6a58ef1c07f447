"""What the outlined slices teach about a structure's intensities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.morphology.balls import dilate
from pial.volume import Array, Mask

_RING_MM = 3.0
_BINS = 64
_BLUR_BINS = 2.5
_RARE = 2e-3
"""A bin with less than this share of the samples is no evidence."""
_MOST_EVIDENCE = 2.0


@dataclass(frozen=True, eq=False)
class IntensityModel:
    """Parzen densities of the intensity inside the outlines, and in a ring round them."""

    levels: Array
    inside: Array
    around: Array

    @classmethod
    def learn(cls, images: Sequence[Array], masks: Sequence[Mask], spacing: Sequence[float]) -> IntensityModel:
        """Estimate both densities from outlined slices."""
        ring_mm = max(_RING_MM, *spacing)
        pairs = list(zip(images, masks, strict=True))
        inside = np.concatenate([image[mask] for image, mask in pairs])
        around = np.concatenate([image[dilate(mask, spacing, ring_mm) & ~mask] for image, mask in pairs])
        low, high = np.percentile(np.concatenate([inside, around]), [0.5, 99.5])
        margin = 0.2 * (high - low) + 1e-3
        borders = np.linspace(low - margin, high + margin, _BINS + 1)
        densities = (np.histogram(values, borders)[0] / max(len(values), 1) for values in (inside, around))
        return cls((borders[1:] + borders[:-1]) / 2, *(ndimage.gaussian_filter1d(d, _BLUR_BINS) for d in densities))

    def evidence(self, image: Array) -> Array:
        """Return the log of how much likelier each intensity is inside than around. One never seen counts against."""
        ratio = np.log((self.inside + _RARE / 2) / (self.around + _RARE * 1.5))
        return np.interp(image, self.levels, np.clip(ratio, -_MOST_EVIDENCE, _MOST_EVIDENCE)).astype(np.float32)

    @property
    def overlap(self) -> float:
        """The share that the two densities have in common: near 0 for a ventricle, about half for a hippocampus."""
        return float(np.minimum(self.inside, self.around).sum())
