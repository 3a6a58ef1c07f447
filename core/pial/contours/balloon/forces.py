"""The three forces that Kapur (1995) compares, as fields for the engine."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.volume import Array, Mask

_BRAIN_SHARE = 0.35
"""The pressure is 0 at this share of brain nearby. A half would shave off the rim of pixels that are partly brain."""
_PRESSURE_BY_SIXTEENTHS = np.clip((np.arange(17, dtype=np.float32) / 16 - _BRAIN_SHARE) / _BRAIN_SHARE, -1, 1)
_EDGE_BLUR_MM = 1.5
_COHEN_PRESSURE = 0.6
"""Less than the unit image force, so that an edge can stop the balloon."""
_STRONG_EDGE_PERCENTILE = 90
_FAINT_EDGE_SHARE = 0.25


def customised_field(brain: Mask, adds_rim: bool = True) -> Array:
    """Return a pressure of +1 where the estimate says brain and −1 elsewhere.

    With `adds_rim` it ramps over about a pixel, and is 0 a little outside the estimate.
    """
    if not adds_rim:
        return np.where(brain, np.float32(1), np.float32(-1))[None]
    padded = np.pad(brain.view(np.uint8), 1, mode="edge")
    rows = padded[:-2] + 2 * padded[1:-1] + padded[2:]
    return _PRESSURE_BY_SIXTEENTHS.take(rows[:, :-2] + 2 * rows[:, 1:-1] + rows[:, 2:])[None]


def snake_field(image: Array, spacing: tuple[float, float]) -> Array:
    """Return the plain snake's field (Kass et al. 1988): a pull down the potential −|∇I|², and no pressure."""
    pull = _edge_pull(image, spacing)
    return np.concatenate([np.zeros_like(pull[:1]), pull])


def cohen_field(image: Array, spacing: tuple[float, float]) -> Array:
    """Return Cohen's (1991) field: a steady outward pressure, and the snake's pull scaled to unit length."""
    pull = _edge_pull(image, spacing)
    # Scaling up the faintest pulls too would let noise stop the balloon anywhere.
    pull /= np.maximum(np.hypot(*pull), _FAINT_EDGE_SHARE)
    return np.concatenate([np.full_like(pull[:1], _COHEN_PRESSURE), pull])


def _edge_pull(image: Array, spacing: tuple[float, float]) -> Array:
    """Return ∇|∇I|², shape (2, h, w), scaled so that it is about 1 beside the slice's strong edges."""
    smooth = ndimage.gaussian_filter(image.astype(np.float32), _EDGE_BLUR_MM / np.array(spacing))
    across, along = np.gradient(smooth, *spacing)
    pull = np.stack(np.gradient(across**2 + along**2, *spacing))
    size = np.hypot(*pull)
    felt = size[size > 1e-4 * size.max()]
    return pull / np.float32(np.percentile(felt, _STRONG_EDGE_PERCENTILE)) if felt.size else pull
