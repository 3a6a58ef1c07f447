"""The skeleton-based opening (Li, Malony and Tucker 2006).

An opening by a ball removes what is thin. This one removes what is narrow: a rod or a ribbon goes, however thick,
while a wide sheet stays, however thin. White matter is made of such sheets, and what joins it to the scalp is not.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.morphology.geodesic import geodesic_dilation
from pial.morphology.thinning import peel, surface_skeleton
from pial.progress import SILENT, Progress
from pial.spatial.distance import lower_envelope, squared_distance
from pial.spatial.grids import cubic_shape
from pial.spatial.neighbours import INTERIOR, padded
from pial.spatial.resampling import resize
from pial.volume import Array, Mask, bounding_box

_UNIT = (1.0, 1.0, 1.0)


def skeleton_opening(mask: Mask, spacing: Sequence[float], mm: float, progress: Progress = SILENT) -> Mask:
    """Cut the connections less than about 2 × `mm` wide, and keep the largest piece with its own shape."""
    opened = np.zeros(mask.shape, bool)
    box = bounding_box(mask)
    if box is None:
        return opened
    inside = mask[box].astype(bool)
    # Peeling counts voxels, so they must be cubes. Thick slices are split, but never to below a millimetre.
    step = min(max(min(spacing), 1.0), max(spacing))
    cubic = resize(inside, cubic_shape(inside.shape, spacing, step), order=0)
    skeleton = Skeleton.of(cubic, progress.part(0, 0.6))
    opened[box] = inside & resize(skeleton.zone(round(mm / step), progress.part(0.6, 1)), inside.shape, order=0)
    return opened


@dataclass(frozen=True, eq=False)
class Skeleton:
    """The surface skeleton of a mask with cubic voxels. Several openings can share it."""

    points: Mask
    squared_radii: Array
    """Of the largest ball inside the mask, at each of `points` in array order."""

    @classmethod
    def of(cls, mask: Mask, progress: Progress) -> "Skeleton":
        """Thin a mask to its skeleton."""
        rimmed = padded(mask)
        points = surface_skeleton(rimmed, progress)
        return cls(points, squared_distance(rimmed, _UNIT)[points])

    def zone(self, size: int, progress: Progress, target: Mask | None = None, spared_radius: float = np.inf) -> Mask:
        """Return the space that belongs to what survives `size` peelings. The opening is the mask within it.

        The piece kept is the largest, or the one with most voxels in `target`. Points whose ball is at least
        `spared_radius` voxels survive in any case.
        """
        peeled = peel(self.points, size, progress.part(0, 0.4))
        peeled[self.points] |= self.squared_radii >= spared_radius**2
        main = _main_piece(peeled, target)
        if not main.any():
            return main[INTERIOR]
        # A peeling can take a diagonal step, so growing back must reach that far.
        kept = geodesic_dilation(main, self.points, _UNIT, size * np.sqrt(2), progress.part(0.4, 0.6))
        to_kept = self._power_distance(kept)
        progress.report(0.8)
        # A voxel that no ball covers goes with the nearest ball, which makes the skeleton exactly reversible.
        return ((to_kept < 0) | (to_kept <= self._power_distance(~kept)))[INTERIOR]

    def _power_distance(self, chosen: Mask) -> Array:
        """Return the reverse distance transform: the least distance² − radius², negative inside a point's ball."""
        heights = np.full(self.points.shape, np.inf, np.float32)
        heights[self.points] = np.where(chosen[self.points], -self.squared_radii, np.inf)
        return lower_envelope(heights, _UNIT)


def _main_piece(points: Mask, target: Mask | None) -> Mask:
    from scipy import ndimage

    pieces, count = ndimage.label(points, np.ones((3, 3, 3)))
    counted = pieces[points if target is None else points & padded(target)]
    return pieces == np.bincount(counted, minlength=count).argmax() if counted.size else np.zeros_like(points)
