"""A tumour's core: what enhances in contrast T1, with the necrosis that this surrounds."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.morphology.balls import closing
from pial.morphology.components import fill_holes, label_components
from pial.spatial.neighbours import NEIGHBOURS
from pial.spatial.resampling import blur
from pial.volume import Array, Mask

_LEAST_EXCESS, _SHARE_OF_PEAK = 0.08, 0.2
_SMALLEST_ML = 0.1
_SURROUNDED = 0.55
_RIM_MM = 2.0


def find_core(excess: Array, spread: float, tumour: Mask, spacing: Sequence[float]) -> Mask:
    """Return the core of a tumour.

    `excess` is the contrast T1 over the healthy white matter, less 1, and `spread` its deviation in that matter.
    """
    enhancing = tumour & (excess > max(_LEAST_EXCESS, 2 * spread))
    if not enhancing.any():
        return enhancing
    enhancing &= excess > _SHARE_OF_PEAK * np.percentile(excess[enhancing], 90)
    labels, sizes = label_components(enhancing)
    enhancing = (sizes * np.prod(spacing) / 1000 >= _SMALLEST_ML)[labels]
    # A rim is seldom closed, so filling its holes would miss the necrosis.
    surrounded = blur(_share_of_directions(enhancing), spacing, 1.0) > _SURROUNDED
    return fill_holes(closing(enhancing | surrounded, spacing, _RIM_MM))


def _share_of_directions(mask: Mask) -> Array:
    """Return at each voxel the share of the 26 directions in which a straight line meets the mask."""
    count = np.zeros(mask.shape, np.float32)
    for step in NEIGHBOURS:
        order = np.argsort(step == 0, kind="stable")
        seen = np.pad(mask, 1)
        planes, (along, down, across) = seen.transpose(order), step[order]
        planes = planes[::along]
        rows, columns = planes.shape[1:]
        for index in range(1, len(planes)):
            planes[index, 1:-1, 1:-1] |= planes[
                index - 1, 1 - down : rows - 1 - down, 1 - across : columns - 1 - across
            ]
        count += seen[1:-1, 1:-1, 1:-1]
    return count / len(NEIGHBOURS)
