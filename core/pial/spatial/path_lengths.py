"""Distances along paths that stay inside a mask."""

from collections.abc import Sequence

import numpy as np

from pial.compiled import compiled
from pial.progress import SILENT, Progress
from pial.spatial.neighbours import INTERIOR, flat_offsets, padded, step_lengths
from pial.threads import chunks
from pial.volume import Array, Mask

_VOXELS_PER_CALL = 500_000
_ROUNDING_MM = 1e-3


def path_lengths(
    seeds: Mask, within: Mask, spacing: Sequence[float], limit_mm: float = np.inf, progress: Progress = SILENT
) -> Array:
    """Return the length in mm of the shortest path from a seed through `within`; infinite beyond the limit."""
    waiting = padded(within & ~seeds)
    distance = np.full(waiting.shape, np.inf, np.float32)
    distance[INTERIOR][seeds] = 0
    offsets, lengths = flat_offsets(waiting.shape), step_lengths(spacing)
    front = np.flatnonzero(waiting & _widened(padded(seeds)))
    next_front = np.empty(np.count_nonzero(waiting), np.int64)
    waiting.ravel()[front] = False
    grid = (distance.ravel(), waiting.ravel(), offsets, lengths, limit_mm + _ROUNDING_MM)
    waves = 0
    while front.size:
        count = 0
        for part in chunks(front.size, _VOXELS_PER_CALL):
            progress.report(waves * min(spacing) / max(limit_mm, min(spacing)))
            count = _advance(*grid, front[part], next_front, count)
        front = np.sort(next_front[:count])
        waves += 1
    return distance[INTERIOR]


def _widened(mask: Mask) -> Mask:
    """Dilate by the 3×3×3 cube."""
    for axis in range(3):
        wider = mask.copy()
        source, target = np.moveaxis(mask, axis, 0), np.moveaxis(wider, axis, 0)
        target[1:] |= source[:-1]
        target[:-1] |= source[1:]
        mask = wider
    return mask


@compiled()
def _advance(
    distance: Array, waiting: Mask, offsets: Array, lengths: Array, limit: float, front: Array, queue: Array, count: int
) -> int:
    """Shorten the front's paths, and queue the neighbours that gain by it. `waiting` is passable and not queued."""
    for voxel in front:
        waiting[voxel] = True
        best = distance[voxel]
        for k in range(26):
            best = min(best, distance[voxel + offsets[k]] + lengths[k])
        if best >= distance[voxel] or best > limit:
            continue
        distance[voxel] = best
        for k in range(26):
            other = voxel + offsets[k]
            if waiting[other] and best + lengths[k] < min(distance[other], limit):
                waiting[other] = False
                queue[count] = other
                count += 1
    return count
