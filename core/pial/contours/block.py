"""The block of the scan round a structure, on a run of slices, with all that the tracked snake feels there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from pial.contours.appearance import Appearance
from pial.contours.motion import slice_motion
from pial.progress import Progress
from pial.tissue.gibbs import GibbsSettings, cluster
from pial.volume import Array, Box, Mask, Spacing, bounding_box

_MARGIN_MM = 14.0
_CLUSTERING = GibbsSettings(windows_mm=(60.0, 44.0))
_EDGE_PIXELS = (0.7, 2.0)
"""The difference of these two Gaussians stands for Marr and Hildreth's Laplacian."""
_EDGE_PEAK = 0.24
"""That difference's greatest value beside a straight edge."""
_MOST_SHIFT_MM = 5.0


def box_around(region: Mask, spacing: Spacing) -> Box:
    """The pixels round a slice's region that its snake may need. The region must not be empty."""
    margin_mm = max(_MARGIN_MM, 4 * spacing[0])
    box = bounding_box(region[None], (0, *(round(margin_mm / step) for step in spacing[1:])))
    assert box is not None
    return box[1:]


@dataclass(frozen=True, eq=False)
class Block:
    """`image` is clean intensity on the stack's `slices`, which may run either way, within `box` of each."""

    image: Array
    slices: range
    box: Box
    spacing: Spacing
    appearance: Appearance
    progress: Progress

    @cached_property
    def evidence(self) -> Array:
        """Positive where the intensity is like the structure's."""
        return ndimage.gaussian_filter(self.appearance.evidence(self.image), (0, 0.6, 0.6))

    @cached_property
    def edges(self) -> Array:
        """A pressure towards the class map's edges: up to +1 just inside the structure's classes, −1 just outside.

        Its zero crossings are Marr and Hildreth's edges. It is 0 where grey meets grey, so the snake bridges the gap.
        """
        classes = cluster(self.image, np.ones(self.image.shape, bool), self.spacing, _CLUSTERING, self.progress)
        own = (np.bincount(classes.ravel(), self.evidence.ravel()) > 0).astype(np.float32)[classes]
        narrow, wide = (ndimage.gaussian_filter(own, (0, sigma, sigma)) for sigma in _EDGE_PIXELS)
        return np.clip((narrow - wide) / _EDGE_PEAK, -1, 1)

    def motion(self, step: int) -> Array:
        """From the block's slice `step` to its next, in pixels, shape (2, h, w)."""
        self.progress.check()
        limit_mm = max(_MOST_SHIFT_MM, 2 * self.spacing[0])
        return slice_motion(self.image[step], self.image[step + 1], self.spacing[1:], limit_mm)
