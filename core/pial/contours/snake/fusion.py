"""Joining the results of tracking one structure along several axes."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.contours.model import Seed
from pial.spatial.distance import signed_distance
from pial.volume import Array, Mask, Spacing, plane_axes

_MOST_DEPTH_MM = 4.0
"""No one axis is believed by more than this, so that a track which has run astray is outvoted."""
_DRIFT_MM = 1.0
"""Beyond the outer outlines, errors add up faster than a random walk's once this far from them."""


def fuse(tracked: dict[int, Mask], outlines: dict[int, list[Seed]], spacing: Spacing) -> Mask:
    """Average the signed distances of the masks tracked along each axis, trusting each near its own outlines."""
    total = np.zeros(next(iter(tracked.values())).shape, np.float32)
    for axis, mask in tracked.items():
        variance = _variance([seed.index for seed in outlines[axis]], mask.shape[axis], spacing[axis])
        depth = np.clip(signed_distance(mask, spacing), -_MOST_DEPTH_MM, _MOST_DEPTH_MM)
        total += depth / np.expand_dims(variance + 1e-3, plane_axes(axis))
    return total > 0


def _variance(outlined: Sequence[int], count: int, step_mm: float) -> Array:
    """Return the relative variance of the border on each slice: a random walk's, tied down at the outlines."""
    offsets = (np.arange(count)[:, None] - np.array(outlined)) * step_mm
    below = np.where(offsets >= 0, offsets, np.inf).min(axis=1)
    above = np.where(offsets <= 0, -offsets, np.inf).min(axis=1)
    nearest = np.minimum(below, above)
    tied = nearest / (1 + nearest / np.maximum(np.maximum(below, above), 1e-6))
    return np.where(np.isfinite(below + above), tied, nearest * (1 + nearest / _DRIFT_MM))
