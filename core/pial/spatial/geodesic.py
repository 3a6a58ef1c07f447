"""Distances along the cheapest path through an image (Criminisi et al. 2008)."""

from collections.abc import Sequence

import numpy as np

from pial.compiled import compiled
from pial.volume import Array, Mask


def geodesic_distance(
    seeds: Mask, costs: Array, spacing: Sequence[float], heights: Array | None = None, sweeps: int = 4
) -> Array:
    """Return each voxel's distance from the nearest seed, if a millimetre through a voxel counts as `costs` there.

    Every fall in `heights` along the way is added. Paths join 26-neighbours, and an infinite cost bars a voxel.
    Raster sweeps find the paths, and so overestimate one that turns back more often than there are `sweeps`.
    """
    distance = np.full(np.add(seeds.shape, 2), np.inf, np.float32)
    distance[1:-1, 1:-1, 1:-1][seeds] = 0
    steps = np.indices((3, 3, 3)).reshape(3, -1).T[:13] - 1
    _sweep(
        distance.reshape(-1),
        np.pad(costs.astype(np.float32), 1, constant_values=np.inf).ravel(),
        np.zeros(distance.size, np.float32) if heights is None else np.pad(heights.astype(np.float32), 1).ravel(),
        steps @ (np.array(distance.strides) // distance.itemsize),
        np.linalg.norm(steps * np.asarray(spacing), axis=1).astype(np.float32),
        sweeps,
    )
    return distance[1:-1, 1:-1, 1:-1]


@compiled()
def _sweep(distance: Array, costs: Array, heights: Array, offsets: Array, lengths: Array, sweeps: int) -> None:
    """Relax every voxel against the 13 neighbours that precede it, forwards and backwards in turn."""
    for sweep in range(sweeps):
        sign = 1 - 2 * (sweep % 2)
        for count in range(distance.size):
            at = count if sign > 0 else distance.size - 1 - count
            cost, best = costs[at], distance[at]
            if cost < np.inf:
                for k in range(13):
                    other = at + sign * offsets[k]
                    best = min(best, distance[other] + lengths[k] * cost + max(heights[other] - heights[at], 0))
                distance[at] = best
