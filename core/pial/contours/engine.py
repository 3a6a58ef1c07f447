"""The active contour that every force drives: Kapur's (1995) semi-implicit step, with changes of topology.

Between rounds of a few steps the contours are filled by winding number and traced afresh. That resamples them, cuts
off loops, splits a contour that has pinched and merges those that have met.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from pial.contours.kernels import add_winding, move_ring, trace_rings
from pial.contours.raster import respace, signed_area
from pial.volume import Array, Mask

_STEP_PIXELS = 0.6
"""Under one pixel, so that a point comes to rest on a sharp border instead of hopping across it."""
_GAP_PIXELS = 1.5
_STEPS_A_ROUND = 5
_SPECK_PIXELS = 6
_SETTLED_SHARE = 0.02
"""Contours have settled when a round changes fewer pixels than this share of their points."""

Watcher = Callable[[Mask], None]


@dataclass(frozen=True)
class Engine:
    """Contours on pixels of size `spacing`, with elasticity w₁ (mm) and rigidity w₂ (mm³) against a force of 1."""

    spacing: tuple[float, float]
    elasticity: float
    rigidity: float
    keep_holes: bool = False

    def settle(self, region: Mask, field: Array, reach_mm: float, watch: Watcher | None = None) -> Mask:
        """Move the borders of `region` until they rest, and return what they enclose. They grow by `reach_mm` at most.

        `field` has shape (1, h, w), the outward pressure, or (3, h, w), with a pull along each axis after it.
        A force of 1 or more moves a point at full speed. `watch` sees the region before each round.
        """
        field = np.ascontiguousarray(field, np.float32)
        steps = max(round(reach_mm / (_STEP_PIXELS * min(self.spacing))), 1)
        while True:
            if watch is not None:
                watch(region)
            before = region
            region, points = self._round(region, field, min(_STEPS_A_ROUND, steps) or _STEPS_A_ROUND)
            if not steps:
                region &= before
            if np.count_nonzero(region != before) <= _SETTLED_SHARE * points:
                return region
            steps = max(steps - _STEPS_A_ROUND, 0)

    def _round(self, region: Mask, field: Array, steps: int) -> tuple[Mask, int]:
        aspect = np.array(self.spacing) / min(self.spacing)
        winding = np.zeros(region.shape, np.int16)
        points = 0
        for border in _borders(region):
            area = signed_area(border)
            if (self.keep_holes or area > 0) and not _collapses(border, area, field[0]):
                ring = respace(border, aspect, _GAP_PIXELS)
                move_ring(ring, field, self._taps, aspect, _STEP_PIXELS, steps)
                add_winding(ring, winding)
                points += len(ring)
        return winding > 0, points

    @cached_property
    def _taps(self) -> Array:
        """I + τA is circulant for evenly spaced points, so its inverse is one short filter for every contour."""
        step, gap = _STEP_PIXELS * min(self.spacing), _GAP_PIXELS * min(self.spacing)
        bend = (2 - 2 * np.cos(2 * np.pi * np.fft.rfftfreq(512))) / gap**2
        row = np.fft.irfft(1 / (1 + step * (self.elasticity * bend + self.rigidity * bend**2)))[:256]
        half = np.flatnonzero(np.abs(row) > 1e-4 * row[0])[-1]
        taps = np.concatenate([row[half:0:-1], row[: half + 1]])
        return taps / taps.sum()


def smooth_contours(region: Mask) -> tuple[Array, ...]:
    """Return the region's borders with the pixels' stairs rounded off, for display."""
    return tuple((np.roll(ring, 1, 0) + 2 * ring + np.roll(ring, -1, 0)) / 4 for ring in _borders(region))


def _collapses(border: Array, area: float, pressure: Array) -> bool:
    """Return whether a ring is a speck under inward pressure, which would overshoot its centre for ever."""
    if abs(area) > _SPECK_PIXELS:
        return False
    x, y = np.rint(border.mean(axis=0)).astype(int)
    return bool(pressure[x, y] * area <= 0)


def _borders(region: Mask) -> list[Array]:
    padded = np.zeros((region.shape[0] + 2, region.shape[1] + 2), bool)
    padded[1:-1, 1:-1] = region
    points, ends = np.empty((2 * padded.size, 2)), np.empty(padded.size, np.int64)
    bounds = [0, *ends[: trace_rings(padded, points, ends)]]
    return [points[start:stop] - 1 for start, stop in pairwise(bounds)]
