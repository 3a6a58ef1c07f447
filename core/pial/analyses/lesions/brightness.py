"""How bright each voxel is beside the healthy white matter near it, which removes the scanner's scale and gain."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.priors.model import Prediction, Region
from pial.spatial.grids import lattice_steps, strided
from pial.spatial.nodes import along_axes, tents
from pial.spatial.resampling import blur
from pial.spatial.smoothing import gaussian_mean
from pial.volume import Array, Box, Volume

HEALTHY_WHITE = (Region.CEREBRAL_WHITE, Region.CEREBELLAR_WHITE, Region.BRAIN_STEM)
_LATTICE_MM, _GAIN_MM, _DENOISE_MM = 2.0, 15.0, 0.5


@dataclass(frozen=True, eq=False)
class Brightness:
    """`excess` is each voxel's value over that of healthy white matter, less 1."""

    excess: Array
    grey: float
    """The cortex's usual excess."""
    spread: float
    """The standard deviation of the excess in healthy white matter. It is infinite if none was found."""


def relative_brightness(prediction: Prediction, box: Box, image: Volume) -> Brightness:
    """Return the brightness in a box of the image."""
    values = blur(np.nan_to_num(image.data[box].astype(np.float32), posinf=0, neginf=0), image.spacing, _DENOISE_MM)
    steps = lattice_steps(image.spacing, _LATTICE_MM)
    nodes, at_nodes = strided(box, steps), tuple(slice(None, None, step) for step in steps)
    sample = values[at_nodes]
    white, cortex = (
        (prediction.probability(group, nodes) > 0.8) & (sample > 0) for group in (HEALTHY_WHITE, [Region.CORTEX])
    )
    if not white.any() or not cortex.any():
        return Brightness(np.zeros_like(values), 0.0, np.inf)
    usual, sigmas = np.median(sample[white]), _GAIN_MM / np.multiply(steps, image.spacing)
    gain = (gaussian_mean(sample * white, sigmas) + 1e-3 * usual) / (gaussian_mean(white, sigmas) + 1e-3)
    indices = [np.arange(count) for count in values.shape]
    excess = (
        values / along_axes(gain, [tents(along[::step], along) for along, step in zip(indices, steps, strict=True)]) - 1
    )
    healthy = excess[at_nodes][white]
    return Brightness(excess, float(np.median(excess[at_nodes][cortex])), float(1.48 * np.median(np.abs(healthy))))
