"""Where on the skin a skull may be opened: over the cranial vault and behind the mastoid."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from pial.analyses.brain.checking import priors_of
from pial.errors import PialError
from pial.morphology.balls import closing, dilate, erode, opening
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.progress import SILENT, Progress
from pial.spatial.distance import signed_distance
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine
from pial.study.plan import Kind
from pial.study.state import BRAIN, State
from pial.surface.camera import unit
from pial.surface.projection import exit_points
from pial.surface.skin import skin_solid
from pial.surface.solid import LEVEL, Solid, sample
from pial.volume import Array, Mask, Volume

FACE, EAR, NECK, EDGE = "on the face", "on the ear", "on the neck", "at the scan's edge"
NO_SKIN, OFF_BRAIN = "where the scan shows no true skin", "away from the brain"
NO_SCALP = "This scan shows no scalp: it seems to be skull-stripped."
WITHOUT_ATLAS = "The head atlas was not fitted, so Pial cannot tell the scalp from face, ear and neck. Check the entry."

_LOWER_BORDER = ((-130, -55), (-60, -55), (-57, -25), (-48, -15), (-12, -15), (-2, -36), (28, -36), (42, -15), (55, 3))
"""As (anterior, superior) in the atlas's mm, from the back: under the occipital squama, behind the mastoid, over the
ear, along the zygomatic arch, and over the orbit and the frontal sinus."""
_EAR_BEHIND, _EAR_IN_FRONT, _EAR_BELOW = -60.0, -8.0, -85.0
_UNDER_USUAL_SKIN_MM, _OVER_USUAL_SKIN_MM = 12.0, 22.0
_LEAST_FACING, _FACING_DEPTHS_MM = np.cos(np.radians(40)), (6.0, 12.0)
_SMOOTH_MM, _ROUGH_MM, _ROUND_ROUGH_MM = 12.0, 3.0, 4.0
"""Scalp departs by less than the second from what a ball of the first radius traces. A frame's pin leaves a pit."""
_OVER_BRAIN_MM, _NORMAL_MM = 25.0, 5.0
_LEAST_HEAD_PER_BRAIN = 1.2

_rough_skin: weakref.WeakKeyDictionary[Solid, Array] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Scalp:
    """The skin of a head, and what tells its parts apart."""

    scan: Volume
    skin: Solid
    fit: AtlasFit | None
    """None if the atlas is turned off or does not fit. Only the distance from the brain then marks out the vault."""
    near_brain: Array
    rough: Array
    """Like `near_brain`, 0 or 1 on the skin's grid."""

    def along(self, start: ArrayLike, direction: ArrayLike) -> Array | None:
        """Return where a ray from inside the head leaves the skin. None if it misses, or leaves by the scan's edge."""
        (point,) = exit_points(self.skin, start, direction)
        return point if np.isfinite(point).all() and is_within_scan(self.scan, point) else None

    def faults(self, points: ArrayLike) -> Array:
        """Return for points of the skin, shape (n, 3), why each is no place for an opening, or "" if it is one."""
        points = np.reshape(points, (-1, 3))
        reasons = [(~is_within_scan(self.scan, points), EDGE)]
        if self.fit is None:
            reasons.append((sample(self.near_brain, self.skin.affine, points, order=0) == 0, OFF_BRAIN))
        else:
            _, y, z = in_atlas = lookup.to_atlas(self.fit, self.scan.to_voxel(points))
            is_low = z < np.interp(y, *np.transpose(_LOWER_BORDER))
            reasons += [
                (is_low & (y > _EAR_IN_FRONT), FACE),
                (is_low & (y > _EAR_BEHIND) & (z > _EAR_BELOW), EAR),
                (is_low, NECK),
                (~self._is_like_the_atlas(self.fit, points, in_atlas), NO_SKIN),
            ]
        reasons.append((sample(self.rough, self.skin.affine, points, order=0) > 0, NO_SKIN))
        return np.select([is_so for is_so, _ in reasons], [reason for _, reason in reasons], "")

    def bars(self, kind: Kind, points: ArrayLike) -> str:
        """Return why a mark of this kind may not be put at some points of the skin, or "" if it may.

        A landmark may lie anywhere. A flap or a burr hole may reach over doubtful skin, and then gets a warning.
        """
        allowed = ("",) if kind == "trajectory" else ("", NO_SKIN)
        return (
            ""
            if kind == "landmark"
            else next((str(fault) for fault in self.faults(points) if fault not in allowed), "")
        )

    def vault_voxels(self, margin_mm: float = 0.0) -> Array:
        """Return the outermost voxels of the skin's grid that lie on the vault, `margin_mm` inside its border."""
        inside = self.skin.values > LEVEL
        voxels = np.argwhere(inside & ~ndimage.minimum_filter(inside, 3))
        is_faulty = np.zeros_like(inside)
        is_faulty[tuple(voxels.T)] = self.faults(apply_affine(self.skin.affine, voxels)) != ""
        return voxels[~dilate(is_faulty, self.skin.spacing.tolist(), margin_mm)[tuple(voxels.T)]]

    def outward(self, points: ArrayLike) -> Array:
        """Return the head's mean outward normal at some points of its skin.

        It is the atlas's where that is fitted, since a fold, a pit or a fading signal would tilt the skin's own.
        """
        points = np.reshape(points, (-1, 3))
        normals = self._normals(points)
        if self.fit is not None:
            around = (points - _FACING_DEPTHS_MM[1] * normals)[:, None] + _NORMAL_MM * np.vstack(
                [-np.eye(3), np.eye(3)]
            )
            in_atlas = lookup.to_atlas(self.fit, self.scan.to_voxel(around.reshape(-1, 3)))
            depths = space.sample(_below_usual_skin(), in_atlas).reshape(-1, 2, 3)
            normals = depths[:, 0] - depths[:, 1]
        return unit(normals.sum(axis=0) + 1e-9)

    def _normals(self, points: Array) -> Array:
        """Return the skin's unit normal at each point, smoothed over about a centimetre."""
        smooth, steps = self.skin.crowding, _NORMAL_MM * np.eye(3)
        normals = smooth.at(points[:, None] - steps) - smooth.at(points[:, None] + steps)
        return normals / np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-9)

    def _is_like_the_atlas(self, fit: AtlasFit, points: Array, in_atlas: Array) -> Mask:
        """Return where the surface lies and faces as the atlas's skin does.

        It does not where the signal fades out at the coil's end, or where the face was cut away.
        """
        normals = self._normals(points)
        # Both are inside the head, since the skin of a large one lies beyond the atlas's grid.
        outer, inner = (lookup.to_atlas(fit, self.scan.to_voxel(points - mm * normals)) for mm in _FACING_DEPTHS_MM)
        depth, outer_depth, inner_depth = (space.sample(_below_usual_skin(), at) for at in (in_atlas, outer, inner))
        is_facing = inner_depth - outer_depth > _LEAST_FACING * np.linalg.norm(inner - outer, axis=0)
        return is_facing & (depth < _UNDER_USUAL_SKIN_MM) & (depth > -_OVER_USUAL_SKIN_MM)


def find_scalp(state: State, progress: Progress = SILENT) -> Scalp | None:
    """Return a study's scalp, or None if the scan shows none because it is skull-stripped."""
    if (skin := scalp_solid(state, progress)) is None:
        return None
    inside, spacing = skin.values > LEVEL, skin.spacing.tolist()
    if (rough := _rough_skin.get(skin)) is None:
        pits = erode(closing(inside, spacing, _SMOOTH_MM), spacing, _ROUGH_MM) & ~inside
        bumps = inside & ~dilate(opening(inside, spacing, _SMOOTH_MM), spacing, _ROUGH_MM)
        rough = _rough_skin[skin] = dilate(pits | bumps, spacing, _ROUND_ROUGH_MM).view(np.uint8)
    near_brain = np.ones_like(inside)
    if (fit := trusted_fit(state, progress)) is None and not state.is_empty(BRAIN):
        to_scan = np.linalg.solve(state.scan.affine, skin.affine)
        brain = resample(state.mask(BRAIN).view(np.uint8), to_scan, inside.shape, order=0, outside=0)
        near_brain = dilate(brain > 0, spacing, _OVER_BRAIN_MM)
    return Scalp(state.scan, skin, fit, near_brain.view(np.uint8), rough)


def require_scalp(state: State, progress: Progress = SILENT) -> Scalp:
    """Return `find_scalp`, or raise `PialError` if there is none."""
    if (scalp := find_scalp(state, progress)) is None:
        raise PialError(NO_SCALP)
    return scalp


def scalp_solid(state: State, progress: Progress = SILENT) -> Solid | None:
    """Return the outside of the head, or None if the scan shows none because it is skull-stripped."""
    if (skin := skin_solid(state.scan, progress)) is None:
        return None
    head_ml = np.count_nonzero(skin.values > LEVEL) * skin.spacing.prod() / 1000
    return skin if head_ml >= _LEAST_HEAD_PER_BRAIN * state.volume_ml(BRAIN) else None


def trusted_fit(state: State, progress: Progress = SILENT) -> AtlasFit | None:
    """Return the head atlas's fit to a study's scan, if it is good enough to go by."""
    priors = priors_of(state, progress)
    return priors.atlas_fit if priors is not None and priors.atlas_fit.is_trusted else None


def is_within_scan(scan: Volume, points: ArrayLike) -> Mask:
    """Return whether RAS points keep off the scan's edge. The head's solid is closed there, but that is no skin."""
    voxels, margin = scan.to_voxel(points), np.maximum(1.5 / np.array(scan.spacing), 0.75) - 0.5
    return ((voxels > margin) & (voxels < np.subtract(scan.shape, 1) - margin)).all(axis=-1)


@cache
def _below_usual_skin() -> Array:
    """Return the depth in mm below the atlas's skin, every 3 mm, with its air cells closed."""
    is_head = maps.load_atlas().classes[::2, ::2, ::2, maps.AIR] < maps.CERTAIN // 2
    spacing = (2 * space.STEP_MM,) * 3
    return ndimage.gaussian_filter(signed_distance(closing(is_head, spacing, _SMOOTH_MM), spacing), 1.5, mode="nearest")
