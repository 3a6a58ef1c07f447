"""Contours on planes that are turned against the scan's voxel grid."""

from __future__ import annotations

import numpy as np

from pial.contours.raster import fill_contours
from pial.spatial.planes import Plane
from pial.spatial.transforms import apply_affine
from pial.volume import Array, Mask, Volume

_PIXELS_PER_VOXEL = 3


def cut_voxels(scan: Volume, plane: Plane, contour: Array) -> Mask:
    """Return the voxels that a turned plane cuts, and whose centres lie over the inside of a contour (in mm)."""
    to_plane, mask = plane.from_world @ scan.affine, np.zeros(scan.shape, bool)
    reached = scan.to_voxel(plane.world(contour))
    first = np.clip(np.floor(reached.min(axis=0)) - 1, 0, scan.shape).astype(int)
    stop = np.clip(np.ceil(reached.max(axis=0)) + 2, 0, scan.shape).astype(int)
    *rises, base = to_plane[2]
    along = np.ix_(*map(np.arange, first, stop))
    heights = sum((grid * rise).astype(np.float32) for grid, rise in zip(along, rises, strict=True)) + np.float32(base)
    voxels = np.argwhere(np.abs(heights) <= np.abs(rises).sum() / 2) + first
    step = min(scan.spacing) / _PIXELS_PER_VOXEL
    corner = contour.min(axis=0) - step
    filled = fill_contours([(contour - corner) / step], tuple((np.ptp(contour, axis=0) / step).astype(int) + 4))
    pixels = np.rint((apply_affine(to_plane, voxels)[:, :2] - corner) / step).astype(int)
    mask[tuple(voxels.T)] = filled[tuple(pixels.clip(0, np.subtract(filled.shape, 1)).T)]
    return mask
