"""Reading the fitted atlas at a scan's voxels."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.priors.atlas import maps, space
from pial.priors.atlas.model import AtlasFit
from pial.spatial.nodes import along_axes, tents, thinned
from pial.threads import chunks, in_parallel
from pial.volume import Array, Box

_CHUNK = 50_000
_LATTICE_MM = 2.0


def to_atlas(fit: AtlasFit, voxels: Array) -> Array:
    """Return where scan voxels of shape (n, 3) lie in the atlas's millimetres, as points of shape (3, n)."""

    def part(chosen: slice) -> Array:
        points = space.transform(fit.affine, voxels[chosen].T)
        return points + space.sample_vectors(fit.warp, points)

    return np.hstack([np.empty((3, 0), np.float32), *in_parallel(part, chunks(len(voxels), _CHUNK))])


def unwarp(warp: Array, points: Array) -> Array:
    """Return the points that `warp` carries to these, by damped fixed-point iteration."""
    sources = points - space.sample_vectors(warp, points)
    for _ in range(6):
        sources += 0.7 * (points - sources - space.sample_vectors(warp, sources))
    return sources


def from_atlas(fit: AtlasFit, points: Array) -> Array:
    """Return the inverse of `to_atlas`."""
    return space.transform(np.linalg.inv(fit.affine), unwarp(fit.warp, points)).T


def brain_box(fit: AtlasFit, shape: Sequence[int], margin_mm: float) -> Box:
    """Return the scan's voxels that come within about `margin_mm` of the atlas's brain."""
    voxels = from_atlas(fit, space.node_points(maps.load_atlas().near_brain(9.0, 0.0)))
    margins = (margin_mm + 6) / np.linalg.norm(fit.affine[:3, :3], axis=0)
    starts = np.clip(voxels.min(axis=0) - margins, 0, np.subtract(shape, 1)).astype(int)
    stops = np.clip(voxels.max(axis=0) + margins + 1, starts + 1, shape).astype(int)
    return tuple(slice(start, stop) for start, stop in zip(starts.tolist(), stops.tolist(), strict=True))


class Overlay:
    """Lays the atlas's maps on a box of the scan. They are smooth, so they are read every 2 mm and interpolated."""

    def __init__(self, fit: AtlasFit, box: Box) -> None:
        sizes = np.linalg.norm(fit.affine[:3, :3], axis=0)
        voxels = [np.arange(*part.indices(part.stop)) for part in box]
        lattice = [thinned(axis, _LATTICE_MM / size) for axis, size in zip(voxels, sizes, strict=True)]
        # The warp is smoother still.
        sparse = [thinned(axis, 2) for axis in lattice]
        grid = np.stack(np.meshgrid(*sparse, indexing="ij"), axis=-1)
        points = to_atlas(fit, grid.reshape(-1, 3)).reshape(3, *grid.shape[:3])
        self._points = along_axes(points, list(map(tents, sparse, lattice)))
        self._tents = list(map(tents, lattice, voxels))

    def probability(self, values: Array) -> Array:
        """Return a uint8 map of the atlas as float32 from 0 to 1, with the box's shape."""
        slabs = chunks(self._points.shape[1], 8)
        parts = in_parallel(lambda slab: space.sample(values, self._points[:, slab].reshape(3, -1)), slabs)
        return along_axes(np.concatenate(parts).reshape(self._points.shape[1:]) / maps.CERTAIN, self._tents)
