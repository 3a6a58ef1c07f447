"""Telling the head from the air, whose noise follows a shifted Rayleigh distribution."""

import math

import numpy as np

from pial.morphology.balls import closing, dilate, opening
from pial.morphology.components import fill_holes, largest_component
from pial.morphology.skeleton import skeleton_opening
from pial.progress import Progress
from pial.volume import Array, Mask, Spacing

_SCALES_MM = (0.0, 2.0, 4.0)
_REFITS = 5
# In clean intensities. Air is looked for below this, so that the fit cannot run away into the tissue.
_BRIGHTEST_AIR = 0.2
# Ghosts and blur round the head are about this bright, however quiet the air.
_GHOSTS = 0.07
_LEAST_NOISY_SHARE = 0.2
_SKULL_MM = 10.0
_CONNECTOR_MM = 4.0


def head_mask(image: Array, spacing: Spacing, progress: Progress) -> Mask:
    """Return the solid head in a clean scan: what is air at none of several smoothing scales, closed and opened."""
    from scipy import ndimage

    scales = [ndimage.gaussian_filter(image, sigma_mm / np.array(spacing)) for sigma_mm in _SCALES_MM]
    progress.check()
    darkest = ~dilate(scales[-1] > _BRIGHTEST_AIR, spacing, _SKULL_MM)
    # Zeros are padding or defacing, unless the scanner blanked the air itself.
    if np.count_nonzero(image[darkest]) > _LEAST_NOISY_SHARE * np.count_nonzero(darkest):
        darkest &= image > 0
    tissue = np.all([smooth > max(air_threshold(smooth[darkest]), _GHOSTS) for smooth in scales], axis=0)
    progress.report(0.3)
    solid = _filled(closing(tissue, spacing, _SKULL_MM))
    # A perfectly round head has a point for a skeleton, so whatever a large ball fits into is kept as well.
    bulk = largest_component(opening(solid, spacing, _SKULL_MM))
    return bulk | skeleton_opening(solid, spacing, _CONNECTOR_MM, progress.part(0.5, 1))


def air_threshold(values: Array) -> float:
    """Return a + 3b of a Rayleigh distribution with shift a and scale b, fitted repeatedly to the values below it."""
    threshold = _BRIGHTEST_AIR if values.size else 0.0
    for _ in range(_REFITS):
        values = values[values <= threshold]
        if values.size < 2:
            break
        scale = float(values.std()) / math.sqrt(2 - math.pi / 2)
        shift = float(values.mean()) - scale * math.sqrt(math.pi / 2)
        threshold = min(shift + 3 * scale, _BRIGHTEST_AIR)
    return threshold


def _filled(mask: Mask) -> Mask:
    """Fill each axial slice, since the skull's cavities open downwards through the neck."""
    return np.stack([fill_holes(mask[:, :, index]) for index in range(mask.shape[2])], axis=2)
