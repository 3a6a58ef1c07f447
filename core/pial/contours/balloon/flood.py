"""A watershed between two sets of markers.

scikit-image's takes seconds on a head. With few levels, one queue for each level makes it linear in the voxels.
"""

from __future__ import annotations

import numpy as np

from pial.compiled import compiled
from pial.volume import Array, Mask

_INSIDE, _OUTSIDE, _WALL = 1, 2, 3


def flood(height: Array, inside: Mask, outside: Mask) -> Mask:
    """Return the voxels that a flood down `height` (uint8) reaches from `inside` before it does from `outside`.

    The border falls on the lowest passes between the two, and halfway across a plateau.
    """
    markers = np.where(inside, np.uint8(_INSIDE), outside * np.uint8(_OUTSIDE))
    labels = np.pad(markers, 1, constant_values=_WALL)
    strides = np.array([1, labels.shape[2], labels.shape[1] * labels.shape[2]])
    flat = np.ascontiguousarray(labels).reshape(-1)
    _flood(np.pad(height, 1).ravel(), flat, np.concatenate([strides, -strides]))
    return flat.reshape(labels.shape)[1:-1, 1:-1, 1:-1] == _INSIDE


@compiled()
def _flood(height: Array, labels: Array, neighbours: Array) -> None:
    # Each level's queue is a linked list. Its head is the extra node at `count + level`.
    count = len(labels)
    following = np.full(count + 256, -1, np.int32)
    last = np.arange(count, count + 256)
    for voxel in range(count):
        if labels[voxel] == _INSIDE or labels[voxel] == _OUTSIDE:
            following[last[height[voxel]]] = voxel
            last[height[voxel]] = voxel
    for level in range(255, -1, -1):
        voxel = following[count + level]
        while voxel >= 0:
            for offset in neighbours:
                other = voxel + offset
                if labels[other] == 0:
                    labels[other] = labels[voxel]
                    queue = min(height[other], level)
                    following[last[queue]] = other
                    last[queue] = other
            voxel = following[voxel]
