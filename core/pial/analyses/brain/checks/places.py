"""Rough names for places in the head."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.volume import bounding_box

SIDES = (("left", "right"), ("back", "front"), ("bottom", "top"))
"""The names of the two ends of each axis."""
_MIDLINE_MM = 6


def place_name(result: CheckedBrain, voxel: tuple[int, int, int]) -> str:
    """Return the part of the head at a voxel or, without the atlas, the side of the brain that it lies towards."""
    if (fit := result.trusted_fit) is not None:
        return _anatomical_name(fit, voxel)
    box = bounding_box(result.mask) or tuple(slice(0, count) for count in result.scan.shape)
    offsets = [(at - side.start) / (side.stop - side.start) - 0.5 for at, side in zip(voxel, box, strict=True)]
    axis = int(np.abs(offsets).argmax())
    return SIDES[axis][offsets[axis] > 0]


def side_name(fit: AtlasFit, voxel: ArrayLike) -> str:
    """Return "left" or "right" of the brain's own midline, or "" close to it."""
    x = lookup.to_atlas(fit, np.array([voxel]))[0, 0]
    return "" if abs(x) < _MIDLINE_MM else "left" if x < 0 else "right"


def _anatomical_name(fit: AtlasFit, voxel: tuple[int, int, int]) -> str:
    """The borders are planes in stereotaxic millimetres."""
    point = lookup.to_atlas(fit, np.array([voxel]))
    x, y, z = point[:, 0].tolist()
    side = f"{side_name(fit, voxel)} ".lstrip()
    if abs(x) < 18 and -50 < y < -8 and z < -10:
        return "brain stem"
    if z < -75:
        return "neck"
    if y > 35 and z < -22:
        return f"{side}eye" if side else "nose"
    if y < -35 and (z < -28 or space.sample(maps.load_map("cerebellum"), point)[0] > maps.CERTAIN / 2):
        return f"{side}cerebellum"
    if y < -70 and z < 35:
        return f"{side}occipital lobe"
    if y < 28 and z < -0.4 * y - 5:
        return f"{side}temporal lobe"
    return f"{side}frontal lobe" if y > -0.3 * z else f"{side}parietal lobe"
