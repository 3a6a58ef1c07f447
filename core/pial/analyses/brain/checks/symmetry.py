"""The plane about which a mask is most nearly symmetric, found without an atlas."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.spatial.resampling import sample
from pial.volume import Array, Mask

_POINTS = 3000
_MOST_TILT = 0.6
"""The least cosine between the plane's normal and the scanner's left-right axis."""


@dataclass(frozen=True, eq=False)
class MirrorPlane:
    """The points p with `normal @ p == offset`, in mm along the array's axes. The unit normal points right."""

    normal: Array
    offset: float

    def mirror(self, points: Array) -> Array:
        """Return the mirror images of points of shape (n, 3)."""
        return points - 2 * np.outer(points @ self.normal - self.offset, self.normal)


def symmetry_plane(mask: Mask, spacing: Array) -> MirrorPlane:
    """Return the plane that best mirrors a mask onto itself. The mask is not empty, and is on a coarse lattice."""
    from scipy import ndimage, optimize

    soft = ndimage.gaussian_filter(np.pad(mask, 2).astype(np.float32), 2.0 / spacing)
    points = np.argwhere(mask) * spacing
    centre, some = points.mean(axis=0), points[:: len(points) // _POINTS | 1]

    def plane_of(unknowns: Array) -> MirrorPlane:
        normal = np.array([1, *unknowns[:2]]) / np.hypot(1, np.hypot(*unknowns[:2]))
        return MirrorPlane(normal, float(normal @ centre + 50 * unknowns[2]))

    def mismatch(unknowns: Array) -> float:
        return -float(sample(soft, (plane_of(unknowns).mirror(some) / spacing).T + 2).mean())

    # The plane of a symmetric solid is across one of its principal axes.
    axes = np.linalg.eigh((points - centre).T @ (points - centre))[1].T
    starts = [np.zeros(3), *(np.array([*axis[1:] / axis[0], 0]) for axis in axes if abs(axis[0]) > _MOST_TILT)]
    start = min(starts, key=mismatch)
    simplex = start + 0.08 * np.vstack([np.zeros(3), np.eye(3)])
    options = {"initial_simplex": simplex, "xatol": 3e-3, "fatol": 1e-3}
    return plane_of(optimize.minimize(mismatch, start, method="Nelder-Mead", options=options).x)
