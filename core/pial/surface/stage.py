"""Everything that one 3D picture shows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pial.surface.camera import Camera, Clip, Point, corners
from pial.surface.solid import Solid
from pial.volume import Array, Volume


@dataclass(frozen=True)
class Body:
    solid: Solid
    colour: str
    opacity: float = 1.0
    is_outer: bool = False
    """Skin, brain and tissues. A cut face shows the plain scan within them, and tints the other bodies."""
    is_drawn: bool = True
    """The brain's surface gives way to its volume rendering, but still takes clicks and bounds the cut face."""


@dataclass(frozen=True)
class Rod:
    """A line with round ends, or a ball if they coincide."""

    start: Point
    end: Point
    radius_mm: float
    colour: str


@dataclass(frozen=True)
class Stage:
    scan: Volume
    levels: tuple[float, float]
    camera: Camera
    bodies: tuple[Body, ...] = ()
    clip: Clip | None = None
    slices: tuple[Clip, ...] = ()
    volume: Solid | None = None
    """Intensities for volume rendering."""
    rods: tuple[Rod, ...] = ()

    @property
    def corners(self) -> Array:
        return corners(self.scan.shape, self.scan.affine)


def slice_planes(scan: Volume, voxel: ArrayLike) -> tuple[Clip, ...]:
    """The planes of the three slices through a voxel, which are oblique if the scan is."""
    return tuple(Clip.through(scan.to_world(voxel), normal) for normal in np.linalg.inv(scan.affine[:3, :3]))
