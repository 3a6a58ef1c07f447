"""Label maps turned into materials and distance maps, from which a head's shape can be varied cheaply."""

from pathlib import Path

import nibabel as nib
import numpy as np
from materials import CLASS_OF, LABEL_IDS, Material
from scipy import ndimage

from pial.spatial.distance import distance_mm

SHAPE = (192, 240, 240)
BRAIN_CENTRE = np.array([96, 116, 144])
"""The 1 mm RAS grid of every prepared head, and where the centre of its brain lies."""

MATERIAL, PIAL, WHITE, VENTRICLE, SKULL, SKIN, FOLD, SINUS = range(8)
"""The channels of a voxel: its material, then distances, which are negative inside the surface named."""

STEPS_PER_MM = 8
"""Distances are stored as int8, so they end at 16 mm."""


def prepare_head(path: Path) -> np.ndarray:
    """Return the label map at `path` as an int8 array of SHAPE with eight channels."""
    labels = _centred(np.asarray(nib.as_closest_canonical(nib.load(path)).dataobj).astype(np.int16))
    table = np.full(1000, Material.MUSCLE, np.uint8)
    for material, ids in LABEL_IDS.items():
        table[ids] = material
    head = table[labels]
    _extend_neck(head)

    tissue = CLASS_OF[head] >= Material.LATERAL_VENTRICLE
    to_left, to_right = _distance(np.isin(labels, (2, 3))), _distance(np.isin(labels, (41, 42)))
    to_cerebrum, to_cerebellum = np.minimum(to_left, to_right), _distance(np.isin(labels, (8, 47)))
    pial = signed_distance(tissue)
    lowest = np.flatnonzero(tissue.any(axis=(0, 1)))[0]
    spinal = (head == Material.CSF) & ((np.arange(SHAPE[2]) < lowest) | (pial > 15))
    head[spinal] = Material.SPINAL_CSF
    inside = (CLASS_OF[head] > 0) | ((head == Material.VEIN) & (pial < 8) & (to_cerebrum < 12))
    inside = ndimage.binary_fill_holes(ndimage.gaussian_filter(inside.astype(np.float32), 1.5, truncate=2) > 0.5)
    inside |= tissue
    skull = signed_distance(inside)
    head[inside & (head == Material.VEIN)] = Material.SINUS
    head[inside & (head == Material.ARTERY)] = Material.INNER_ARTERY
    head[inside & (CLASS_OF[head] == 0)] = Material.CSF
    head[~inside & (head == Material.CSF)] = Material.SPINAL_CSF
    head[(head == Material.CSF) & (to_cerebellum < to_cerebrum)] = Material.CEREBELLAR_CSF

    # The maps have no falx or tentorium, and only parts of the sinuses that run where those meet the skull.
    falx = (abs(to_left - to_right) < 1.2) & (to_cerebrum < np.minimum(to_cerebellum, 10))
    falx &= _distance(np.isin(labels, (4, 43, 14, 28, 60, 16))) > 14
    tentorium = (abs(to_cerebrum - to_cerebellum) < 1.2) & (to_cerebrum < 10)
    behind_or_above = (np.arange(SHAPE[1])[:, None] < BRAIN_CENTRE[1] - 15) | (np.arange(SHAPE[2]) > BRAIN_CENTRE[2])
    sinus = (falx | tentorium) & (abs(skull + 2) < 1) & behind_or_above
    sinus |= (_distance(falx) < 2) & tentorium

    distances = [
        pial,
        signed_distance(np.isin(labels, (2, 41, 7, 46, 25, 57))),
        signed_distance(CLASS_OF[head] == Material.LATERAL_VENTRICLE),
        skull,
        -_distance(ndimage.binary_opening(head == Material.AIR) & (_distance(head == Material.SKIN) < 3)),
        _distance(falx | tentorium),
        _distance(sinus),
    ]
    stored = [np.clip(np.rint(distance * STEPS_PER_MM), -127, 127).astype(np.int8) for distance in distances]
    return np.stack([head.astype(np.int8), *stored], axis=-1)


def _centred(labels: np.ndarray) -> np.ndarray:
    centre = np.argwhere(np.isin(labels[::2, ::2, ::2], (2, 41, 3, 42, 8, 47))).mean(axis=0) * 2
    corner = np.rint(centre).astype(int) - BRAIN_CENTRE + 128
    return np.pad(labels, 128)[tuple(slice(start, start + size) for start, size in zip(corner, SHAPE, strict=True))]


def _extend_neck(head: np.ndarray) -> None:
    """Repeat the lowest full slice downwards, so that the neck does not end where the map does."""
    lowest = np.flatnonzero(np.count_nonzero(head, axis=(0, 1)) > 7000)[0] + 3
    head[:, :, :lowest] = head[:, :, lowest, None]


def _distance(mask: np.ndarray) -> np.ndarray:
    return distance_mm(~mask, (1, 1, 1))


def signed_distance(mask: np.ndarray) -> np.ndarray:
    """Return the distance to the surface, smoothed so that a fraction of a voxel moves it."""
    distance = np.where(mask, 0.5 - _distance(~mask), _distance(mask) - 0.5)
    return ndimage.gaussian_filter(distance, 0.5, truncate=2)
