"""A lesion's size as radiologists report it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.volume import Array, Mask, Volume, bounding_box


@dataclass(frozen=True)
class LesionSize:
    """The volume, the longest diameter on any axial slice, and the longest one at right angles to it on that slice."""

    volume_ml: float
    longest_mm: float
    perpendicular_mm: float

    @property
    def diameters(self) -> str:
        """Return the two diameters as text."""
        return f"{self.longest_mm:.0f} × {self.perpendicular_mm:.0f} mm"


def measure_lesion(mask: Mask, scan: Volume) -> LesionSize:
    """Measure a mask on the scan's grid or on a box of it. A diameter spans one connected piece of a slice.

    It runs between the centres of the outermost voxels, plus one voxel for their extent.
    """
    from scipy import ndimage

    if (box := bounding_box(mask)) is None:
        return LesionSize(0.0, 0.0, 0.0)
    mask, in_slice = mask[box], np.ones((3, 3, 1), bool)
    pieces, _ = ndimage.label(mask, np.pad(in_slice, ((0, 0), (0, 0), (1, 1))))
    to_mm = np.linalg.qr(scan.affine[:3, :2]).R
    best, points, direction = -1.0, np.zeros((1, 2)), np.array([1.0, 0.0])
    for number, part in enumerate(ndimage.find_objects(pieces), 1):
        piece = pieces[part][..., 0] == number
        if np.dot(piece.shape, scan.spacing[:2]) <= best:
            continue
        rim = np.argwhere(piece & ~ndimage.binary_erosion(piece)) @ to_mm.T
        way = _longest_chord(rim)
        if (length := float(np.hypot(*way))) > best:
            best, points, direction = length, rim, way / length if length else direction
    directions = np.array([direction, (-direction[1], direction[0])])
    along, across = directions @ points.T
    voxel_along, voxel_across = np.linalg.norm(directions @ to_mm, axis=1).tolist()
    level = np.abs(along[:, None] - along) <= max(scan.spacing[:2]) / 2
    perpendicular = float(np.abs(across[:, None] - across)[level].max())
    return LesionSize(int(mask.sum()) * scan.voxel_ml, best + voxel_along, perpendicular + voxel_across)


def _longest_chord(points: Array) -> Array:
    """Return the vector between the two 2D points that lie furthest apart, among the extremes of 180 directions."""
    angles = np.radians(np.arange(180))
    heights = points @ np.array([np.cos(angles), np.sin(angles)])
    chords = points[heights.argmax(axis=0)] - points[heights.argmin(axis=0)]
    return chords[np.hypot(*chords.T).argmax()]
