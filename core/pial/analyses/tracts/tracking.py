"""Following the tensors' main directions from seeds, with DIPY's EuDX (Garyfallidis 2012)."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from types import SimpleNamespace

import numpy as np

from pial.analyses.tracts.tensors import Tensors
from pial.progress import SILENT, Progress
from pial.spatial.transforms import apply_affine, translation
from pial.threads import chunks, thread_count
from pial.volume import Array, Mask, Volume

STEP_MM = 1.0
LEAST_FA = 0.15
"""A streamline ends where the anisotropy falls below this, unless the user sets another limit."""

_LONGEST_MM = 250
_SEEDS_AT_ONCE = 2000
_NOISE = 0.15
"""The noise that is assumed in a tensor's elements, as a share of its mean diffusivity."""


class Tracker:
    """Tracks through one series' tensors. It holds what is the same for all seeds, so that a preview is quick."""

    def __init__(self, tensors: Tensors, least_fa: float = LEAST_FA) -> None:
        self.tensors, self.least_fa = tensors, least_fa
        # DIPY takes directions along the voxel axes and no shear, and its outermost voxels need neighbours.
        self._spacing = np.array(tensors.grid.spacing)
        self._to_world = tensors.grid.affine @ translation((-1, -1, -1)) @ np.diag([*1 / self._spacing, 1])
        self._fa = np.pad(tensors.fa.astype(np.float64), 1)
        steering = tensors.fa > least_fa / 2
        sizes, axes = (part[steering[tensors.brain]] for part in tensors.eigensystem)
        self._axes = np.linalg.inv(self._to_world[:3, :3]) @ axes
        gaps = sizes[:, :1] - sizes[:, 1:]
        self._spread = np.minimum(_NOISE * sizes.mean(axis=1, keepdims=True) / (gaps + 1e-6), 1)
        # Each voxel has a vertex of its own, so that no direction is rounded to a sphere's.
        self._indices = np.zeros(self._fa.shape, np.int32)
        self._indices[np.pad(steering, 1)] = np.arange(len(sizes))
        self._peak_values = self._fa * np.pad(steering, 1)

    def seeds_in(self, region: Mask, count: int, random: np.random.Generator) -> Array:
        """Return points in scanner RAS mm, spread over the white matter in a region of the series' grid."""
        voxels = np.argwhere(region & (self.tensors.fa > self.least_fa))
        chosen = voxels[random.integers(len(voxels), size=count)] if len(voxels) else voxels
        return self.tensors.grid.to_world(chosen + random.uniform(-0.5, 0.5, chosen.shape))

    def track(
        self,
        seeds: Array,
        most_degrees: float,
        least_mm: float,
        random: np.random.Generator,
        progress: Progress = SILENT,
    ) -> list[Array]:
        """Return a streamline through each seed that gives one, as points `STEP_MM` apart, in scanner RAS mm.

        A voxel whose direction differs from the streamline's by over `most_degrees` does not steer it, and it ends
        where most of its neighbours do not. One that is shorter than `least_mm` is dropped.
        """
        from dipy.data import default_sphere
        from dipy.tracking.stopping_criterion import ThresholdStoppingCriterion
        from dipy.tracking.tracker import eudx_tracking

        starts = apply_affine(np.linalg.inv(self._to_world), seeds)
        voxels = np.clip(np.rint(starts / self._spacing).astype(int), 0, np.subtract(self._fa.shape, 1))
        usable = np.flatnonzero(self._fa[tuple(voxels.T)] > self.least_fa)
        stop, lines = ThresholdStoppingCriterion(self._fa, self.least_fa), []
        for batch in chunks(len(usable), _SEEDS_AT_ONCE):
            progress.report(batch.start / len(usable))
            directions = self._drawn_directions(random)
            peaks = SimpleNamespace(
                peak_indices=self._indices[..., None], peak_values=self._peak_values[..., None], odf_vertices=directions
            )
            found = eudx_tracking(
                starts[usable[batch]],
                stop,
                np.diag([*self._spacing, 1]),
                seed_directions=directions[self._indices[tuple(voxels[usable[batch]].T)]],
                pam=peaks,
                sphere=default_sphere,
                min_len=least_mm,
                max_len=_LONGEST_MM,
                step_size=STEP_MM,
                max_angle=most_degrees,
                nbr_threads=thread_count(),
                random_seed=1,
            )
            lines += moved(list(found), self._to_world)
        return lines

    def _drawn_directions(self, random: np.random.Generator) -> Array:
        """Return main directions as noise might have given them.

        To first order, noise turns the main axis towards each other axis in inverse proportion to the gap between
        their eigenvalues. So streamlines keep together in a dense tract and fan out at a crossing.
        """
        shares = np.column_stack([np.ones(len(self._spread)), self._spread * random.normal(size=self._spread.shape)])
        directions = np.einsum("nij,nj->ni", self._axes, shares)
        return directions / np.linalg.norm(directions, axis=1, keepdims=True)


def for_each_point(lines: Sequence[Array], function: Callable[[Array], Array]) -> list[Array]:
    """Return what `function` makes of all the points at once, parted by streamline again."""
    if not lines:
        return []
    return np.split(function(np.concatenate(lines)), np.cumsum([len(line) for line in lines[:-1]], dtype=int))


def moved(lines: Sequence[Array], matrix: Array) -> list[Array]:
    """Return streamlines carried by a 4×4, as float32."""
    return for_each_point(lines, lambda points: apply_affine(matrix, points).astype(np.float32))


def touching(lines: Sequence[Array], holds: Callable[[Array], Mask]) -> Mask:
    """Return which streamlines have a point of which `holds`, given points of shape (n, 3), is true."""
    if not lines:
        return np.zeros(0, bool)
    starts = np.cumsum([0, *(len(line) for line in lines[:-1])])
    return np.logical_or.reduceat(holds(np.concatenate(lines)), starts)


def nearest_voxels(points: Array, grid: Volume) -> tuple[Array, Mask]:
    """Return the flat index of each RAS point's voxel, or of the nearest one, and whether the point is on the grid."""
    voxels = np.rint(grid.to_voxel(points)).astype(int)
    is_on_grid = np.asarray(((voxels >= 0) & (voxels < grid.shape)).all(axis=1))
    return np.ravel_multi_index(voxels.T, grid.shape, "clip"), is_on_grid


def voxels_of(points: Array, grid: Volume) -> Mask:
    """Return the voxels of a grid that hold any of these RAS points."""
    mask, (indices, is_on_grid) = np.zeros(grid.shape, bool), nearest_voxels(points, grid)
    mask.ravel()[indices[is_on_grid]] = True
    return mask
