"""How far a mark acts when it contradicts a result."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from pial.marks.local_grid import box_around
from pial.spatial.distance import distance_mm
from pial.spatial.geodesic import geodesic_distance
from pial.volume import Array, Mask

_DEPTH_RANGE_MM = (3.0, 12.0)
_REACH_IN_DEPTHS = 3.0
_UNLIKE_COST = 1.0


def strokes_of(marked: Mask) -> Iterator[Array]:
    """Yield the voxel indices, shape (n, 3), of each click or stroke: the pieces that touch at least by a corner."""
    from scipy import ndimage

    labels, _ = ndimage.label(marked, np.ones((3, 3, 3)))
    for indices in ndimage.value_indices(labels, ignore_value=0).values():
        yield np.transpose(indices)


def influence(
    marked: Mask, wrong_side: Mask, scores: Sequence[Array], spacing: Sequence[float], longest_mm: float = np.inf
) -> Array:
    """Return how strongly marks claim each voxel, from 1 at a mark to 0 beyond its reach or `longest_mm`.

    People click in the middle of an error, so a mark reaches further the deeper it lies in `wrong_side`. It reaches
    less far through voxels that look different in `scores`, which holds an array for each image.
    """
    claim = np.zeros(marked.shape, np.float32)
    for stroke in strokes_of(marked):
        near = box_around(stroke, _DEPTH_RANGE_MM[1], spacing, marked.shape)
        depth = distance_mm(wrong_side[near], spacing)[tuple((stroke - [side.start for side in near]).T)].max()
        reach = min(_REACH_IN_DEPTHS * float(np.clip(depth, *_DEPTH_RANGE_MM)), longest_mm)
        box = box_around(stroke, reach, spacing, marked.shape)
        seeds = np.zeros_like(marked)
        seeds[tuple(stroke.T)] = True
        squares = sum(_beyond(values[box], values[seeds]) ** 2 for values in scores)
        distance = geodesic_distance(seeds[box], 1 + _UNLIKE_COST * np.asarray(squares), spacing)
        np.maximum(claim[box], 1 - distance / reach, out=claim[box])
    return claim


def _beyond(values: Array, marked: Array) -> Array:
    """Return how far each value lies outside the range of most marked ones."""
    return values - np.clip(values, *np.percentile(marked, (10, 90)))
