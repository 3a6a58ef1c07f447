"""Lengths, angles, and how a straight path meets a mask. Points are in RAS mm."""

from __future__ import annotations

import math
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from numpy.typing import ArrayLike

from pial.spatial.planes import Plane
from pial.volume import Array, Mask, Volume, bounding_box

_CLEARANCE_STEP_MM = 0.05
_SIDES = 32


@dataclass(frozen=True)
class Passage:
    """How a straight path meets a mask."""

    spans: tuple[tuple[float, float], ...]
    """Where the path is inside the mask, as distances from the entry in mm."""
    clearance_mm: float
    """From the instrument's wall to the nearest face of a voxel: 0 if it touches one, infinite if the mask is empty."""

    @property
    def inside_mm(self) -> float:
        """The path's whole length inside the mask."""
        return sum(end - start for start, end in self.spans)


def angle_degrees(first: ArrayLike, vertex: ArrayLike, last: ArrayLike) -> float:
    """Return the angle at `vertex` between the lines to two other points."""
    one, other = np.subtract(first, vertex), np.subtract(last, vertex)
    return math.degrees(math.atan2(np.linalg.norm(np.cross(one, other)), one @ other))


def passage(scan: Volume, mask: Mask, entry: ArrayLike, target: ArrayLike, width_mm: float = 0.0) -> Passage:
    """Return where a path's axis crosses a mask, and how far the wall of an instrument that wide stays from it.

    Voxels count as boxes, so the figures hold on thick slices too.
    """
    start, end = scan.to_voxel(entry), scan.to_voxel(target)
    spans = tuple((near, far) for _, near, far in labels_crossed(scan, mask, entry, target))
    return Passage(spans, 0.0 if spans else max(_clearance(scan, mask, start, end) - width_mm / 2, 0.0))


def labels_crossed(scan: Volume, labels: Array, entry: ArrayLike, target: ArrayLike) -> list[tuple[int, float, float]]:
    """Return each stretch of a path inside one non-zero label, as (label, start, end) in mm from the entry."""
    length = float(np.linalg.norm(np.subtract(target, entry)))
    stretches = _stretches(labels, scan.to_voxel(entry), scan.to_voxel(target))
    return [(label, length * near, length * far) for label, near, far in stretches]


def path_angles(entry: ArrayLike, target: ArrayLike, axes: Array) -> tuple[float, float]:
    """Return the lateral and the sagittal angle in degrees of the line from target to entry.

    `axes` has unit rows to the right, front and top. The lateral angle is that to the sagittal plane, positive to the
    right. The sagittal angle turns within that plane: 0 is anterior, 90 superior and 180 posterior.
    """
    right, front, top = axes @ np.subtract(entry, target)
    return math.degrees(math.atan2(right, math.hypot(front, top))), math.degrees(math.atan2(top, front))


def entry_at(target: ArrayLike, lateral: float, sagittal: float, length_mm: float, axes: Array) -> Array:
    """Return the entry of the path with that target, the angles of `path_angles` and that length."""
    out, turn = math.radians(lateral), math.radians(sagittal)
    direction = np.array([math.sin(out), math.cos(out) * math.cos(turn), math.cos(out) * math.sin(turn)])
    return np.asarray(target) + length_mm * direction @ axes


def wall_offsets(entry: ArrayLike, target: ArrayLike, width_mm: float, count: int) -> Array:
    """Return `count` vectors from a path's axis to the wall of an instrument of that width, all the way round."""
    # The slight turn keeps them out of the planes that hold the axis.
    turns = np.linspace(0, 2 * np.pi, count, endpoint=False) + 0.01
    across = np.linalg.svd([np.subtract(target, entry)])[2][1:]
    return width_mm / 2 * np.column_stack([np.cos(turns), np.sin(turns)]) @ across


def instrument_section(plane: Plane, entry: ArrayLike, target: ArrayLike, width_mm: float) -> Array:
    """Return the outline in which a plane cuts a cylinder from entry to target, in its coordinates, shape (n, 2).

    It is a circle across the path and a rectangle along it, and has no points if the plane misses the cylinder.
    """
    axis = np.subtract(target, entry)
    if not (width_mm and axis.any()):
        return np.empty((0, 2))
    rim = wall_offsets(entry, target, width_mm, _SIDES)
    # It is a hair longer, so that a plane through the very target or entry still cuts it.
    beyond = 0.05 * axis / np.linalg.norm(axis)
    top, bottom = plane.locate(entry - beyond + rim), plane.locate(target + beyond + rim)
    starts, ends = np.vstack([top, top, bottom]), np.vstack([bottom, np.roll(top, 1, 0), np.roll(bottom, 1, 0)])
    cut = starts[:, 2] * ends[:, 2] < 0
    if not cut.any():
        return np.empty((0, 2))
    starts, ends = starts[cut], ends[cut]
    points = (starts + (ends - starts) * (starts[:, 2:] / (starts[:, 2:] - ends[:, 2:])))[:, :2]
    return points[np.argsort(np.arctan2(*(points - points.mean(axis=0)).T))]


def _stretches(labels: Array, start: Array, end: Array) -> list[tuple[int, float, float]]:
    """Return (label, start, end) in shares of the path, from where exactly it passes between voxels (Siddon 1985)."""
    shares = [np.array([0.0, 1.0])]
    for size, near, far in zip(labels.shape, start, end, strict=True):
        if near != far:
            shares.append(np.clip((np.arange(size + 1) - 0.5 - near) / (far - near), 0, 1))
    cuts = np.unique(np.concatenate(shares).round(9))
    voxels = np.floor(start + np.outer((cuts[1:] + cuts[:-1]) / 2, end - start) + 0.5).astype(int)
    inside = ((voxels >= 0) & (voxels < labels.shape)).all(axis=1)
    met = np.zeros(len(voxels), int)
    met[inside] = labels[tuple(voxels[inside].T)]
    changes = np.flatnonzero(np.diff(met, prepend=0, append=0))
    return [(int(met[near]), float(cuts[near]), float(cuts[far])) for near, far in pairwise(changes) if met[near]]


def _clearance(scan: Volume, mask: Mask, start: Array, end: Array) -> float:
    box = bounding_box(mask)
    if box is None:
        return math.inf
    to_mm, origin = scan.affine[:3, :3].T, [side.start for side in box]
    voxels = np.argwhere(mask[box]) + origin
    offsets, path = (voxels - start) @ to_mm, (end - start) @ to_mm
    offsets -= np.outer(np.clip(offsets @ path / (path @ path or 1), 0, 1), path)
    to_centres = np.linalg.norm(offsets, axis=1)
    candidates = voxels[to_centres <= to_centres.min() + np.linalg.norm(scan.spacing) / 2]
    steps = np.linspace(start, end, math.ceil(np.linalg.norm(path) / _CLEARANCE_STEP_MM) + 1)
    nearest = math.inf
    for some in np.array_split(candidates, math.ceil(len(candidates) / 64)):
        apart = steps[:, None] - some
        nearest = min(nearest, float(np.linalg.norm((apart - np.clip(apart, -0.5, 0.5)) @ to_mm, axis=2).min()))
    return nearest
