"""Streamlines as the 3D view draws them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.volume import Array

_MOST_LINES, _STEP_MM = 400, 2.5


@dataclass(frozen=True, eq=False)
class Fibres:
    """Lines in RAS mm, one after the other. Line `i` has the points from `starts[i]` up to `starts[i + 1]`."""

    points: Array
    starts: Array

    @classmethod
    def of(cls, lines: Sequence[Array]) -> Fibres:
        """Return as many of the streamlines and their points as turn smoothly on software OpenGL."""
        thinned = []
        for line in lines[:: len(lines) // _MOST_LINES + 1]:
            along = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(line, axis=0), axis=1))])
            thinned.append(line[np.union1d(np.unique(along // _STEP_MM, return_index=True)[1], [len(line) - 1])])
        return cls(np.concatenate(thinned), np.cumsum([0, *map(len, thinned)]))
