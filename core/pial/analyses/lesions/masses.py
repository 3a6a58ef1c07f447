"""Tumours, infarcts and cavities: which of the network's patches of disease to believe, what each is, and its edge."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.analyses.lesions.brightness import relative_brightness
from pial.analyses.lesions.tumour_core import find_core
from pial.morphology.balls import closing, dilate
from pial.morphology.components import fill_holes, label_components
from pial.priors.model import INTRACRANIAL, VENTRICLES, Prediction, Region
from pial.spatial.resampling import blur
from pial.spatial.smoothing import gaussian_mean
from pial.spatial.transforms import apply_affine
from pial.volume import Array, Box, Mask, Volume, bounding_box

_TUMOUR, _INFARCT = (Region.TUMOUR, Region.OEDEMA), (Region.INFARCT, Region.CAVITY)
_NODE = (2.0, 2.0, 2.0)
"""The network's voxel, in mm of a head of average size."""
_VOTE_MM = 6.0
_SURE = 0.8
_LEAST_SURE_ML, _LEAST_SURE_SHARE, _ENOUGH_SURE_ML = 0.3, 0.45, 5.0
"""A patch is believed if the network is sure of enough of it, or of most of a small one."""
_LEAST_DOUBTED_ML = 3.0
_SPECK_ML = 0.1
_FINGER_STEPS = 8
_INFARCT_EDGE = 0.15
_EDGE_SHARE, _IMAGE_WEIGHT = 0.4, 0.35


@dataclass(frozen=True, eq=False)
class Masses:
    """Masks on a box of the scan, of which the core is a part of the tumour."""

    tumour: Mask
    core: Mask
    infarct: Mask
    doubted: tuple[tuple[Array, float], ...]
    """A voxel of the scan in each patch that the network is unsure of, and the patch's volume in ml."""


def find_masses(prediction: Prediction, box: Box, scan: Volume, flair: Volume | None, t1c: Volume | None) -> Masses:
    """Return the large lesions in a box of the scan's grid, on which the FLAIR and the contrast T1 lie too."""
    tumour, infarct, white = (prediction.coarse(group) for group in (_TUMOUR, _INFARCT, [Region.WHITE_LESION]))
    mass, disease = tumour + infarct, tumour + infarct + white
    # The network names a patch better than a voxel, so each voxel's neighbours vote, and then the patch as a whole.
    labels, sizes = label_components((disease > 0.5) & (gaussian_mean(mass - white, _VOTE_MM / _NODE[0]) > 0))
    sure, as_tumour, as_infarct = (
        np.bincount(labels[labels > 0], values[labels > 0], len(sizes)) for values in (mass > _SURE, tumour, infarct)
    )
    node_ml = scan.voxel_ml / abs(np.linalg.det(prediction.affine[:3, :3]))
    kept = sure >= np.clip(_LEAST_SURE_SHARE * sizes, _LEAST_SURE_ML / node_ml, _ENOUGH_SURE_ML / node_ml)
    doubted = tuple(
        (_voxel_in(prediction, labels == label, mass), float(sizes[label] * node_ml))
        for label in np.flatnonzero(~kept & (sizes * node_ml >= _LEAST_DOUBTED_ML))
    )
    # Fingers of oedema look like white-matter lesions, and the edge of an infarct like wide sulci.
    tumours = _grown((kept & (as_tumour >= as_infarct))[labels], disease > 0.5)
    infarcts = _grown((kept & (as_tumour < as_infarct))[labels], mass > _INFARCT_EDGE)
    whole, core = _outline_tumours(prediction, box, tumours, disease, flair, t1c, scan)
    infarcts = fill_holes(closing(infarcts, _NODE, 4.0)) & (prediction.coarse(VENTRICLES) < 0.5)
    infarcts = _without_specks(prediction.mask_of(gaussian_mean(infarcts, 0.6), box) & ~whole, scan)
    return Masses(whole, core, infarcts, doubted)


def _grown(seeds: Mask, within: Mask) -> Mask:
    for _ in range(_FINGER_STEPS):
        seeds = seeds | (dilate(seeds, (1, 1, 1), 1) & within)
    return seeds


def _voxel_in(prediction: Prediction, patch: Mask, mass: Array) -> Array:
    node = np.unravel_index((mass * patch).argmax(), patch.shape)
    return np.rint(apply_affine(np.linalg.inv(prediction.affine), np.array(node))).astype(int)


def _outline_tumours(
    prediction: Prediction,
    box: Box,
    tumours: Mask,
    disease: Array,
    flair: Volume | None,
    t1c: Volume | None,
    scan: Volume,
) -> tuple[Mask, Mask]:
    """Return the whole tumours and their cores in `box`, from the patches `tumours` on the network's grid."""
    spacing, near = scan.spacing, dilate(tumours, _NODE, 6.0)
    probability = prediction.on_scan(disease * near, box)
    whole, core = np.zeros((2, *probability.shape), bool)
    if (part := bounding_box(probability > 0.1, 3)) is None:
        return whole, core
    score = probability[part]
    likely = fill_holes(closing(score > 0.5, spacing, 4.0))
    if flair is not None and likely.any():
        excess = relative_brightness(prediction, box, flair).excess[part]
        edge = max(_EDGE_SHARE * float(np.percentile(excess[likely], 75)), 0.05)
        score = blur(score + _IMAGE_WEIGHT * np.clip(excess / edge - 1, -1, 1), spacing, 1.0)
    if t1c is not None:
        brightness = relative_brightness(prediction, box, t1c)
        searched = dilate(likely, spacing, 1.5) & (prediction.probability(INTRACRANIAL, box)[part] > 0.5)
        core[part] = find_core(brightness.excess[part], brightness.spread, searched, spacing)
    whole[part] = _without_specks(fill_holes((score > 0.5) | core[part]), scan, _LEAST_SURE_ML)
    # A speck of either part would be listed as a lesion of its own, so it joins the other.
    oedema = _without_specks(whole[part] & ~_without_specks(core[part], scan), scan)
    core[part] = whole[part] & ~oedema
    return whole, core


def _without_specks(mask: Mask, scan: Volume, least_ml: float = _SPECK_ML) -> Mask:
    labels, sizes = label_components(mask)
    return (sizes * scan.voxel_ml >= least_ml)[labels]
