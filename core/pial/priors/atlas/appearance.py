"""What each of the atlas's classes looks like in this scan, learnt from the scan itself.

The brain's classes are single peaks. Everything else is a free histogram, so a bright scalp, a missing face and a
stripped skull are all just appearances.
"""

from __future__ import annotations

import itertools

import numpy as np

from pial.priors.atlas import maps, space
from pial.priors.atlas.likelihood import FLOOR
from pial.volume import Array

_BINS = 64
_BRIGHTEST = 2.6
"""The last bin, in units of the brain's median."""
_TISSUES = [maps.GREY_MATTER, maps.WHITE_MATTER]
_LEVELS = np.arange(_BINS, dtype=np.float32)
_BLUR = np.exp(-0.5 * np.subtract.outer(_LEVELS, _LEVELS) ** 2)
_BLUR /= _BLUR.sum(axis=0)
_DARK = np.interp(_LEVELS * _BRIGHTEST / _BINS, (0.3, 0.5), (1, 0))
_FITTED_POINTS = 12000


def learn_evidence(values: Array, points: Array, priors: Array) -> tuple[Array, Array]:
    """Return each class's relative likelihood at each point, shape (n, 8), and the values without their gain.

    `priors`, shape (n, 8), are the atlas's probabilities where the points now lie.
    """
    every = slice(None, None, len(values) // _FITTED_POINTS | 1)
    terms = _field_terms(points)
    some_values, some_terms, some_priors = values[every], terms[every], priors[every] + FLOOR
    tissue = some_priors[:, _TISSUES].sum(axis=1)
    unit = max(float(np.median(some_values[tissue >= np.percentile(tissue, 80)])), 1e-3)
    field, weights = np.zeros(terms.shape[1], np.float32), some_priors**2
    for _ in range(6):
        corrected = some_values * np.exp(-some_terms @ field) / unit
        bins = _bins(corrected)
        densities = _densities(bins, weights, some_priors[:, maps.VENTRICLE] ** 3)
        weights = some_priors * densities[bins]
        weights /= weights.sum(axis=1, keepdims=True)
        field += _field_step(corrected, weights[:, _TISSUES], some_terms)
    corrected = values * np.exp(-terms @ field) / unit
    overall = densities @ weights.mean(axis=0)
    return (densities / overall[:, None])[_bins(corrected)], corrected


def _bins(corrected: Array) -> Array:
    return np.clip(corrected * (_BINS / _BRIGHTEST), 0, _BINS - 1).astype(np.intp)


def _densities(bins: Array, weights: Array, ventricular: Array) -> Array:
    """Shape (bins, classes); each column sums to about 1. `ventricular` weighs the points likeliest to be ventricle."""
    counts = _BLUR @ np.stack([np.bincount(bins, column, _BINS) for column in weights.T], axis=1) + 1e-6
    densities = counts / counts.sum(axis=0)
    (grey, grey_width), (white, white_width) = (_centre_and_width(counts[:, index]) for index in _TISSUES)
    densities[:, _TISSUES] = np.column_stack([_peak(grey, grey_width), _peak(white, white_width)])
    # The atlas's ventricles may be far wider than the scan's, so fluid is the extreme that lies away from the tissue.
    low, high = _quantiles(np.bincount(bins, ventricular, _BINS), (0.06, 0.94))
    fluid = low if low + high < grey + white else high
    watery = 0.6 * _peak(fluid, 1.5 + 0.05 * fluid) + 0.4 * _peak((2 * fluid + grey) / 3, abs(grey - fluid) / 6)
    dark = _normalised(counts[:, maps.AIR] * _DARK + counts[:, maps.BONE] * _DARK)
    densities[:, maps.VENTRICLE] = watery
    densities[:, maps.OUTER_CSF] = _blend(counts[:, maps.OUTER_CSF], watery, dark)
    densities[:, maps.AIR] = 0.9 * dark + 0.1 * densities[:, maps.AIR]
    densities[:, maps.BONE] = 0.5 * dark + 0.5 * densities[:, maps.BONE]
    return (densities + 0.01 / _BINS).astype(np.float32)


def _quantiles(counts: Array, shares: tuple[float, ...]) -> Array:
    return np.interp(shares, _normalised(counts).cumsum(), _LEVELS + 0.5)


def _centre_and_width(counts: Array) -> tuple[float, float]:
    low, middle, high = _quantiles(counts, (0.2, 0.5, 0.8))
    return middle, (high - low) / 1.68


def _peak(centre: float, width: float) -> Array:
    return _normalised(np.exp(-0.5 * ((_LEVELS - centre) / max(width, 1.0)) ** 2))


def _normalised(counts: Array) -> Array:
    return (counts + 1e-9) / (counts + 1e-9).sum()


def _blend(counts: Array, one: Array, other: Array) -> Array:
    """Return the mixture of two densities that suits the counts."""
    share = counts @ (one / (one + other + 1e-4)) / (counts @ ((one + other) / (one + other + 1e-4)))
    return share * one + (1 - share) * other


def _field_terms(points: Array) -> Array:
    """The monomials of degree 1 to 3, shape (n, 19). They level off beyond the brain, where nothing holds them."""
    axes = np.tanh((points - space.BRAIN_CENTRE[:, None].astype(np.float32)) / 90)
    products = (itertools.combinations_with_replacement(axes, degree) for degree in (1, 2, 3))
    return np.stack([np.prod(factors, axis=0) for factors in itertools.chain(*products)], axis=1)


def _field_step(corrected: Array, weights: Array, terms: Array) -> Array:
    """Return the change in the log field that best evens out grey and white matter, whose `weights` are (n, 2)."""
    logs, count = np.log(np.maximum(corrected, 0.05)), terms.shape[1]
    total = weights.sum(axis=1)
    # The two tissues' own levels are solved with the field, since white matter lies where fields tend to peak.
    mixed = terms.T @ weights
    normal = np.block([[(terms.T * total) @ terms, mixed], [mixed.T, np.diag(weights.sum(axis=0))]])
    normal += (1e-4 * total.sum() + 1e-6) * np.eye(len(normal))
    return np.linalg.solve(normal, np.concatenate([(total * logs) @ terms, logs @ weights]))[:count].astype(np.float32)
