"""Applying a fit to every voxel, slab by slab."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from pial.morphology.balls import dilate
from pial.progress import Progress
from pial.threads import chunks, in_parallel
from pial.tissue.em.fitting import Fit, prior_weights
from pial.tissue.em.fluid import with_sulcal_csf, with_surface_csf
from pial.tissue.em.observed import Observed
from pial.tissue.intensities import CEILING
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueClass, stretch
from pial.volume import Array, Box

_LEVELS = 4096
_SLAB_VOXELS = 100_000
# Against the darkest and the brightest class: what is air or bone, and what is fat.
TOO_DARK, TOO_BRIGHT = 0.5, 1.3
_FAR_FROM_BRAIN = 0.03
_RIM_MM = 1.5


class Labeller:
    """The methods take a slab, which is a slice of the box's first axis, and work on the region's voxels in it."""

    def __init__(self, observed: Observed, fit: Fit) -> None:
        self._observed, self._fit = observed, fit
        self._values = np.array([each.value for each in fit.classes], np.uint8)
        self._kinds = np.array([each.kind for each in fit.classes])
        self._table = None
        if len(observed.images) == 1:
            # Beyond the outermost classes, the widest Gaussian would win whatever its place.
            centres = np.concatenate([each.centres for each in fit.mixture.densities])
            self._table = fit.mixture.posteriors(
                np.linspace(0, CEILING, _LEVELS).clip(centres.min(), centres.max())[None]
            )
        self._weights = prior_weights(fit.classes, observed.prior) if observed.prior else None

    def each_slab(self, work: Callable[[slice], None], progress: Progress) -> None:
        def checked(slab: slice) -> None:
            progress.check()
            work(slab)

        region = self._observed.region
        in_parallel(checked, chunks(len(region), max(_SLAB_VOXELS // region[0].size, 1)))

    def corrected(self, slab: slice) -> Array:
        """The intensities with the gain divided out, (c, n)."""
        box, inside = self._observed.box, self._observed.region[slab]
        where: Box = (slice(box[0].start + slab.start, box[0].start + slab.stop), *box[1:])
        pairs = zip(self._observed.images, self._fit.gains, strict=True)
        return np.array([(image[slab] / gain.within(where))[inside] for image, gain in pairs])

    def scores(self, slab: slice, values: Array) -> Array:
        """In proportion to each class's probability, (k, n)."""
        if self._table is None:
            scores = self._fit.mixture.posteriors(values)
        else:
            scores = self._table.take((values[0] * ((_LEVELS - 1) / CEILING) + 0.5).astype(np.intp), 1, mode="clip")
        if self._weights is not None:
            for score, weights in zip(scores, self._weights, strict=True):
                score *= self._from_lattice(weights, slab)
        return scores

    def brain_labels(self, slab: slice) -> Array:
        values = self.corrected(slab)
        labels = self._values[self.scores(slab, values).argmax(axis=0)]
        if CSF in self._kinds:
            # Half as dark again, since on T2 the iron in the pallidum comes near to bone.
            labels[self._is_dark(2 * values)] = self._values[self._kinds == CSF][0]
        return labels

    def head_labels(self, slab: slice, other: int) -> Array:
        """As in the brain, but air and bone are 0, and fat and what the prior rules out are `other`."""
        values = self.corrected(slab)
        best = self.scores(slab, values).argmax(axis=0)
        labels = self._values[best]
        brightest = self._fit.mixture.means[self._kinds != OTHER].max(axis=0, initial=0)
        labels[(values > TOO_BRIGHT * brightest[:, None]).any(axis=0) & (self._kinds != OTHER)[best]] = other
        if prior := self._observed.prior:
            far = self._from_lattice(prior[GREY] + prior[WHITE], slab) < _FAR_FROM_BRAIN
            labels[far & ((self._kinds == GREY) | (self._kinds == WHITE))[best]] = other
            labels[far & (self._kinds == CSF)[best] & (self._from_lattice(prior[CSF], slab) < _FAR_FROM_BRAIN)] = 0
        labels[self._is_dark(values)] = 0
        return labels

    def _is_dark(self, values: Array) -> Array:
        return (values < TOO_DARK * self._fit.mixture.means.min(axis=0)[:, None]).all(axis=0)

    def _from_lattice(self, nodes: Array, slab: slice) -> Array:
        observed = self._observed
        x, y, z = ((count - 1) * step + 1 for count, step in zip(nodes.shape, observed.steps, strict=True))
        box = (slab, *(slice(0, size) for size in observed.region.shape[1:]))
        return stretch(nodes, (x, y, z), box)[observed.region[slab]]


def label_voxels(observed: Observed, fit: Fit, other: TissueClass | None, progress: Progress) -> Array:
    """Labels on the scan's grid. `other` is the class of skin and fat, when the whole head is labelled."""
    labeller = Labeller(observed, with_surface_csf(fit) if other else with_sulcal_csf(fit))
    labels = np.zeros(observed.scan.shape, np.uint8)
    cropped = labels[observed.box]

    def label_slab(slab: slice) -> None:
        found = labeller.brain_labels(slab) if other is None else labeller.head_labels(slab, other.value)
        cropped[slab][observed.region[slab]] = found

    labeller.each_slab(label_slab, progress)
    if other is None:
        _dissolve_white_rim(cropped, observed, fit)
    return labels


def _dissolve_white_rim(labels: Array, observed: Observed, fit: Fit) -> None:
    """In a newborn, a blend of CSF and grey matter looks like white, which would coat the cortex."""
    means = fit.mixture.means[:, 0]
    for order in (np.argsort(means)[:3], np.argsort(-means)[:3]):
        if [fit.classes[index].kind for index in order] != [CSF, WHITE, GREY]:
            continue
        fluid, white, grey = (fit.classes[index].value for index in order)
        near_fluid, near_grey = (dilate(labels == each, observed.scan.spacing, _RIM_MM) for each in (fluid, grey))
        rim = (labels == white) & near_fluid & near_grey
        values = observed.images[0][rim] / fit.gains[0].at(np.argwhere(rim) + observed.origin)
        labels[rim] = np.where(np.abs(values - means[order[0]]) < np.abs(values - means[order[2]]), fluid, grey)
