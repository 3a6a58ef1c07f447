"""Finding the face and ears of a head, by where the atlas lies on it. The inside of the skull is never part of them."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pial.errors import PialError
from pial.morphology.balls import dilate
from pial.priors.atlas import maps, space
from pial.priors.atlas.lookup import to_atlas
from pial.priors.finding import find_priors
from pial.priors.model import INTRACRANIAL, Priors
from pial.progress import SILENT, Progress
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine, grid_points, translation
from pial.volume import Array, Mask, Volume

_STEP_MM = 2.0
_LOW, _HIGH = np.array([-110, -130, -130]), np.array([110, 130, 100])
"""The corners of the grid of the face, in the atlas's mm. Beyond them its outermost voxels hold."""
_FACE_Y, _FACE_Z = (-10.0, 10.0, 40.0, 70.0), (-80.0, -60.0, -25.0, 15.0)
"""The face is what lies in front of a line through these points, from behind the jaw up to the brow."""
_EAR_X, _EAR_Y, _EAR_TOP_Z = 68.0, (-65.0, 10.0), 10.0
_MARGIN_MM = 6.0
_POSSIBLE = 0.1
"""A voxel that is inside the skull with this probability is kept."""


@dataclass(frozen=True, eq=False)
class Face:
    """The region to remove. `grid` carries the indices of `region` to the RAS mm of the scan that it was found on."""

    region: Mask
    grid: Array

    def sparing(self, points: Array) -> Face:
        """Return the region without the surroundings of these points in the scan's RAS mm, shape (n, 3)."""
        nodes = np.rint(apply_affine(np.linalg.inv(self.grid), points)).astype(int)
        spared = np.zeros(self.region.shape, bool)
        spared[tuple(np.clip(nodes, 0, np.subtract(spared.shape, 1)).T)] = True
        return replace(self, region=self.region & ~dilate(spared, (1, 1, 1), 1.8))

    def mask_on(self, image: Volume, placement: Array | None = None) -> Mask:
        """Return the region on an image's grid. `placement` goes from the image's RAS mm to the scan's."""
        placed = image.affine if placement is None else placement @ image.affine
        share = resample(self.region.view(np.uint8), np.linalg.solve(self.grid, placed), image.shape)
        return share > 0.5


def find_face(scan: Volume, priors: Priors | None = None, progress: Progress = SILENT) -> Face:
    """Return the face and ears, less all that is within 6 mm of the inside of the skull by the network or the atlas.

    Raises `PialError` if the head is not recognised, since a guess could leave the face or cut the brain.
    """
    if priors is None or priors.prediction is None:
        priors = find_priors(scan, progress=progress)
    fit, prediction = priors.atlas_fit, priors.prediction
    if not fit.is_trusted or prediction is None:
        raise PialError("the adult atlas does not fit this scan, so Pial cannot tell where its face is")
    to_atlas_mm = translation(_LOW) @ np.diag([_STEP_MM] * 3 + [1])
    to_voxels, shape = np.linalg.solve(fit.affine, to_atlas_mm), ((_HIGH - _LOW) // _STEP_MM + 1).astype(int).tolist()
    x, y, z = np.moveaxis(grid_points(to_atlas_mm, shape), -1, 0)
    is_face = (y > np.interp(z, _FACE_Z, _FACE_Y)) & (z < _FACE_Z[-1])
    is_ear = (abs(x) > _EAR_X) & (y > _EAR_Y[0]) & (y < _EAR_Y[1]) & (z < _EAR_TOP_Z)
    inside = resample(prediction.coarse(INTRACRANIAL), prediction.affine @ to_voxels, shape, outside=0) > _POSSIBLE
    # The atlas covers for what the network may miss, and for a brain that goes on beyond this scan.
    near = dilate(is_face | is_ear, (_STEP_MM,) * 3, 2 * _MARGIN_MM) & (abs(x) < 90) & (y < 90) & (z > -95)
    places = to_atlas(fit, apply_affine(to_voxels, np.argwhere(near)))
    inside[near] |= space.sample(maps.load_atlas().brain, places) > _POSSIBLE * maps.CERTAIN
    grid = scan.affine @ to_voxels
    kept = dilate(inside, np.linalg.norm(grid[:3, :3], axis=0).tolist(), _MARGIN_MM)
    return Face((is_face | is_ear) & ~kept, grid)


def without(image: Volume, removed: Mask) -> Volume:
    """Return the image with the value of air in these voxels: 0, or for a CT its lowest value."""
    air = min(np.nanmin(image.data), 0)
    every_frame = removed.reshape(removed.shape + (1,) * (image.data.ndim - 3))
    return replace(image, data=np.where(every_frame, image.data.dtype.type(air), image.data))
