"""Intensities as they come, made fit for a classifier: finite, positive and on one scale."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.volume import Array, Mask

CEILING = 4.0
"""Clean intensities lie between 0 and this. Bright tissue is near 1."""

_SAMPLES = 200_000


@dataclass(frozen=True)
class Scaling:
    """Clean intensity is (value - black) / unit."""

    black: float
    unit: float

    def apply(self, data: Array) -> Array:
        """Return a clean float32 copy. NaN becomes 0."""
        wide = data.dtype.itemsize > 4
        with np.errstate(over="ignore"):
            values = np.subtract(data, self.black, dtype=np.float64 if wide else np.float32)
            values /= self.unit
        np.fmax(values, 0, out=values)
        return np.minimum(values, CEILING, out=values).astype(np.float32, copy=False)


def find_scaling(data: Array, region: Mask | None = None) -> Scaling:
    """Estimate the black level and unit from percentiles inside `region`, so a few wild values do not count."""
    everywhere = _finite_sample(data, None)
    inside = everywhere if region is None else _finite_sample(data, region)
    if not inside.size:
        raise PialError("the scan has no finite value in the region to classify")
    black = float(np.percentile(inside, 0.1))
    if black > 0:
        black = float(np.clip(np.percentile(everywhere if everywhere.size else inside, 0.5), 0, black))
    lit = inside[inside > black]
    return Scaling(black, float(np.percentile(lit, 97)) - black if lit.size else 1.0)


def is_hounsfield(data: Array) -> bool:
    """Return whether these are a CT's values: much air near -1000, and much soft tissue just above 0."""
    values = _finite_sample(data, None)
    air, soft = (int(np.count_nonzero((values > low) & (values < high))) for low, high in ((-1100, -900), (0, 100)))
    # A wide spread about zero, as in a phase image, has as many values in any other range.
    between = int(np.count_nonzero((values > -600) & (values < -400)))
    return min(air, soft) > max(3 * between, 0.01 * values.size)


def clean_intensities(data: Array, region: Mask | None = None) -> Array:
    """Return a float32 copy between 0 and CEILING that does not depend on the scan's scale. NaN becomes 0."""
    return find_scaling(data, region).apply(data)


def _finite_sample(data: Array, region: Mask | None) -> Array:
    count = data.size if region is None else np.count_nonzero(region)
    lattice = (slice(None, None, max(round((count / _SAMPLES) ** (1 / 3)), 1)),) * 3
    values = (data[lattice].ravel() if region is None else data[lattice][region[lattice]]).astype(np.float64)
    return values[np.isfinite(values)]
