"""The EM iteration on a lattice of samples: classes and gain field in turn."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pial.tissue.gain import FieldFilter
from pial.tissue.model import GREY, WHITE, GainField, TissueClass, TissueSettings
from pial.tissue.em.mixture import Mixture, scatter
from pial.volume import Array, Volume

_CLASS_STEPS = 1
PUR = 1.0


@dataclass(frozen=True, eq=False)
class Samples:
    """n voxels of the scan (n, 3), their clean intensities (c, n), and how likely each is to be pure tissue (n)."""

    voxels: Array
    values: Array
    purity: Array
    around: Array
    spread: Array


@dataclass(frozen=True, eq=False)
class Fit:
    """The mixture's classes are `classes`, in that order. There is a gain field for each channel."""

    classes: tuple[TissueClass, ...]
    mixture: Mixture
    gains: tuple[GainField, ...]


def fit_classes(
    scan: Volume, samples: Samples, classes: tuple[TissueClass, ...], settings: TissueSettings
) -> Iterator[Fit]:
    """The fit after each iteration. `classes` run from dark to bright on the first channel."""
    lowpass = FieldFilter(scan.shape, scan.spacing, samples.voxels, settings.field_mm)
    mixture = _first_mixture(samples.values, classes)
    solid = np.array([each.kind in (GREY, WHITE) for each in classes])
    log_gain = np.zeros_like(samples.values)
    for _ in range(max(settings.iterations, 1)):
        corrected = samples.values * np.exp(-log_gain)
        for _ in range(_CLASS_STEPS):
            w = mixture.posteriors(corrected)
            w *= corrected[0] < 1.3 * mixture.means[:, 0].max()
            for index, each in enumerate(classes):
                if each.kind == WHITE:
                    w[index] *= samples.purity
                elif each.kind == 1:
                    depth = np.abs(samples.around * np.exp(-log_gain[0]) - mixture.means[1, 0]) - samples.spread
                    if (w[index] > 0.5).any():
                        w[index] *= depth >= np.percentile(depth[w[index] > 0.5], 90)
                else:
                    w[index] *= mixture.responsibilities(corrected)[index]
            mixture = mixture.refitted(corrected, w)
        weights = mixture.responsibilities(corrected)[: len(classes)] * solid[:, None] * samples.purity**PUR
        gains = []
        for channel, values in enumerate(corrected):
            residual, precision = _residuals(mixture, channel, values, weights)
            nodes = lowpass.smooth(log_gain[channel] + residual, precision)
            log_gain[channel] = lowpass.at_voxels(nodes)
            level = log_gain[channel].mean()
            log_gain[channel] -= level
            gains.append(GainField(nodes - level, scan.shape))
        yield Fit(classes, mixture, tuple(gains))


def _residuals(mixture: Mixture, channel: int, values: Array, weights: Array) -> tuple[Array, Array]:
    """Each sample's log intensity less its classes', and the precision of that: the paper's R over W/ψ, and W/ψ."""
    means = np.maximum(mixture.means[:, channel], 1e-3)
    precisions = means**2 / mixture.covariances[:, channel, channel]
    precision = precisions @ weights
    expected = (precisions * np.log(means)) @ weights / np.maximum(precision, 1e-30)
    return np.log(np.maximum(values, 1e-3)) - expected, precision


def _first_mixture(values: Array, classes: tuple[TissueClass, ...]) -> Mixture:
    count = len(classes)
    centres = np.percentile(values[0], np.linspace(2, 88, count))
    nearest = np.abs(values[0] - centres[:, None]).argmin(axis=0)
    members = [(nearest == index) + 1e-6 for index in range(count)]
    means = np.array([values @ member / member.sum() for member in members])
    means[:, 0] = centres
    covariances = np.array([scatter(values, member, mean) for member, mean in zip(members, means, strict=True)])
    return Mixture.start(means, covariances, list(pairwise(range(count))))
