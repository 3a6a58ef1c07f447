"""The EM iteration on a lattice of samples: classes and gain field in turn."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from pial.tissue.contrast import dark_to_bright
from pial.tissue.em.mixture import Density, Mixture
from pial.tissue.em.observed import Samples
from pial.tissue.em.start import first_densities, scarce_classes
from pial.tissue.em.training import Marks
from pial.tissue.gain import FieldFilter
from pial.tissue.model import CSF, GREY, OTHER, WHITE, GainField, TissueClass, TissueSettings
from pial.volume import Array, Volume

# An atlas is an average of other heads, so it may tip a doubtful voxel but never overrule a clear one.
PRIOR_FLOOR, PRIOR_POWER = 0.015, 1.0
DEPTH, CAP = 97, 0.15
GW = 1.0


@dataclass(frozen=True, eq=False)
class Fit:
    """The mixture's classes are `classes`, in that order. There is a gain field for each channel."""

    classes: tuple[TissueClass, ...]
    mixture: Mixture
    gains: tuple[GainField, ...]


def prior_weights(classes: Sequence[TissueClass], prior: Mapping[int, Array]) -> Array:
    """The factor, (k, ...), by which the spatial prior of each kind favours each class."""
    neutral = (prior[CSF] + prior[GREY] + prior[WHITE]) / 3
    return np.array([(np.minimum(prior.get(each.kind, neutral), CAP) + PRIOR_FLOOR) ** PRIOR_POWER for each in classes])


class Estimator:
    """Holds the classes and the gain between iterations."""

    def __init__(self, scan: Volume, samples: Samples, settings: TissueSettings, marks: Mapping[int, Marks]) -> None:
        self._shape, self._samples, self._marks = scan.shape, samples, marks
        self._lowpass = FieldFilter(scan.shape, scan.spacing, samples.voxels, settings.field_mm)
        self._classes = dark_to_bright(settings.classes, settings.contrast)
        self._scarce = scarce_classes(settings.classes)
        self._solid = np.array([each.kind in (GREY, WHITE) and each not in self._scarce for each in self._classes])
        self._complete = (samples.values > 0).all(axis=0)
        self._flatness = samples.flatness()
        self._prior = prior_weights(self._classes, samples.prior) if samples.prior else np.float32(1)
        self._log_gain = np.zeros_like(samples.values)
        self._gains: tuple[GainField, ...] = ()
        first = first_densities(samples.values[:, self._complete], self._classes, self._scarce, marks)
        self._mixture = self._mix(first)

    def step(self, known: Array | None = None) -> Fit:
        """One iteration. `known`, the class value of each sample, takes the place of the E step."""
        values = self._samples.values * np.exp(-self._log_gain)
        if known is None:
            members = self._mixture.posteriors(values) * self._prior
            members /= members.sum(axis=0)
        else:
            members = np.array([known == each.value for each in self._classes], np.float32)
            if not self._gains:
                shown = members * self._complete + 1e-6
                self._mixture = self._mix(
                    {each: Density.gaussian(values, shown[i]) for i, each in enumerate(self._classes)}
                )
        self._mixture = self._mix(self._refit_classes(values, members))
        self._gains = self._refit_gains(values, members)
        return Fit(self._classes, self._mixture, self._gains)

    def _mix(self, fitted: Mapping[TissueClass, Density]) -> Mixture:
        densities = [
            self._marks[each.value].density(self._gains) if each.value in self._marks else fitted[each]
            for each in self._classes
        ]
        tissues = [index for index, each in enumerate(self._classes) if each.kind != OTHER]
        if self._marks or len(self._samples.values) == 1:
            tissues.sort(key=lambda index: densities[index].mean[0])
        return Mixture(densities, list(pairwise(tissues)))

    def _refit_classes(self, values: Array, members: Array) -> dict[TissueClass, Density]:
        """Fit each class to those of its members that are most likely pure, so that blends do not drag it."""
        purities = self._mixture.purities(values)
        fitted = {}
        for index, each in enumerate(self._classes):
            weights = members[index] * self._complete
            if not self._solid[index]:
                weights *= self._is_deep(weights > 0.5)
            elif each.kind == WHITE:
                weights *= self._flatness * (purities[index] > 1e-3 * PW)
            else:
                weights *= purities[index]  # cortex is too thin to be flat
            fitted[each] = Density.gaussian(values, weights) if weights.sum() > 1 else self._mixture.densities[index]
        return fitted

    def _is_deep(self, members: Array) -> Array:
        """The members whose whole neighbourhood is least like grey and white matter.

        A scarce class has no peak in the histogram, and would otherwise creep up the flank of its neighbour.
        """
        if not members.any() or not self._solid.any():
            return members
        around = self._samples.around * np.exp(-self._log_gain)
        distances = np.linalg.norm(around - self._mixture.means[self._solid][:, :, None], axis=1)
        depth = distances.min(axis=0) - self._samples.spread
        return depth >= np.percentile(depth[members], DEPTH)

    def _refit_gains(self, values: Array, members: Array) -> tuple[GainField, ...]:
        """The paper's M step: low-pass the log residuals of pure grey and white matter."""
        weights = (self._mixture.purities(values) * members**GW)[self._solid] * self._flatness
        total = weights.sum(axis=0)
        expected = np.log(np.maximum(self._mixture.means[self._solid], 1e-3)).T @ weights / np.maximum(total, 1e-30)
        gains = []
        for channel, raw in enumerate(self._samples.values):
            nodes = self._lowpass.smooth(np.log(np.maximum(raw, 1e-3)) - expected[channel], total * (raw > 0))
            log_gain = self._lowpass.at_voxels(nodes)
            self._log_gain[channel] = log_gain - log_gain.mean()
            gains.append(GainField(nodes - log_gain.mean(), self._shape))
        return tuple(gains)


PW = 1
