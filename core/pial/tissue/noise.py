"""Measuring noise, and smoothing by as much as it calls for."""

import numpy as np

from pial.progress import SILENT, Progress
from pial.threads import chunks, in_parallel
from pial.volume import Array, Mask, Spacing

_NEIGHBOURS = np.indices((3, 3, 3)).reshape(3, -1).T - 1
_NOISE_SAMPLES = 20_000
# The flattest tenth of a brain is roughly the flatter half of its pure tissue, whose spread is this share of sigma.
_FLAT_PERCENTILE, _FLAT_SHARE = 10, 0.9
_SLAB = 16
# Noise this low, against bright tissue, is left almost alone. Diffusion lowers noise as time to the power -3/4.
_QUIET = 0.012
_EDGE_SIGMAS = 3.0
_MOST_STEPS = 6


def neighbourhoods(image: Array, voxels: Array) -> Array:
    """Return the 27 values round each of `voxels` (n, 3), as (27, n)."""
    strides = np.array([image.shape[1] * image.shape[2], image.shape[2], 1])
    centres = voxels @ strides
    return image.ravel().take((_NEIGHBOURS @ strides)[:, None] + centres, mode="clip")


def noise_at(image: Array, voxels: Array) -> float:
    """Return the noise's standard deviation, from the flattest neighbourhoods among `voxels` (n, 3).

    Unlike a high-pass estimate, it still sees noise that resampling or the scanner has blurred.
    """
    blocks = neighbourhoods(image, voxels)
    spread = blocks.std(axis=0, ddof=1)[blocks.any(axis=0)]
    return float(np.percentile(spread, _FLAT_PERCENTILE)) / _FLAT_SHARE if spread.size else 0.0


def noise_level(image: Array, region: Mask) -> float:
    """Return the noise's standard deviation inside `region`."""
    step = max(round((np.count_nonzero(region) / _NOISE_SAMPLES) ** (1 / 3)), 1)
    return noise_at(image, np.argwhere(region[::step, ::step, ::step]) * step)


def denoise(image: Array, spacing: Spacing, noise: float, progress: Progress = SILENT) -> Array:
    """Smooth clean intensities by edge-preserving diffusion (Perona and Malik 1990), the longer the noisier.

    Voxels of 0, which have no value, stay 0.
    """
    duration = min((noise / _QUIET) ** (4 / 3) / 4, _MOST_STEPS)
    steps = int(np.ceil(duration))
    if duration < 0.1:
        return image
    rates = [duration / steps / 7 * (min(spacing) / step) ** 2 for step in spacing]
    result = np.empty_like(image)

    def smooth_slab(part: slice) -> None:
        progress.check()
        start = max(part.start - steps, 0)
        slab = image[start : part.stop + steps].copy()
        for step in range(steps):
            _diffuse(slab, rates, _EDGE_SIGMAS * noise / (1 + step * duration / steps) ** 0.5)
        result[part] = slab[part.start - start : part.stop - start] * (image[part] > 0)

    in_parallel(smooth_slab, chunks(len(image), _SLAB))
    return result


def _diffuse(image: Array, rates: list[float], edge: float) -> None:
    """One explicit step in place. Differences well above `edge` hardly flow."""
    flows = []
    for axis, rate in enumerate(rates):
        flow = np.diff(image, axis=axis)
        resistance = np.square(flow)
        resistance *= 1 / (edge**2 * rate)
        resistance += 1 / rate
        flow /= resistance
        flows.append(flow)
    for axis, flow in enumerate(flows):
        before = (slice(None),) * axis
        image[(*before, slice(None, -1))] += flow
        image[(*before, slice(1, None))] -= flow
