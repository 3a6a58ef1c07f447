"""What pushes the tracked snake outwards: the class map's edges, the learnt intensities and continuity.

The continuity term of Ashton et al. (1995) is a spring to where the contour was expected, so its pressure is in
proportion to that signed distance. A pressure of 1 is a full edge's.
"""

from __future__ import annotations

import numpy as np

from pial.contours.snake.neighbourhood import Neighbourhood
from pial.volume import Array

_EVIDENCE_WEIGHT = 0.5
_SPRING_PER_MM = 20.0
"""What the paper's c₁ of 1 comes to."""
_MOST_EVIDENCE_ONWARDS = 0.1
"""Only enough to offset the contour's tension. More would carry it into an equally bright neighbour, slice by slice."""
_ROUGH_SPRING_PER_MM, _MOST_EVIDENCE_ROUGH = 0.4, 0.5
_GUIDED_SPRING_PER_MM, _GUIDED_EDGE_WEIGHT = 6.0, 0.25


def onwards(block: Neighbourhood, step: int, expected: Array, continuity: float) -> Array:
    """Return the pressure beyond the outlines, where all that is known is the slice before."""
    likeness = _EVIDENCE_WEIGHT * np.minimum(block.evidence[step], _MOST_EVIDENCE_ONWARDS)
    return block.edges_facing(step, expected) + likeness + _SPRING_PER_MM * continuity * expected


def on_rough_outline(block: Neighbourhood, depth: Array, drawn: Array) -> Array:
    """Return the pressure on a one-slice block, for a contour now at `depth` that the user drew at `drawn`."""
    likeness = _EVIDENCE_WEIGHT * np.minimum(block.evidence[0], _MOST_EVIDENCE_ROUGH)
    return block.edges_facing(0, depth) + likeness + _ROUGH_SPRING_PER_MM * drawn


def between(block: Neighbourhood, step: int, expected: Array, continuity: float) -> Array:
    """Return the pressure between two outlines. Errors do not add up here, so the intensities count in full."""
    steps = len(block.slices) - 1
    # The spread of a random walk that is tied down at both ends.
    freedom = np.sqrt(block.spacing[0] * step * (steps - step) / steps)
    spring = _GUIDED_SPRING_PER_MM * continuity / freedom
    return _GUIDED_EDGE_WEIGHT * block.edges(step) + _EVIDENCE_WEIGHT * block.evidence[step] + spring * expected
