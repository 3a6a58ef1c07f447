"""The classes before the first iteration."""

from collections.abc import Collection, Sequence

import numpy as np

from pial.tissue.contrast import unmyelinated
from pial.tissue.em.mixture import Density
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueClass
from pial.volume import Array

# Rough shares of a brain. They only place the first guess.
_SHARES = {CSF: 0.06, GREY: 0.56, WHITE: 0.38}
_SCARCE_SHARE = 0.005


def scarce_classes(classes: Sequence[TissueClass]) -> list[TissueClass]:
    """Those with little pure volume, at an end of the histogram: skin or fat, and a newborn's myelinated white."""
    immature = unmyelinated(classes)
    return [
        each for each in classes if each.kind == OTHER or (immature and each.kind == WHITE and each not in immature)
    ]


def first_densities(
    values: Array, ordered: Sequence[TissueClass], scarce: Collection[TissueClass], marked: Collection[int]
) -> dict[TissueClass, Density]:
    """Deal the samples (c, n) out to the classes, which are `ordered` from dark to bright, by their usual shares.

    A class that is `marked` and beyond the usual tissues, such as a lesion, takes no share.
    """
    kinds = [each.kind for each in ordered]
    dealt = [
        each for each in ordered if each.value not in marked or (each.kind != OTHER and kinds.count(each.kind) == 1)
    ]
    plentiful = [each.kind for each in dealt if each not in scarce]
    shares = [_SCARCE_SHARE if each in scarce else _SHARES[each.kind] / plentiful.count(each.kind) for each in dealt]
    order = np.argsort(_brightness(values), kind="stable")
    edges = np.cumsum([0, *shares]) / (sum(shares) or 1) * len(order)
    densities = {}
    for each, start, stop in zip(dealt, edges[:-1].astype(int), edges[1:].astype(int), strict=True):
        members = values[:, order[start : stop + 1]]
        densities[each] = Density.gaussian(members, np.ones(members.shape[1]))
    return densities


def _brightness(values: Array) -> Array:
    """The channels' first principal component, rising with the first channel."""
    standard = (values - values.mean(axis=1, keepdims=True)) / np.maximum(values.std(axis=1, keepdims=True), 1e-6)
    axis = np.linalg.eigh(standard @ standard.T)[1][:, -1]
    return (axis if axis[0] >= 0 else -axis) @ standard
