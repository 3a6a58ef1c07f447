"""How a scan is shown before the user adjusts anything."""

import numpy as np

from pial.volume import Array

_SAMPLES = 200_000
_WHITE_MATTER_GREY = 0.72
"""The brightest that the upper quartile of the head's middle is shown. On T1 that is white matter."""


def automatic_levels(data: Array) -> tuple[float, float]:
    """Return the intensities to show as black and white. NaN and a few huge values do not move them."""
    step = max(round((data.size / _SAMPLES) ** (1 / 3)), 1)
    sampled = data[::step, ::step, ::step].astype(np.float64)
    values = sampled[np.isfinite(sampled)]
    if not values.size:
        return 0.0, 1.0
    black = float(np.percentile(values, 0.5))
    # Most of a head scan is air, so the white point is taken from what is brighter than that.
    head = np.isfinite(sampled) & (sampled > black + 0.1 * (np.percentile(values, 99.5) - black))
    if not head.any():
        return black, black + 1
    offsets = np.argwhere(head) - np.argwhere(head).mean(axis=0)
    distances = np.linalg.norm(offsets / np.maximum(offsets.std(axis=0), 1), axis=1)
    middle = float(np.percentile(sampled[head][distances <= np.percentile(distances, 30)], 75))
    # Where no fat outshines it, white matter would be the white point itself, and show no detail.
    return black, max(float(np.percentile(sampled[head], 99)), black + (middle - black) / _WHITE_MATTER_GREY)


def to_grey(values: Array, levels: tuple[float, float]) -> Array:
    """Return intensities as bytes, from black to white."""
    black, white = levels
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float32)
        scaled -= np.float32(black)
        scaled *= np.float32(255 / ((white - black) or 1))
    scaled[np.isnan(scaled)] = 0
    return scaled.clip(0, 255, out=scaled).astype(np.uint8)
