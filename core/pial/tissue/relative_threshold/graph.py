"""The gradient graph, whose paths climb from CSF through grey matter to white."""

from functools import partial

import numpy as np

from pial.compiled import compiled
from pial.progress import Progress
from pial.spatial.neighbours import flat_offsets, padded, step_lengths
from pial.threads import chunks, in_parallel
from pial.volume import Array, Mask, Spacing

_VOXELS_PER_CALL = 250_000


class GradientGraph:
    """Each voxel of a region points to the neighbour that is most steeply uphill, or at a summit to itself.

    Nodes are the region's voxels in array order, so `data[region]` gives a value for each.
    """

    def __init__(self, height: Array, region: Mask, spacing: Spacing, progress: Progress) -> None:
        rimmed = padded(region)
        voxels = np.flatnonzero(rimmed)
        heights = np.where(rimmed, padded(height), np.float32(-np.inf)).astype(np.float32, copy=False).ravel()
        self.nodes = np.arange(voxels.size, dtype=np.int32)
        node_at = np.zeros(rimmed.size, np.int32)
        node_at[voxels] = self.nodes
        self._parent = np.empty(voxels.size, np.int32)
        self._step_mm = np.empty(voxels.size, np.float32)
        self._progress = progress
        grid = (heights, node_at, voxels, flat_offsets(rimmed.shape), step_lengths(spacing))
        self._in_parts(partial(_point_uphill, *grid, self._parent, self._step_mm), voxels.size)

    def climb(self, nodes: Array, mm: float, among: Mask | None = None) -> Array:
        """Return, for each of `nodes`, the farthest node within `mm` up its path, optionally `among` some."""
        reached = nodes.copy()
        allowed = np.ones(self.nodes.size, bool) if among is None else among
        self._in_parts(partial(_climb, self._parent, self._step_mm, allowed, float(mm), reached), nodes.size)
        return reached

    def _in_parts(self, kernel: partial[None], count: int) -> None:
        def run(part: slice) -> None:
            self._progress.check()
            kernel(part.start, part.stop)

        in_parallel(run, chunks(count, _VOXELS_PER_CALL))


def least_along(values: Array, references: Array, progress: Progress) -> Array:
    """Return the least of each node's value, its reference's, that one's reference's, and so on to the summit."""
    while True:
        progress.check()
        values = np.minimum(values, values[references])
        further = references[references]
        if np.array_equal(further, references):
            return values
        references = further


@compiled(error_model="numpy")
def _point_uphill(
    heights: Array,
    node_at: Array,
    voxels: Array,
    offsets: Array,
    lengths: Array,
    parent: Array,
    step_mm: Array,
    start: int,
    stop: int,
) -> None:
    for node in range(start, stop):
        voxel, steepest = voxels[node], 0.0
        parent[node], step_mm[node] = node, 0
        for k in range(26):
            slope = (heights[voxel + offsets[k]] - heights[voxel]) / lengths[k]
            if slope > steepest:
                steepest = slope
                parent[node], step_mm[node] = node_at[voxel + offsets[k]], lengths[k]


@compiled()
def _climb(parent: Array, step_mm: Array, allowed: Mask, mm: float, reached: Array, start: int, stop: int) -> None:
    """Follow each path for the given length. The first step is always taken, however thick the slices."""
    for n in range(start, stop):
        here, climbed = reached[n], 0.0
        while parent[here] != here and (climbed == 0 or climbed + step_mm[here] <= mm):
            climbed += step_mm[here]
            here = parent[here]
            if allowed[here]:
                reached[n] = here
