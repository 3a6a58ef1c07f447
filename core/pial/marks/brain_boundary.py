"""Where the brain ends according to the scan alone, for mending when the network is absent or wrong."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.morphology.balls import closing, dilate, erode
from pial.morphology.components import fill_holes, label_components
from pial.spatial.resampling import resize
from pial.volume import Array, Mask

_SULCI_MM = 5.0
_TISSUE_RANGE = (0.6, 1.7)
_LEAST_SHARE_IN_MASK = 0.88
_GAIN_MM = 25.0


def envelope(tissue: Mask, spacing: Sequence[float]) -> Mask:
    """Return brain tissue as a solid, with its sulci and ventricles."""
    return fill_holes(closing(tissue, spacing, _SULCI_MM))


def relative_intensity(values: Array, brain: Mask, spacing: Sequence[float]) -> Array:
    """Return the scan divided by the mean of the brain nearby, which takes out the scanner's gain."""
    from scipy import ndimage

    values = np.nan_to_num(values, posinf=0, neginf=0)
    values = values - np.percentile(values[::3, ::3, ::3], 1)
    values /= float(np.median(values[brain] if brain.any() else values)) or 1.0
    lattice = (slice(None, None, 3),) * 3
    weights = (brain & (values > _TISSUE_RANGE[0]) & (values < _TISSUE_RANGE[1]))[lattice].astype(np.float32)
    sums, counts = (
        ndimage.gaussian_filter(part, _GAIN_MM / 3 / np.asarray(spacing)) + 1e-3
        for part in (weights * values[lattice], weights)
    )
    return values / resize(sums / counts, values.shape)


def brain_by_opening(relative: Array, brain: Mask, spacing: Sequence[float], mm: float) -> Mask:
    """Return the body of tissue that a ball of radius `mm` can roll through, and that lies most in `brain`.

    Bone is dark in every contrast, so such a ball seldom gets from the brain to the scalp. Where it does, the body
    takes in much of the face and neck, and a larger ball is tried.
    """
    tissue = (relative > _TISSUE_RANGE[0]) & (relative < _TISSUE_RANGE[1])
    for radius in (mm, mm + 1.2, mm + 2.4):
        labels, sizes = label_components(erode(tissue, spacing, radius))
        shared = np.bincount(labels[brain], minlength=sizes.size)
        shared[0] = 0
        chosen = (shared > shared.max() / 20) & ((2 * shared > sizes) | (shared == shared.max()))
        if shared[chosen].sum() >= _LEAST_SHARE_IN_MASK * sizes[chosen].sum():
            break
    return envelope(dilate(chosen[labels], spacing, radius + 2.5) & tissue, spacing)
