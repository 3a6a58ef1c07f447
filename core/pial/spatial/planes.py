"""Planes in RAS mm: the slices of a voxel grid, and planes at any angle. Also cutting an image along one."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from pial.errors import PialError
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine, box_corners, rigid_transform, translation
from pial.volume import AXES, Array, Volume, plane_axes

Direction = tuple[float, float, float]

_SIDES = ("LR", "PA", "IS")
_SECOND_LETTER = np.sin(np.radians(22.5))
_SHORTEST_MM = 0.5
_STEEP = np.cos(np.radians(45))


@dataclass(frozen=True)
class Orientation:
    """How a plane lies: two unit vectors in RAS, at right angles.

    With `as_seen`, `across` points to the screen's right. Otherwise the view mirrors it as it mirrors voxel slices.
    """

    across: Direction
    up: Direction
    name: str = ""
    as_seen: bool = False
    zero: Direction = (0.0, 0.0, 0.0)
    """The point in RAS mm from which the view counts the plane's height."""

    @cached_property
    def towards_viewer(self) -> Array:
        """The unit normal that faces someone who sees `across` to the right and `up` above."""
        return np.cross(self.across, self.up)


Orientations = tuple[Orientation, ...]
"""One each for the sagittal, coronal and axial view."""


@dataclass(frozen=True, eq=False)
class Plane:
    """The plane in view `axis`. `to_world` maps plane coordinates (across, up, height above it) to RAS mm.

    On slice `index` of the scan these coordinates count voxels. On a turned plane they are mm, and `index` is -1.
    """

    to_world: Array
    axis: int
    index: int = -1

    @classmethod
    def of_slice(cls, scan: Volume, axis: int, index: int) -> Plane:
        """Return a slice of the scan's voxel grid."""
        return cls(scan.affine[:, [*plane_axes(axis), axis, 3]] @ translation((0, 0, index)), axis, index)

    @classmethod
    def through(cls, point: ArrayLike, orientation: Orientation, axis: int) -> Plane:
        """Return the turned plane through a point. Its coordinates are the same for every point of that plane."""
        # Heights rise to the right, front and top, as slice numbers do.
        normal = orientation.towards_viewer * (-1 if axis == 1 else 1)
        to_world = translation(normal * (normal @ np.asarray(point)))
        to_world[:3, :3] = np.column_stack([orientation.across, orientation.up, normal])
        return cls(to_world, axis)

    @property
    def on_grid(self) -> bool:
        """Whether this is a slice of the scan's voxel grid."""
        return self.index >= 0

    @cached_property
    def from_world(self) -> Array:
        """The matrix from RAS mm to plane coordinates."""
        return np.linalg.inv(self.to_world)

    @cached_property
    def spacing(self) -> tuple[float, float]:
        """The length in mm of a unit step across and up."""
        across, up = np.linalg.norm(self.to_world[:3, :2], axis=0).tolist()
        return across, up

    @cached_property
    def normal(self) -> Array:
        """The unit vector in RAS along which heights rise."""
        return _unit(self.from_world[2, :3])

    def locate(self, points: ArrayLike) -> Array:
        """Return the plane coordinates (across, up, height) of RAS points, shape (..., 3)."""
        return apply_affine(self.from_world, points)

    def world(self, points: ArrayLike) -> Array:
        """Return the RAS mm of points (across, up) in the plane, shape (..., 3)."""
        return np.asarray(points, np.float64) @ self.to_world[:3, :2].T + self.to_world[:3, 3]

    def bounds(self, shape: Sequence[int], affine: Array) -> tuple[Array, Array]:
        """Return the lowest and highest plane coordinates that a voxel grid reaches."""
        corners = apply_affine(self.from_world @ affine, box_corners((-0.5,) * 3, np.subtract(shape, 0.5)))
        return corners.min(axis=0), corners.max(axis=0)

    def cut(
        self, values: Array, affine: Array, first: ArrayLike, step: ArrayLike, shape: Sequence[int], order: int = 1
    ) -> Array:
        """Return an image's values at the plane coordinates `first + step * (i, j)`, as a 2D array of `shape`.

        `affine` maps its voxels to RAS mm. Beyond the image the values are NaN, or 0 with `order` 0 (nearest voxel).
        """
        (left, bottom), (across, up) = np.asarray(first), np.broadcast_to(step, 2)
        # The inner loop runs up the plane, which in RAS order is the shortest way through memory.
        raster = np.array([[0, across, 0, left], [0, 0, up, bottom], [1, 0, 0, 0], [0, 0, 0, 1]])
        to_source = np.linalg.solve(affine, self.to_world @ raster)
        return resample(values, to_source, (1, *shape), order=order, outside=np.nan if order else 0)[0]


def side_letters(direction: ArrayLike) -> str:
    """Return the side of the patient that an RAS direction points to: "L", or "LA" if it leans 22.5° or more."""
    unit = _unit(direction)
    axes = np.argsort(-np.abs(unit), kind="stable")
    return "".join(_SIDES[axis][int(unit[axis] > 0)] for axis in axes if abs(unit[axis]) >= _SECOND_LETTER)


def grid_orientations(scan: Volume) -> Orientations:
    """Return the orientations of the scan's slices. A sheared grid keeps the plane of its thick slices."""
    finest_first, frame = np.argsort(np.round(scan.spacing, 3), kind="stable"), np.empty((3, 3))
    directions, lengths = np.linalg.qr(scan.affine[:3, finest_first])
    frame[finest_first] = (directions * np.sign(np.diag(lengths))).T
    return _of_frame(frame, ("", "", ""), scan.to_world(np.subtract(scan.shape, 1) / 2))


def turned(orientations: Orientations, axis: int, degrees: float) -> Orientations:
    """Return the orientations with two turned about the normal of view `axis`, from its across towards its up."""
    pivot = orientations[axis]
    turn = rigid_transform((0, 0, 0), pivot.towards_viewer * degrees)[:3, :3]
    return tuple(
        old
        if view == axis
        else replace(old, across=_direction(turn @ old.across), up=_direction(turn @ old.up), name="")
        for view, old in enumerate(orientations)
    )


def along_ac_pc(ac: ArrayLike, pc: ArrayLike, midline: ArrayLike | None = None) -> Orientations:
    """Return sagittal, coronal and axial planes whose front-to-back axis runs through the commissures.

    `midline` is a third point of the mid-sagittal plane. Without it the scanner's left-right axis is kept.
    Heights count from the mid-commissural point.
    """
    forward = _line(pc, ac, "AC and PC")
    if forward[1] <= 0 or abs(forward[0]) > _STEEP:
        raise PialError("AC must lie in front of PC. Move the two landmarks, or swap their names.")
    right = np.zeros(3) if midline is None else np.cross(forward, np.subtract(midline, pc))
    if np.linalg.norm(right) < _SHORTEST_MM:
        right = np.array([1, 0, 0]) - forward * forward[0]
    right = _unit(right) * (-1 if right[0] < 0 else 1)
    names = [f"{name.capitalize()} AC-PC" for name in AXES]
    return _of_frame((right, forward, np.cross(right, forward)), names, np.add(ac, pc) / 2)


def along_line(entry: ArrayLike, target: ArrayLike) -> Orientations:
    """Return two planes that hold a line with its entry on top, and the probe's-eye plane as seen from the entry.

    Heights count from the target.
    """
    back = _line(target, entry, "The line's two ends")
    top = np.array([0, 1, 0] if abs(back[2]) > _STEEP else [0, 0, 1])
    up = _unit(top - back * (top @ back))
    across, zero = np.cross(up, back), _triple(target)
    return (
        Orientation(_direction(-up), _direction(back), "Inline 1", as_seen=True, zero=zero),
        Orientation(_direction(across), _direction(back), "Inline 2", as_seen=True, zero=zero),
        Orientation(_direction(across), _direction(up), "Probe's eye", as_seen=True, zero=zero),
    )


def _of_frame(frame: Sequence[Array] | Array, names: Sequence[str], zero: Array) -> Orientations:
    return tuple(
        Orientation(_direction(frame[across]), _direction(frame[up]), name, zero=_triple(zero))
        for (across, up), name in zip(map(plane_axes, range(3)), names, strict=True)
    )


def _line(start: ArrayLike, end: ArrayLike, what: str) -> Array:
    offset = np.subtract(end, start)
    if np.linalg.norm(offset) < _SHORTEST_MM:
        raise PialError(f"{what} lie on one point, which gives no direction.")
    return _unit(offset)


def _unit(vector: ArrayLike) -> Array:
    return np.asarray(vector, np.float64) / np.linalg.norm(np.asarray(vector))


def _direction(vector: ArrayLike) -> Direction:
    return _triple(_unit(vector))


def _triple(vector: ArrayLike) -> Direction:
    x, y, z = np.asarray(vector, np.float64).tolist()
    return x, y, z
