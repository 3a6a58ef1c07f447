"""The block of the scan round a structure, on a run of slices, with all that the tracked snake feels there."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import ndimage

from pial.contours.snake.appearance import IntensityModel
from pial.contours.snake.motion import slice_motion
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


def box_around(region: Mask, spacing: Spacing, share: float = 1.0) -> Box:
    """Return the pixels round a slice's region that its snake may need. The region must not be empty.

    `share` scales the margin.
    """
    margin_mm = share * max(_MARGIN_MM, 4 * spacing[0])
    box = bounding_box(region[None], (0, *(round(margin_mm / step) for step in spacing[1:])))
    assert box is not None
    return box[1:]


@dataclass(frozen=True, eq=False)
class Neighbourhood:
    """`image` is clean intensity on the stack's `slices`, which may run either way, within `box` of each."""

    image: Array
    slices: range
    box: Box
    spacing: Spacing
    appearance: IntensityModel
    progress: Progress

    @cached_property
    def evidence(self) -> Array:
        """Positive where the intensity is like the structure's."""
        return ndimage.gaussian_filter(self.appearance.evidence(self.image), (0, 0.6, 0.6))

    @cached_property
    def _own_classes(self) -> Array:
        """The class map, as 1 where the class is like the structure and 0 elsewhere, blurred in each slice."""
        classes = cluster(self.image, np.ones(self.image.shape, bool), self.spacing, _CLUSTERING, self.progress)
        own = (np.bincount(classes.ravel(), self.evidence.ravel()) > 0).astype(np.float32)[classes]
        return np.stack([ndimage.gaussian_filter(own, (0, sigma, sigma)) for sigma in _EDGE_PIXELS], axis=1)

    def edges(self, step: int) -> Array:
        """Return a pressure towards the class map's edges: +1 just inside the structure's classes, −1 just outside.

        Its zero crossings are Marr and Hildreth's edges. It is 0 where grey meets grey, so the snake bridges the gap.
        """
        narrow, wide = self._own_classes[step]
        return np.clip((narrow - wide) / _EDGE_PEAK, -1, 1)

    def edges_facing(self, step: int, depth: Array) -> Array:
        """Return `edges`, pushing outwards only at edges that run along the border of the signed distance `depth`.

        Otherwise the two sides of a thin strip would draw the snake along the strip.
        """
        edge, border = np.gradient(self._own_classes[step, 0]), np.gradient(ndimage.gaussian_filter(depth, 1))
        facing = (edge[0] * border[0] + edge[1] * border[1]) / (np.hypot(*edge) * np.hypot(*border) + 1e-3)
        pressure = self.edges(step)
        return np.where(pressure > 0, pressure * np.maximum(facing, 0), pressure)

    def likeness(self, step: int, region: Mask) -> float:
        """Return the share of a region of the block whose intensity is like the structure's."""
        return np.count_nonzero(region & (self.evidence[step] > 0)) / max(int(np.count_nonzero(region)), 1)

    def has_room_for(self, region: Mask) -> bool:
        """Return whether most of the margin is left round a region of a whole slice."""
        needed = box_around(region, self.spacing, 0.7)
        return all(
            has.start <= needs.start and needs.stop <= has.stop for has, needs in zip(self.box, needed, strict=True)
        )

    def motion(self, step: int) -> Array:
        """Return the motion from the block's slice `step` to its next, in pixels, shape (2, h, w)."""
        self.progress.check()
        limit_mm = max(_MOST_SHIFT_MM, 2 * self.spacing[0])
        return slice_motion(self.image[step], self.image[step + 1], self.spacing[1:], limit_mm)
