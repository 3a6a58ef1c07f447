"""How the anatomy moves from one slice to the next."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import fft, ndimage

from pial.spatial.resampling import sample
from pial.volume import Array

_BLUR_PIXELS = 0.6
_WINDOW_MM = 4.0
_REFINEMENTS = 3
_DAMPING = 0.05
"""Of the block's mean squared gradient. Where the image is flatter than this, the block's own shift holds."""


def block_shift(before: Array, after: Array, limit: Sequence[float]) -> Array:
    """Return the peak of two blocks' cross-correlation (Ashton et al. 1995), in whole pixels and within ±`limit`."""
    taper = np.outer(*(np.hanning(size + 2)[1:-1] ** 0.5 for size in before.shape))
    one, other = (fft.rfft2((block - block.mean()) * taper) for block in (before, after))
    correlation = fft.irfft2(other * one.conj(), before.shape)
    across, along = (np.rint(fft.fftfreq(size, 1 / size)) for size in before.shape)
    correlation[np.abs(across) > limit[0]] = correlation[:, np.abs(along) > limit[1]] = -np.inf
    row, column = np.unravel_index(correlation.argmax(), correlation.shape)
    return np.array([across[row], along[column]])


def slice_motion(before: Array, after: Array, spacing: Sequence[float], limit_mm: float) -> Array:
    """Return each pixel's motion, shape (2, h, w): the block's shift, refined after Lucas and Kanade (1981).

    The two slices are met halfway, so the motion back is the negative of this.
    """
    before, after = (ndimage.gaussian_filter(block, _BLUR_PIXELS) for block in (before, after))
    shift = block_shift(before, after, limit_mm / np.array(spacing))[:, None, None]
    motion = np.broadcast_to(shift, (2, *before.shape))
    window = (0, *(_WINDOW_MM / np.array(spacing)))
    for _ in range(_REFINEMENTS):
        one, other = warp(before, -motion / 2), warp(after, motion / 2)
        x, y = np.gradient((one + other) / 2)
        change = x * (motion[0] - shift[0]) + y * (motion[1] - shift[1]) - (other - one)
        xx, xy, yy, x_change, y_change = ndimage.gaussian_filter(
            np.stack([x * x, x * y, y * y, x * change, y * change]), window, truncate=3
        )
        damping = _DAMPING * (xx + yy).mean() + 1e-9
        xx, yy = xx + damping, yy + damping
        motion = shift + np.stack([yy * x_change - xy * y_change, xx * y_change - xy * x_change]) / (xx * yy - xy**2)
    return motion.astype(np.float32)


def warp(image: Array, offsets: Array) -> Array:
    """Return the image as read at each pixel plus its offset."""
    return sample(image, np.indices(image.shape) + offsets)


def chain(steps: Sequence[Array]) -> list[Array]:
    """Return where each pixel came from after none, one, two... of the motions in `steps`, as offsets for `warp`."""
    origins = [np.zeros_like(steps[0])]
    for step in steps:
        origins.append(np.stack([warp(offsets, -step) for offsets in origins[-1]]) - step)
    return origins
