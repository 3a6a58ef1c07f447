"""The classes before the first iteration."""

from collections.abc import Collection, Sequence

import numpy as np

from pial.tissue.em.mixture import Density
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueClass
from pial.volume import Array

# Rough shares of a brain. They only place the first guess.
_SHARES = {CSF: 0.1, GREY: 0.55, WHITE: 0.35}
_SCARCE_SHARE = 0.005


def first_densities(
    values: Array, ordered: Sequence[TissueClass], scarce: Collection[TissueClass]
) -> dict[TissueClass, Density]:
    """Deal the samples (c, n) out to the classes, which are `ordered` from dark to bright, by their usual shares."""
    plentiful = [tissue.kind for tissue in ordered if tissue not in scarce]
    shares = [
        _SCARCE_SHARE if tissue in scarce else _SHARES[tissue.kind] / plentiful.count(tissue.kind) for tissue in ordered
    ]
    order = np.argsort(brightness(values), kind="stable")
    edges = np.cumsum([0, *shares]) / (sum(shares) or 1) * (len(order) - 1)
    densities = {}
    for tissue, start, stop in zip(ordered, edges[:-1].astype(int), edges[1:].astype(int), strict=True):
        members = values[:, order[start : stop + 1]]
        covariance = Density.gaussian(members, np.ones(members.shape[1])).covariance
        densities[tissue] = Density(np.median(members, axis=1)[None].astype(np.float64), covariance)
    return densities


def added_classes(classes: Sequence[TissueClass], marked: Collection[int]) -> list[TissueClass]:
    """Return the classes beyond a brain's usual tissues, such as a lesion, known only by training points."""
    unmarked = {tissue.kind for tissue in classes if tissue.value not in marked}
    return [
        tissue for tissue in classes if tissue.kind == OTHER or (tissue.value in marked and tissue.kind in unmarked)
    ]


def brightness(values: Array) -> Array:
    """Return the first principal component of the channels (c, n), rising with the first channel."""
    standard = (values - values.mean(axis=1, keepdims=True)) / np.maximum(values.std(axis=1, keepdims=True), 1e-6)
    axis = np.linalg.eigh(standard @ standard.T)[1][:, -1]
    return (axis if axis[0] >= 0 else -axis) @ standard
