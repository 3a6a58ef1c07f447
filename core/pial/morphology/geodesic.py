"""Dilating and opening along paths that stay inside a mask (Li, Malony and Tucker 2006)."""

from collections.abc import Sequence

import numpy as np

from pial.morphology.components import largest_component
from pial.progress import SILENT, Progress
from pial.spatial.path_lengths import path_lengths
from pial.volume import Mask, bounding_box


def geodesic_opening(mask: Mask, core: Mask, spacing: Sequence[float], mm: float, progress: Progress = SILENT) -> Mask:
    """Erode `mask` by `mm` without eating `core`, keep the largest piece, and grow it back by `mm` within `mask`.

    A thin layer on the core survives, as cortex does on white matter; whatever hangs on a narrow neck does not.
    """
    opened = np.zeros(mask.shape, bool)
    box = bounding_box(mask, 1)
    if box is None:
        return opened
    inside = mask[box].astype(bool)
    eaten = geodesic_dilation(~inside, inside & ~core[box].astype(bool), spacing, mm, progress.part(0, 0.4))
    kept = largest_component(~eaten)
    opened[box] = geodesic_dilation(kept, inside, spacing, mm, progress.part(0.6, 1))
    return opened


def geodesic_dilation(
    seeds: Mask, within: Mask, spacing: Sequence[float], mm: float, progress: Progress = SILENT
) -> Mask:
    """Return the seeds, and the voxels of `within` that have a path of at most `mm` to one."""
    return np.isfinite(path_lengths(seeds, within, spacing, mm, progress))
