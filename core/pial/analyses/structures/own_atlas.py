"""The user's own atlas, as the elastic contour of Gindi, Rangarajan and Zubal takes it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.analyses.structures.outlining import SliceBorders
from pial.errors import PialError
from pial.io.masks import NamedMask
from pial.io.segments import segments_with_grid
from pial.progress import Progress
from pial.spatial.deformation import Deformation
from pial.spatial.distance import signed_distance
from pial.spatial.resampling import sample
from pial.spatial.transforms import apply_affine, translation
from pial.study.edits.segments import ensure_role
from pial.study.kinds import STRUCTURE
from pial.study.state import State
from pial.volume import Array, Box, Volume, bounding_box, plane_axes

_ERROR_MM = 2.0
"""How far the atlas's border is expected to lie from the true one."""
_AROUND_MM = 8.0
_BINS, _BLUR_BINS = 64, 2.0
_DENOISE_MM = 0.7


@dataclass(frozen=True, eq=False)
class AtlasLabel:
    """One label of a user's atlas, placed on a scan."""

    mask: NamedMask
    affine: Array
    """From the voxels of the atlas's grid to its own RAS mm."""
    to_atlas: Deformation | None
    """From the scan's RAS mm to the atlas's. None if the atlas already lies on the scan."""
    source: str
    """The atlas's file name."""

    @property
    def name(self) -> str:
        """From the label table beside the atlas, or else its number."""
        return self.mask.name

    @property
    def role(self) -> str:
        """That of its segment, by which the next slice's outline finds it."""
        return f"atlas:{self.source}:{self.mask.id}"

    def ensure_segment(self, state: State) -> tuple[State, int]:
        """Return the state and the id of the label's segment, which is added if there is none."""
        return ensure_role(state, self.role, self.name, self.mask.colour, kind=STRUCTURE, in_3d=True)

    def centre(self, scan: Volume) -> Array:
        """Return a voxel of the scan inside the label, near its middle."""
        voxels = np.argwhere(self.mask.cropped.values)
        point = apply_affine(self._from_box, voxels[np.linalg.norm(voxels - voxels.mean(axis=0), axis=1).argmin()])
        return scan.to_voxel(point if self.to_atlas is None else self.to_atlas.backward(point))

    def section(self, scan: Volume, read: Callable[[Box], Array], axis: int, index: int, nudge: Array) -> SliceBorders:
        """Return the label's borders on a slice, moved by `nudge` voxels, and the edges that `read` shows.

        The atlas has no intensities, so those within and round its section are learnt from the image itself.
        """
        sides = list(plane_axes(axis))
        pixel_mm = np.take(scan.spacing, sides)
        pixels = np.moveaxis(np.indices([scan.shape[side] for side in sides]), 0, -1) - nudge
        points = scan.to_world(np.insert(pixels, axis, index, axis=-1))
        places = apply_affine(
            np.linalg.inv(self._from_box), points if self.to_atlas is None else self.to_atlas.forward(points)
        )
        shares = sample(np.pad(self.mask.cropped.values, 1).view(np.uint8), np.moveaxis(places + 1, -1, 0), outside=0)
        margins = (0, *np.ceil(_AROUND_MM / pixel_mm).astype(int).tolist())
        if (around := bounding_box(shares[None] > 0.5, margins)) is None:
            return SliceBorders((), (), pixel_mm)
        box = around[1:]
        image = read((*box[:axis], slice(index, index + 1), *box[axis:])).squeeze(axis)
        depth = signed_distance(shares[box] > 0.5, pixel_mm.tolist())
        corner = np.array([side.start for side in box])
        return SliceBorders.of(shares[box], _posterior(image, depth, pixel_mm), pixel_mm, corner)

    @property
    def _from_box(self) -> Array:
        return self.affine @ translation([side.start for side in self.mask.cropped.box])


def read_atlas(path: Path, to_atlas: Deformation | None, progress: Progress) -> tuple[list[AtlasLabel], list[str]]:
    """Return the labels of a label map, named by a table beside it if there is one, and the reader's warnings."""
    grid, masks = segments_with_grid(path, None, progress)
    labels = [AtlasLabel(mask, grid.affine, to_atlas, path.name) for mask in masks if mask.cropped.values.any()]
    if not labels:
        raise PialError(f"{path}: holds no labels: every voxel is 0")
    return labels, list(grid.warnings)


def _posterior(image: Array, depth_mm: Array, pixel_mm: Array) -> Array:
    """Return each pixel's probability of being in the structure, from its intensity and its depth in the atlas's."""
    from scipy import ndimage, special

    prior = special.expit(depth_mm / _ERROR_MM)
    if not (known := np.isfinite(image)).any():
        return prior
    values = ndimage.gaussian_filter(
        np.where(known, image, np.median(image[known])).astype(float), _DENOISE_MM / pixel_mm
    )
    bins = np.rint(np.interp(values, np.percentile(values, (0.5, 99.5)), (0, _BINS - 1))).astype(int)
    # Near the atlas's border a pixel may be either, so it teaches little.
    trust = known * np.abs(2 * prior - 1)
    inside, outside = (
        ndimage.gaussian_filter1d(np.bincount(bins[side], trust[side], _BINS) + 1e-3, _BLUR_BINS)
        for side in (depth_mm > 0, depth_mm <= 0)
    )
    odds = (inside / inside.sum() + 1e-3) / (outside / outside.sum() + 1e-3)
    return prior * odds[bins] / (prior * odds[bins] + 1 - prior)
