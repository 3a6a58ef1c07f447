"""Applying a fit to every voxel, slab by slab."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np

from pial.intensities import CEILING
from pial.progress import Progress
from pial.tissue.em.borders import Borders, with_surface_csf
from pial.tissue.em.fitting import LIKELIHOOD_FLOOR, Fit, prior_weights
from pial.tissue.em.observed import Observed
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueClass
from pial.volume import Array, Box

_LEVELS = 4096
# Against the darkest and the brightest class: what is air or bone, and what is fat.
TOO_DARK, TOO_BRIGHT = 0.5, 1.3
_RULED_OUT = 0.03


class Labeller:
    """The methods take a slab, which is a part of the observed box, and work on the region's voxels in it."""

    def __init__(self, observed: Observed, fit: Fit) -> None:
        self._observed, self._fit = observed, fit
        self._values = np.array([tissue.value for tissue in fit.classes], np.uint8)
        self._kinds = np.array([tissue.kind for tissue in fit.classes])
        self._table = None
        if len(observed.images) == 1:
            # Beyond the outermost classes, the widest Gaussian would win whatever its place.
            centres = np.concatenate([density.centres for density in fit.mixture.densities])
            self._table = fit.mixture.posteriors(
                np.linspace(0, CEILING, _LEVELS).clip(centres.min(), centres.max())[None]
            )
        prior = observed.prior
        self._weights = prior_weights(fit.classes, prior, fit.prior_leads) if prior else None
        self._cranial = prior[CSF] + prior[GREY] + prior[WHITE] if prior else None

    def corrected(self, slab: Box) -> Array:
        """Return the intensities with the gain divided out, (c, n)."""
        box, inside = self._observed.box, self._observed.region[slab]
        where: Box = tuple(slice(a.start + b.start, a.start + b.stop) for a, b in zip(box, slab, strict=True))
        pairs = zip(self._observed.images, self._fit.gains, strict=True)
        return np.array([(image[slab] / gain.within(where))[inside] for image, gain in pairs])

    def scores(self, slab: Box, values: Array) -> Array:
        """Return scores, (k, n), in proportion to each class's probability."""
        if self._table is None:
            scores = self._fit.mixture.posteriors(values)
        else:
            scores = self._table.take((values[0] * ((_LEVELS - 1) / CEILING) + 0.5).astype(np.intp), 1, mode="clip")
        if self._fit.balance is not None:
            scores = (scores + LIKELIHOOD_FLOOR) * self._fit.balance[:, None]
        if self._weights is not None:
            for score, weights in zip(scores, self._weights, strict=True):
                score *= self._observed.from_lattice(weights, slab)
        return scores

    def brain_labels(self, slab: Box, borders: Borders | None) -> Array:
        """Return the class value of each voxel inside a brain mask."""
        values = self.corrected(slab)
        best = _likeliest(self.scores(slab, values))
        if borders is None:
            return self._values[best]
        borders.move(best, values, slab)
        labels = self._values[best]
        if CSF in self._kinds:
            # Half as dark again, since on T2 the iron in the pallidum comes near to bone.
            labels[self._is_dark(2 * values)] = self._values[self._kinds == CSF][0]
        return labels

    def head_labels(self, slab: Box, other: int) -> Array:
        """Return class values as in the brain, but 0 for air and bone, and `other` for fat and beyond the skull."""
        values = self.corrected(slab)
        best = _likeliest(self.scores(slab, values))
        labels = self._values[best]
        brightest = self._fit.mixture.means[self._kinds != OTHER].max(axis=0, initial=0)
        labels[(values > TOO_BRIGHT * brightest[:, None]).any(axis=0) & (self._kinds != OTHER)[best]] = other
        if self._cranial is not None:
            labels[self._observed.from_lattice(self._cranial, slab) < _RULED_OUT] = other
        labels[self._is_dark(values)] = 0
        return labels

    def _is_dark(self, values: Array) -> Array:
        return (values < TOO_DARK * self._fit.mixture.means.min(axis=0)[:, None]).all(axis=0)


def _likeliest(scores: Array) -> Array:
    """Return `scores.argmax(axis=0)`, which NumPy is slow at for so few rows."""
    best, highest = np.zeros(scores.shape[1], np.intp), scores[0]
    for index in range(1, len(scores)):
        np.maximum(best, (scores[index] > highest) * index, out=best)
        highest = np.maximum(highest, scores[index])
    return best


class FitView:
    """A fit as a `ClassMap`. A slice is labelled only when it is looked at, so showing an iteration costs little."""

    def __init__(
        self, observed: Observed, fit: Fit, classes: tuple[TissueClass, ...], skin: TissueClass | None
    ) -> None:
        """`skin` is given for a whole head, and None inside a brain mask."""
        self.classes, self.gain, self._observed = classes, fit.gains[0], observed
        self._slab_labels: Callable[[Box], Array]
        if skin is None:
            borders = None if fit.prior_leads else Borders(observed, fit)
            self._slab_labels = partial(Labeller(observed, fit).brain_labels, borders=borders)
        else:
            self._slab_labels = partial(Labeller(observed, with_surface_csf(fit)).head_labels, other=skin.value)

    def plane(self, axis: int, index: int) -> Array:
        """Return the labels on one slice of the scan."""
        observed = self._observed
        labels = np.zeros(
            [1 if other_axis == axis else size for other_axis, size in enumerate(observed.scan.shape)], np.uint8
        )
        if 0 <= (at := index - observed.box[axis].start) < observed.region.shape[axis]:
            slab = tuple(
                slice(at, at + 1) if other_axis == axis else slice(0, n)
                for other_axis, n in enumerate(observed.region.shape)
            )
            within = tuple(slice(None) if other_axis == axis else side for other_axis, side in enumerate(observed.box))
            labels[within][observed.region[slab]] = self._slab_labels(slab)
        return labels.squeeze(axis)

    def labels(self, progress: Progress) -> Array:
        """Return the labels on the scan's grid."""
        observed = self._observed
        labels = np.zeros(observed.scan.shape, np.uint8)

        def label_slab(slab: Box) -> None:
            labels[observed.box][slab][observed.region[slab]] = self._slab_labels(slab)

        observed.each_slab(label_slab, progress)
        return labels
