"""Which intensities belong to a lesion, learned from the marks and from what lies round them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.volume import Array, Mask

BINS = 48
_RANGE = 6.0
_BLUR_BINS = 1.0
_BRIGHT_FROM = 1.25
_RIM_FROM = 2.0
_RIM_EVIDENCE = 0.5
_BRIGHT_SHARE = 0.15
_MOST_EVIDENCE = 3.0
_SAMPLES = 40_000
_DARK_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class Contrast:
    """An image's usual intensity and spread, with a `sample` of its voxels. `blank` is its value where it is empty."""

    centre: float
    spread: float
    blank: float
    sample: Array

    @classmethod
    def of(cls, image: Array) -> Contrast:
        """Measure the median and the spread of the voxels that are brighter than air."""
        step = max(round((image.size / _SAMPLES) ** (1 / 3)), 1)
        sample = image[::step, ::step, ::step].astype(np.float32).ravel()
        finite = sample[np.isfinite(sample)]
        if not finite.size:
            return cls(0.0, 1.0, 0.0, sample)
        black, white = finite.min(), np.percentile(finite, 99)
        lit = finite[finite >= black + _DARK_SHARE * (white - black)]
        low, centre, high = np.percentile(lit, (25, 50, 75)).tolist()
        return cls(centre, max((high - low) / 1.35, 0.03 * float(lit.max() - black) / 2) or 1.0, float(black), sample)

    def scores(self, values: Array) -> Array:
        """Return how many spreads each value lies from the usual one, with the extremes drawn in. NaN scores 0."""
        deviation = np.nan_to_num((values - np.float32(self.centre)) / np.float32(2 * self.spread), posinf=0, neginf=0)
        return 2 * np.arcsinh(deviation)


class Appearance:
    """Joint histograms of the leading image with each other one. `scores` holds an array for each image."""

    def __init__(self, scores: Sequence[Array]) -> None:
        leading, *others = (np.clip((values / _RANGE + 1) * BINS / 2, 0, BINS - 1).astype(np.intp) for values in scores)
        self._cells = [leading * BINS + other for other in others or [np.full_like(leading, BINS // 2)]]

    def histograms(self, region: Mask) -> Array:
        """Return the smoothed histograms of a region, shape (pairs, BINS, BINS). Each sums to 1, or to 0 if empty."""
        from scipy import ndimage

        counts = np.array([np.bincount(cells[region], minlength=BINS**2) for cells in self._cells])
        shares = counts.reshape(-1, BINS, BINS) / max(int(region.sum()), 1)
        return ndimage.gaussian_filter(shares, (0, _BLUR_BINS, _BLUR_BINS))

    def evidence(self, lesion: Array, surroundings: Array) -> Array:
        """Return each voxel's log odds of being lesion, given the histograms of both.

        Half comes from the leading image alone. Whatever is unusually bright in it counts as lesion even if no mark
        touches it, because a stroke through a necrotic centre misses the enhancing rim.
        """
        bright = np.zeros((BINS, BINS))
        bright[_bin(_BRIGHT_FROM) :] = 1
        lesion = (1 - _BRIGHT_SHARE) * lesion + _BRIGHT_SHARE * bright / bright.sum()
        alone = np.log((lesion.sum(2, keepdims=True) + 1e-3) / (surroundings.sum(2, keepdims=True) + 1e-3))
        joint = np.log((lesion + 5e-5) / (surroundings + 5e-5))
        tables = np.clip((alone + joint) / 2, -_MOST_EVIDENCE, _MOST_EVIDENCE).astype(np.float32)
        tables[:, _bin(_RIM_FROM) :] = np.maximum(tables[:, _bin(_RIM_FROM) :], _RIM_EVIDENCE)
        return np.mean([table.ravel()[cells] for table, cells in zip(tables, self._cells, strict=True)], axis=0)


def _bin(score: float) -> int:
    return round((score / _RANGE + 1) * BINS / 2)
