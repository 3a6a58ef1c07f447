"""The region that best fits the evidence and the image's edges (Boykov and Jolly 2001)."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pial.morphology.components import label_components
from pial.spatial.neighbours import NEIGHBOURS
from pial.volume import Array, Mask

FaceCost = Callable[[tuple[slice, ...], tuple[slice, ...]], Array]
"""Given the index of the voxels inside some faces and that of their neighbours outside, returns the faces' costs."""

_CERTAIN = 1e4
_ROUNDED_SHARE = 1 / (1 + 4 / 2**0.5)  # a flat side then costs the same either way
_SHIFTED = {1: slice(None, -1), 0: slice(None), -1: slice(1, None)}


class GraphCut:
    """The cost of a boundary between any two voxels that share a face.

    Such cuts favour flat sides along the axes where no edge guides them. With `rounded`, voxels that share only an
    edge are joined too, which mends that at three times the work.
    """

    def __init__(
        self, shape: Sequence[int], spacing: Sequence[float], face_cost: FaceCost, rounded: bool = False
    ) -> None:
        self._nodes = np.arange(np.prod(shape), dtype=np.int32).reshape(shape)
        self._edges = []
        for step in NEIGHBOURS[13:]:
            if np.count_nonzero(step) <= 1 + rounded:
                low, high = (tuple(_SHIFTED[sign * along] for along in step) for sign in (1, -1))
                area = min(spacing) / np.linalg.norm(step * spacing) * (_ROUNDED_SHARE if rounded else 1)
                sides = (self._nodes[low], self._nodes[high], area * face_cost(low, high), area * face_cost(high, low))
                self._edges.append([side.ravel() for side in sides])

    def region(self, evidence: Array, inside: Mask, outside: Mask) -> Mask:
        """Return the region with the most `evidence` less the cost of its boundary, given two sets of fixed voxels."""
        import maxflow

        evidence = np.where(inside, _CERTAIN, np.where(outside, -_CERTAIN, evidence))
        graph = maxflow.GraphFloat(evidence.size, len(self._edges) * evidence.size)
        graph.add_nodes(evidence.size)
        for edges in self._edges:
            if edges[0].size:
                graph.add_edges(*edges)
        graph.add_grid_tedges(self._nodes, np.maximum(evidence, 0), np.maximum(-evidence, 0))
        graph.maxflow()
        return ~graph.get_grid_segments(self._nodes)


def pieces_touching(mask: Mask, seeds: Mask) -> Mask:
    """Return the connected pieces of a mask that hold a seed."""
    labels, sizes = label_components(mask)
    chosen = np.zeros(sizes.size, bool)
    chosen[labels[seeds & mask]] = True
    return chosen[labels]
