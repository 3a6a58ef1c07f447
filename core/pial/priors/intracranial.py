"""The inside of the skull, by the network and the atlas together."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.priors.atlas import maps, space
from pial.priors.atlas.likelihood import class_priors
from pial.priors.atlas.lookup import to_atlas
from pial.priors.atlas.model import AtlasFit
from pial.priors.model import INTRACRANIAL, Prediction
from pial.spatial.transforms import apply_affine
from pial.volume import Array, Mask, Volume

_SURE = 0.9
_NODE_MM = 4.5
_ROUND_BRAIN_MM = 14.0
"""The inner table lies within this distance of the average brain, before the warp."""
_CLASSES = [maps.OUTER_CSF, maps.VENTRICLE, maps.GREY_MATTER, maps.WHITE_MATTER]
"""Not its vessels, which also lie outside the skull."""
_LEAST_BEYOND_ML = 5
"""Less is within the doubt about where the skull ends at the foramen magnum."""


def intracranial_mask(prediction: Prediction, fit: AtlasFit | None, shape: Sequence[int]) -> Mask:
    """Return the voxels of a scan of `shape` that lie inside the skull.

    On T1 and FLAIR, CSF is as dark as the inner table, and the network has to guess where one ends. Wherever it is
    unsure, the atlas, which is fitted to the whole skull, has an equal vote.
    """
    inside = prediction.coarse(INTRACRANIAL)
    if fit is not None:
        unsure = (inside > 1 - _SURE) & (inside < _SURE)
        voxels = apply_affine(np.linalg.inv(prediction.affine), np.argwhere(unsure))
        inside[unsure] = (inside[unsure] + _by_atlas(to_atlas(fit, voxels))) / 2
    mask, box = np.zeros(shape, bool), prediction.box(shape)
    mask[box] = prediction.mask_of(inside, box)
    return mask


def ml_beyond_scan(fit: AtlasFit, scan: Volume) -> float:
    """Estimate from the atlas how much of the inside of the skull lies outside the field of view, in whole ml."""
    nodes = space.node_points(maps.load_atlas().near_brain(_NODE_MM, _ROUND_BRAIN_MM))
    voxels, sizes = space.transform(np.linalg.inv(fit.affine), nodes).T, np.linalg.norm(fit.affine[:3, :3], axis=0)
    depths_mm = np.minimum(voxels + 0.5, np.subtract(scan.shape, 0.5) - voxels) * sizes
    # A node at the scan's edge counts in part, or the volume would jump by a whole layer of nodes.
    shares = 1 - np.clip(depths_mm / _NODE_MM + 0.5, 0, 1).prod(axis=1)
    node_ml = _NODE_MM**3 / abs(np.linalg.det(fit.affine)) * scan.voxel_ml
    is_inside = _by_atlas(to_atlas(fit, voxels[shares > 0])) > 0.5
    ml = round(float(shares[shares > 0] @ is_inside * node_ml))
    return ml if ml >= _LEAST_BEYOND_ML else 0


def _by_atlas(points: Array) -> Array:
    """Return the atlas's probability of lying inside the skull."""
    return class_priors(maps.load_atlas().classes, points)[:, _CLASSES].sum(axis=1)
