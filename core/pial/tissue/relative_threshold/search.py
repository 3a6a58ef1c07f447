"""The measure that the threshold search minimises: the mean difference between near voxels of one label."""

import numpy as np

from pial.spatial.grids import lattice_steps
from pial.volume import Array, Mask, Spacing

_PAIR_MM = 2.0
_MOST_PAIRS = 300_000


class Pairs:
    """An even sample of the pairs of voxels two steps apart in `searched`, which lies within the graph's region."""

    def __init__(self, image: Array, region: Mask, searched: Mask, spacing: Spacing) -> None:
        node_at = np.zeros(region.shape, np.int32)
        node_at[region] = np.arange(np.count_nonzero(region), dtype=np.int32)
        every = 3 * np.count_nonzero(searched) // _MOST_PAIRS + 1
        ends = []
        for axis, step in enumerate(lattice_steps(spacing, _PAIR_MM)):
            low, high = ((slice(None),) * axis + (part,) for part in (slice(-step), slice(step, None)))
            both = searched[low] & searched[high]
            ends.append(np.stack([node_at[low][both][::every], node_at[high][both][::every]]))
        self.nodes = np.concatenate(ends, axis=1)
        """Shape (2, pairs)."""
        first, second = image[region][self.nodes]
        self._differences = np.abs(first - second).astype(np.float64)

    def best_threshold(self, ratios: Array, candidates: Array, settled: Mask) -> float:
        """Return the T among rising `candidates` with least measure when `ratios < T` divides the nodes not `settled`.

        The arrays are shaped like `nodes`. A pair is split by just the thresholds between its two ratios, so one
        histogram scores every candidate.
        """
        same = settled[0] == settled[1]
        first, second = np.searchsorted(candidates, np.where(settled, np.inf, ratios), "right")
        low, high, size = np.minimum(first, second), np.maximum(first, second), len(candidates) + 1

        def unsplit(weights: Array) -> Array:
            return weights.sum() - np.cumsum(np.bincount(low, weights, size) - np.bincount(high, weights, size))[:-1]

        return float(candidates[np.argmin(unsplit(self._differences * same) / np.maximum(unsplit(same), 1))])
