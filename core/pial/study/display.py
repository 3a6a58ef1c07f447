"""How a scan is shown before the user adjusts anything."""

import numpy as np

from pial.volume import Array

_SAMPLES = 200_000


def automatic_levels(data: Array) -> tuple[float, float]:
    """Return the intensities to show as black and white. NaN and a few huge values do not move them."""
    step = max(round((data.size / _SAMPLES) ** (1 / 3)), 1)
    values = data[::step, ::step, ::step].astype(np.float64).ravel()
    values = values[np.isfinite(values)]
    if not values.size:
        return 0.0, 1.0
    black = float(np.percentile(values, 0.5))
    # Most of a head scan is air, so the white point is taken from what is brighter than that.
    bright = values[values > black + 0.1 * (np.percentile(values, 99.5) - black)]
    white = float(np.percentile(bright, 99)) if bright.size else black
    return black, white if white > black else black + 1


def to_grey(values: Array, levels: tuple[float, float]) -> Array:
    """Return intensities as bytes, from black to white."""
    black, white = levels
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float32)
        scaled -= np.float32(black)
        scaled *= np.float32(255 / ((white - black) or 1))
    scaled[np.isnan(scaled)] = 0
    return scaled.clip(0, 255, out=scaled).astype(np.uint8)
