"""A parallel-projection camera and a clipping plane, both in RAS millimetres."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from pial.spatial.transforms import apply_affine, box_corners
from pial.volume import Array

Point = tuple[float, float, float]
Size = tuple[int, int]
"""A picture's width and height in pixels."""

VIEWPOINTS: dict[str, Point] = {
    "Left": (1, 0, 0),
    "Right": (-1, 0, 0),
    "Anterior": (0, -1, 0),
    "Posterior": (0, 1, 0),
    "Superior": (0, 0, -1),
    "Inferior": (0, 0, 1),
}
"""The direction of sight from each side of the patient."""

THREE_QUARTER: Point = (0.82, -0.46, -0.34)


def as_point(values: ArrayLike) -> Point:
    """Return three numbers as a tuple of floats, which can be compared and stored."""
    x, y, z = np.asarray(values, float).tolist()
    return x, y, z


def unit(vector: ArrayLike) -> Array:
    """Return a vector scaled to length 1."""
    values = np.asarray(vector, float)
    return values / np.linalg.norm(values)


def corners(shape: tuple[int, ...], affine: Array) -> Array:
    """Return the eight outer corners of a grid, in mm."""
    return apply_affine(affine, box_corners((-0.5,) * 3, np.subtract(shape, 0.5)))


@lru_cache(maxsize=16)
def _axes(forward: Point, up: Point) -> Array:
    right = unit(np.cross(forward, up))
    axes = np.array([right, np.cross(right, unit(forward)), unit(forward)])
    axes.flags.writeable = False
    return axes


@dataclass(frozen=True)
class Camera:
    """Looks along `forward` at `focus`. The picture's shorter side spans twice `radius_mm`."""

    focus: Point = (0.0, 0.0, 0.0)
    forward: Point = (0.0, -1.0, 0.0)
    up: Point = (0.0, 0.0, 1.0)
    radius_mm: float = 100.0

    @property
    def axes(self) -> Array:
        """Unit rows: to the picture's right, to its top, and away from the viewer."""
        return _axes(self.forward, self.up)

    def moved(self, transform: Array) -> Camera:
        """Return the camera carried by a rigid transform of RAS mm."""
        forward, up = (as_point(transform[:3, :3] @ direction) for direction in (self.forward, self.up))
        return Camera(as_point(apply_affine(transform, self.focus)), forward, up, self.radius_mm)

    def mm_per_pixel(self, size: Size) -> float:
        """Return the scale of a picture of this size."""
        return 2 * self.radius_mm / max(min(size), 1)

    def project(self, points: ArrayLike, size: Size) -> Array:
        """Return RAS points as pixels from the top left corner, shape (..., 2)."""
        across = (np.asarray(points, float) - self.focus) @ self.axes[:2].T
        return across * (1, -1) / self.mm_per_pixel(size) + np.divide(size, 2)

    def unproject(self, pixels: ArrayLike, size: Size) -> Array:
        """Return the RAS points under some pixels, at the depth of the focus."""
        across = (np.asarray(pixels, float) - np.divide(size, 2)) * (1, -1) * self.mm_per_pixel(size)
        return across @ self.axes[:2] + self.focus

    def facing(self, direction: ArrayLike) -> Camera:
        """Return the camera looking along a direction. Superior is up, or anterior when seen from above or below."""
        forward = unit(direction)
        return replace(
            self, forward=as_point(forward), up=(0.0, 1.0, 0.0) if abs(forward[2]) > 0.95 else (0.0, 0.0, 1.0)
        )

    def turned(self, rightward_degrees: float, downward_degrees: float = 0.0) -> Camera:
        """Return the camera after the near side of the scene is dragged by two angles."""
        right, up, _ = self.axes
        return self.spun(up, rightward_degrees).spun(right, downward_degrees)

    def spun(self, axis: ArrayLike, degrees: float) -> Camera:
        """Return the camera after the scene turns anticlockwise about `axis` (Rodrigues' formula)."""
        axis, angle, old = unit(axis), -np.radians(degrees), self.axes[1:]
        along = np.outer(old @ axis, axis)
        up, forward = along + (old - along) * np.cos(angle) + np.cross(axis, old) * np.sin(angle)
        return replace(self, forward=as_point(forward), up=as_point(up))

    def panned(self, pixels: ArrayLike, size: Size) -> Camera:
        """Return the camera after the scene is dragged by some pixels."""
        return replace(self, focus=as_point(self.unproject(np.divide(size, 2) - np.asarray(pixels), size)))

    def zoomed(self, factor: float) -> Camera:
        """Return the camera with the scene `factor` times as large."""
        return replace(self, radius_mm=float(np.clip(self.radius_mm / factor, 2.0, 1000.0)))

    def framing(self, points: Array) -> Camera:
        """Return the camera moved and zoomed so that `points` stay in the picture however the scene is turned."""
        centre = (points.min(axis=0) + points.max(axis=0)) / 2
        radius = float(np.linalg.norm(points - centre, axis=1).max())
        return replace(self, focus=as_point(centre), radius_mm=max(1.04 * radius, 5.0))


@dataclass(frozen=True)
class Clip:
    """Keeps the side that the unit vector `normal` points to: all p with p · normal ≥ `offset_mm`."""

    normal: Point
    offset_mm: float

    @classmethod
    def through(cls, point: ArrayLike, normal: ArrayLike) -> Clip:
        """Return the plane through a point that keeps the side of `normal`."""
        direction = unit(normal)
        return cls(as_point(direction), float(direction @ np.asarray(point, float)))

    def height(self, points: ArrayLike) -> Array:
        """Return the distance of points from the plane, positive on the side that is kept."""
        return np.asarray(points, float) @ self.normal - self.offset_mm

    def moved(self, transform: Array) -> Clip:
        """Return the plane carried by a rigid transform of RAS mm."""
        point = apply_affine(transform, np.multiply(self.normal, self.offset_mm))
        return Clip.through(point, transform[:3, :3] @ self.normal)

    def flipped(self) -> Clip:
        """Return the same plane, keeping the other side."""
        return Clip(as_point(np.negative(self.normal)), -self.offset_mm)
