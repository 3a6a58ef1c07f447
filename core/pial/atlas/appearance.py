"""What each of the atlas's classes looks like in this scan, learnt from the scan itself.

The brain's classes are single peaks. Everything else is a free histogram, so a bright scalp, a missing face and a
stripped skull are all just appearances.
"""

from __future__ import annotations

import itertools

import numpy as np

from pial.atlas import maps, space
from pial.atlas.likelihood import FLOOR
from pial.volume import Array

_BINS = 64
_BRIGHTEST = 2.6
"""The last bin, in units of the brain's median."""
_PEAKED = (maps.VENTRICLE, maps.GREY_MATTER, maps.WHITE_MATTER)
_TISSUES = [maps.GREY_MATTER, maps.WHITE_MATTER]
_LEVELS = np.arange(_BINS, dtype=np.float32)
_BLUR = np.exp(-0.5 * np.subtract.outer(_LEVELS, _LEVELS) ** 2)
_BLUR /= _BLUR.sum(axis=0)
_FITTED_POINTS = 12000


def learn_evidence(values: Array, points: Array, priors: Array) -> tuple[Array, Array]:
    """Each class's likelihood at each point over that of any class, shape (n, 8), and the values without their field.

    `priors`, shape (n, 8), are the atlas's probabilities where the points now lie.
    """
    every = slice(None, None, len(values) // _FITTED_POINTS | 1)
    terms = _field_terms(points)
    some_values, some_terms, some_priors = values[every], terms[every], priors[every] + FLOOR
    tissue = some_priors[:, _TISSUES].sum(axis=1)
    unit = max(float(np.median(some_values[tissue >= np.percentile(tissue, 80)])), 1e-3)
    field, weights = np.zeros(terms.shape[1], np.float32), some_priors**2
    for _ in range(5):
        corrected = some_values * np.exp(-some_terms @ field) / unit
        bins = _bins(corrected)
        densities = _densities(bins, weights)
        weights = some_priors * densities[bins]
        weights /= weights.sum(axis=1, keepdims=True)
        field += _field_step(corrected, weights[:, _TISSUES], some_terms)
    corrected = values * np.exp(-terms @ field) / unit
    overall = densities @ weights.mean(axis=0)
    return (densities / overall[:, None])[_bins(corrected)], corrected


def _bins(corrected: Array) -> Array:
    return np.clip(corrected * (_BINS / _BRIGHTEST), 0, _BINS - 1).astype(np.intp)


def _densities(bins: Array, weights: Array) -> Array:
    """Shape (bins, classes); each column sums to about 1."""
    counts = _BLUR @ np.stack([np.bincount(bins, column, _BINS) for column in weights.T], axis=1) + 1e-6
    densities = counts / counts.sum(axis=0)
    for index in _PEAKED:
        low, middle, high = np.interp((0.2, 0.5, 0.8), densities[:, index].cumsum(), _LEVELS + 0.5)
        peak = np.exp(-0.5 * ((_LEVELS - middle) / max((high - low) / 1.68, 1.0)) ** 2)
        densities[:, index] = peak / peak.sum()
    return (densities + 0.01 / _BINS).astype(np.float32)


def _field_terms(points: Array) -> Array:
    """The monomials of degree 1 to 3, shape (n, 19). They level off beyond the brain, where nothing holds them."""
    axes = np.tanh((points - space.BRAIN_CENTRE[:, None].astype(np.float32)) / 90)
    products = (itertools.combinations_with_replacement(axes, degree) for degree in (1, 2, 3))
    return np.stack([np.prod(factors, axis=0) for factors in itertools.chain(*products)], axis=1)


def _field_step(corrected: Array, weights: Array, terms: Array) -> Array:
    """The change in the log field that best evens out grey and white matter, whose `weights` are (n, 2)."""
    logs = np.log(np.maximum(corrected, 0.05))
    total = weights.sum(axis=1)
    residual = total * logs - weights @ (logs @ weights / (weights.sum(axis=0) + 1e-6))
    centred = terms - total @ terms / (total.sum() + 1e-6)
    normal = (centred.T * total) @ centred + (1e-3 * total.sum() + 1e-6) * np.eye(terms.shape[1])
    return np.linalg.solve(normal, centred.T @ residual).astype(np.float32)
