"""Where a synthetic head is diseased: real shapes of MS lesions and infarcts, and blobs for tumours and resections."""

from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from materials import Material as M
from scipy import ndimage

import anatomy

NO_MASS, ENHANCING, NOT_ENHANCING, OLD_INFARCT, NEW_INFARCT, RESECTION = range(6)
"""The kinds of large lesion, of which a head has at most one."""

FAR_MM = 99.0
_SMALLEST_INFARCT_MM3 = 2000
_MNI_CENTRES = {
    M.THALAMUS: (11, -19, 7),
    M.CAUDATE: (13, 10, 10),
    M.PUTAMEN: (25, 1, 0),
    M.HIPPOCAMPUS: (26, -22, -14),
    M.CEREBELLAR_GREY: (24, -62, -36),
    M.CORTEX: (33, -22, 15),
    M.WHITE: (28, -19, 20),
}
"""Roughly where the right one of each lies in MNI space, in mm."""


class Disease(NamedTuple):
    """How a head's lesions look. Lengths are in mm, and levels are thresholds on noise of unit deviation."""

    mass: int
    rim: float  # the thickness of the enhancing wall, or of the gliosis round a cavity
    solid_level: float  # above it, the inside of a tumour enhances, and that of an old infarct is not fluid
    oedema: float  # how far it reaches in white matter
    grey_barrier: float  # how much less far it reaches in grey matter
    softness: float  # the width of its edge
    mottle: float  # how much a lesion's brightness varies, from 0 to 1
    white_lesion_level: float
    ventricle_pull: float  # how much that level falls at the ventricles' walls
    pull_reach: float
    lining: float  # the thickness of the bright line that healthy ventricles have on FLAIR


def draw_disease(random: np.random.Generator, mass_shares: tuple[float, ...], small_vessel_share: float) -> Disease:
    """Return a disease. `mass_shares` holds the probability of each kind of large lesion."""
    mass = int(random.choice(len(mass_shares), p=mass_shares))
    has_small_vessel_disease = random.random() < small_vessel_share * (1 if mass == NO_MASS else 0.6)
    return Disease(
        mass=mass,
        rim=random.uniform(1, 7) if random.random() < 0.85 or mass != ENHANCING else FAR_MM,
        solid_level=random.uniform(-0.3, 2.5) + 2.8 * (mass == NOT_ENHANCING),
        oedema=random.uniform(3, 24) if random.random() < 0.88 else 0.0,
        grey_barrier=max(random.uniform(-4, 14), 0.0),
        softness=random.uniform(1.5, 8),
        mottle=random.uniform(0.05, 0.3),
        white_lesion_level=random.uniform(1.6, 3.4) if has_small_vessel_disease else FAR_MM,
        ventricle_pull=random.uniform(1, 5),
        pull_reach=random.uniform(8, 32),
        lining=random.uniform(-0.5, 1.5),
    )


class Shapes:
    """The lesions of real patients in MNI space, from `ms.npz` and `stroke.npz` in a folder."""

    def __init__(self, folder: Path) -> None:
        masks, self._ms_affine = _read_masks(folder / "ms.npz")
        # The blur makes each value the share of a 2 mm voxel that is lesion.
        self._ms = [ndimage.gaussian_filter(mask * np.uint8(255), 0.65, truncate=2) for mask in masks]
        masks, affine = _read_masks(folder / "stroke.npz")
        self._infarct_affine = affine @ np.diag([2, 2, 2, 1])
        self._infarcts = []
        for mask in masks:
            if np.count_nonzero(mask) >= _SMALLEST_INFARCT_MM3:
                solid = ndimage.gaussian_filter(mask[::2, ::2, ::2].astype(np.float32), 1.2) > 0.35
                if solid.any():
                    self._infarcts.append((2 * anatomy.signed_distance(solid)).astype(np.float16))

    def white_lesions(self, random: np.random.Generator, mni: np.ndarray) -> np.ndarray:
        """Return the share of lesion at MNI points (3, n), from one or two patients."""
        shares = np.zeros(mni.shape[1], np.float32)
        for index in random.integers(len(self._ms), size=random.integers(1, 3)):
            moved = mni * np.array([[random.choice([-1, 1])], [1], [1]], np.float32)
            moved += random.normal(0, 2, (3, 1)).astype(np.float32)
            shares = np.maximum(shares, _nearest(self._ms[index], self._ms_affine, moved))
        return shares * np.float32(random.uniform(1, 1.6) / 255)

    def infarct(self, random: np.random.Generator) -> tuple[np.ndarray, Callable[[np.ndarray], np.ndarray]]:
        """Return an MNI point inside an infarct, and the function from points (3, n) to their distance outside it."""
        distance = self._infarcts[random.integers(len(self._infarcts))]
        inside = np.unravel_index(distance.argmin(), distance.shape)
        growth = np.float32(random.uniform(0, 5))
        focus = self._infarct_affine[:3] @ [*inside, 1]
        return focus, lambda mni: _nearest(distance, self._infarct_affine, mni).astype(np.float32) - growth


def affine_to_mni(head: np.ndarray) -> np.ndarray:
    """Return the 3 x 4 matrix that takes a prepared head's voxels to MNI space, fitted to its structures' centres."""
    materials = head[::2, ::2, ::2, anatomy.MATERIAL]
    found, expected = [], []
    for material, (x, y, z) in _MNI_CENTRES.items():
        voxels = np.argwhere(materials == material) * 2
        is_right = voxels[:, 0] > voxels[:, 0].mean()
        found += [[*voxels[is_right].mean(axis=0), 1], [*voxels[~is_right].mean(axis=0), 1]]
        expected += [(x, y, z), (-x, y, z)]
    return np.linalg.lstsq(np.array(found), np.array(expected), rcond=None)[0].T.astype(np.float32)


def _read_masks(path: Path) -> tuple[list[np.ndarray], np.ndarray]:
    stored = np.load(path)
    shape = stored["shape"]
    names = sorted(name for name in stored if name.isdigit())
    return [np.unpackbits(stored[name])[: shape.prod()].reshape(shape) for name in names], stored["affine"]


def _nearest(image: np.ndarray, affine: np.ndarray, points: np.ndarray) -> np.ndarray:
    inverse = np.linalg.inv(affine).astype(np.float32)
    voxels = (inverse[:3, :3] @ points + (inverse[:3, 3:] + 0.5)).astype(np.int32)
    return image.ravel()[np.ravel_multi_index(tuple(voxels), image.shape, mode="clip")]
