"""Label fusion by patches (Coupé et al. 2011): a pixel is inside if the pixels of an outline that look like it are."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.threads import chunks
from pial.volume import Array, Mask

_PATCH_STEPS, _SEARCH_STEPS = 2, 4
"""The radii of a patch and of the search, in steps of a pixel or of about 1 mm, whichever is longer."""
_SEARCH_SIGMA_STEPS = 3.0
_TOLERANCE = 0.5
"""The mean squared difference between two patches at which a vote's weight falls to 1/e."""
_MOST_SPREADS = 6.0
_PIXELS_AT_ONCE = 1024


def standardise(image: Array, samples: Array) -> Array:
    """Return `image` as float32, in units of the samples' spread about their median, with outliers clipped."""
    samples = samples[np.isfinite(samples)]
    low, middle, high = np.percentile(samples, [16, 50, 84]) if samples.size else (0, 0, 0)
    spread = (high - low) / 2 or 0.01 * abs(middle) or 1.0
    scaled = (np.asarray(image, np.float32) - np.float32(middle)) / np.float32(spread)
    return np.clip(np.nan_to_num(scaled), -_MOST_SPREADS, _MOST_SPREADS)


def patch_votes(
    image: Array, pixels: Array, outlined: Array, outline: Mask, origins: Array, spacing: Sequence[float]
) -> Array:
    """Return for each of a slice's `pixels` the weighted share of votes for "inside", from 0 to 1.

    The voters are the pixels of the slice `outlined` round the matching one of `origins`, and `outline` says how they
    vote. Both slices are standardised. `pixels` and `origins` are integers of shape (n, 2).
    """
    stride = np.maximum(np.rint(1 / np.asarray(spacing)), 1).astype(int)
    side, search = 2 * _PATCH_STEPS + 1, 2 * _SEARCH_STEPS + 1
    steps = np.arange(search) - _SEARCH_STEPS
    remoteness = (steps[:, None] ** 2 + steps**2) / (2 * _SEARCH_SIGMA_STEPS**2)
    shares = np.empty(len(pixels), np.float32)
    for part in chunks(len(pixels), _PIXELS_AT_ONCE):
        own = _squares(image, pixels[part], _PATCH_STEPS, stride)
        around = _squares(outlined, origins[part], _PATCH_STEPS + _SEARCH_STEPS, stride)
        cost = np.zeros((search, search, own.shape[2]), np.float32)
        for row, column in np.ndindex(side, side):
            cost += (around[row : row + search, column : column + search] - own[row, column]) ** 2
        cost = cost / (side**2 * _TOLERANCE) + remoteness[..., None].astype(np.float32)
        weights = np.exp(cost.min(axis=(0, 1)) - cost)
        inside = _squares(outline, origins[part], _SEARCH_STEPS, stride)
        shares[part] = (weights * inside).sum(axis=(0, 1)) / weights.sum(axis=(0, 1))
    return shares


def _squares(image: Array, centres: Array, radius: int, stride: Array) -> Array:
    """Return the square of pixels round each centre, with the centres as the last axis."""
    steps = np.arange(-radius, radius + 1)[:, None]
    rows, columns = (np.clip(centres[:, axis] + steps * stride[axis], 0, image.shape[axis] - 1) for axis in (0, 1))
    return image[rows[:, None], columns[None]]
