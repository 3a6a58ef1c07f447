"""Where an even blend is the wrong place for a border, because the tissues are not as pure as their classes."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.morphology.balls import dilate
from pial.spatial.smoothing import gaussian_mean
from pial.tissue.contrast import unmyelinated
from pial.tissue.em.fitting import Fit
from pial.tissue.em.mixture import Mixture
from pial.tissue.em.observed import Observed
from pial.tissue.model import CSF, GREY, NUCLEI, WHITE, TissueClass
from pial.volume import Array, Box

_SURFACE_LEVEL = 0.25
_SURROUNDINGS_MM = 4.0
# The share of CSF that makes a voxel CSF, and how it falls with the tissue round it and in the scan's darker voxels.
_FLUID_SHARE, _PER_SURROUNDING, _PER_BLUR, _LEAST_SHARE = 0.69, 0.25, 0.35, 0.15
_DARKER_VOXELS = 0.65
_SURELY_GREY = 0.7
_RIM_MM, _SKULL_BLEND_MM = 1.5, 3.0


class Borders:
    """Moves voxels between grey matter and its neighbours inside the brain. Classes that the user marked stay."""

    def __init__(self, observed: Observed, fit: Fit) -> None:
        self._observed, self._mixture = observed, fit.mixture
        # Basal ganglia and cerebellum are shot through with white matter: where the prior is sure of grey, it
        # reaches up to twice as far towards its neighbours.
        prior = observed.prior[NUCLEI] if observed.prior else np.zeros(observed.brain.shape, np.float32)
        self._reach = 1 / np.interp(prior, (_SURELY_GREY, 1), (1, 0.5)).astype(np.float32)
        is_adult = sum(tissue.kind == WHITE for tissue in fit.classes) == 1
        self._nuclei = _beside_grey(fit, WHITE) if observed.prior and is_adult else None
        self._sulci = _beside_grey(fit, CSF)
        if self._sulci:
            self._least_fluid = self._reach * _sulcal_share(observed, fit, *self._sulci)

    def move(self, best: Array, values: Array, slab: Box) -> None:
        """Change `best`, the index of each voxel's class, in place. `values` (c, n) are the slab's."""
        if self._sulci:
            grey, fluid = self._sulci
            least = self._observed.from_lattice(self._least_fluid, slab)
            best[(best == grey) & (self._mixture.share(values, grey, fluid) > least)] = fluid
        if self._nuclei:
            grey, white = self._nuclei
            reach = self._observed.from_lattice(self._reach, slab)
            best[(best == white) & (reach > 1.01) & (self._mixture.share(values, grey, white) < reach / 2)] = grey


def _sulcal_share(observed: Observed, fit: Fit, grey: int, fluid: int) -> Array:
    """Return, on the lattice, the share of CSF that a voxel must show to count as CSF.

    Blur keeps a sulcus from ever looking like a ventricle. The share is lower where much tissue is near, since the
    sulcus is then narrow, and in a scan whose darker voxels hold much tissue, since few of its sulci are resolved.
    """
    inside = observed.brain
    found = np.clip(1 - fit.mixture.share(observed.corrected_lattice(fit.gains)[:, inside], grey, fluid), 0, 2)
    darker = found[found < _DARKER_VOXELS]
    blur = float(np.median(darker)) if darker.size else 0.0
    tissue = np.zeros(inside.shape, np.float32)
    tissue[inside] = found
    around = gaussian_mean(tissue, _SURROUNDINGS_MM / np.array(observed.lattice_spacing))
    return np.maximum(_FLUID_SHARE - _PER_SURROUNDING * around - _PER_BLUR * blur, _LEAST_SHARE)


def with_surface_csf(fit: Fit) -> Fit:
    """Return the fit for a whole head. On T1, bone darkens the CSF over the cortex, and the cortex's edge."""
    pair, mixture = _beside_grey(fit, CSF), fit.mixture
    if pair is None:
        return fit
    grey, fluid = mixture.means[list(pair)]
    if fluid[0] >= grey[0]:
        return fit
    share = np.clip((fluid[0] - _SURFACE_LEVEL * grey[0]) / (grey[0] - fluid[0]), 0, 0.5)
    densities = list(mixture.densities)
    densities[pair[1]] = replace(densities[pair[1]], centres=(fluid + share * (fluid - grey))[None])
    return replace(fit, mixture=Mixture(densities, mixture.meeting, mixture.abundances))


def _beside_grey(fit: Fit, kind: int) -> tuple[int, int] | None:
    """The indices of grey matter and of the class of `kind` that blends with it, unless either has training points."""
    for pair in fit.mixture.meeting:
        for grey, other in (pair, pair[::-1]):
            if (fit.classes[grey].kind, fit.classes[other].kind) == (GREY, kind):
                return None if any(fit.mixture.densities[index].is_parzen for index in pair) else (grey, other)
    return None


def dissolve_skull_rim(labels: Array, observed: Observed, listed: Sequence[TissueClass]) -> None:
    """Relabel a newborn's myelinated white matter at the mask's edge, where it is CSF blended with the skull."""
    immature, fluids = unmyelinated(listed), [tissue.value for tissue in listed if tissue.kind == CSF]
    if immature and fluids:
        myelinated = np.isin(
            labels, [tissue.value for tissue in listed if tissue.kind == WHITE and tissue not in immature]
        )
        labels[myelinated & dilate(~observed.region, observed.scan.spacing, _SKULL_BLEND_MM)] = fluids[0]


def dissolve_white_rim(labels: Array, observed: Observed, fit: Fit) -> None:
    """Relabel a newborn's blends of CSF and grey matter, which look like white and would coat the cortex."""
    means = fit.mixture.means[:, 0]
    for order in (np.argsort(means)[:3], np.argsort(-means)[:3]):
        if [fit.classes[index].kind for index in order] != [CSF, WHITE, GREY]:
            continue
        fluid, white, grey = (fit.classes[index].value for index in order)
        near_fluid, near_grey = (
            dilate(labels == class_value, observed.scan.spacing, _RIM_MM) for class_value in (fluid, grey)
        )
        rim = (labels == white) & near_fluid & near_grey
        values = observed.images[0][rim] / fit.gains[0].at(np.argwhere(rim) + observed.origin)
        labels[rim] = np.where(np.abs(values - means[order[0]]) < np.abs(values - means[order[2]]), fluid, grey)
