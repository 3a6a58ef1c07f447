"""Lengths, angles, and how a straight path meets a mask. Points are in RAS mm."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pial.volume import Array, Mask, Volume, bounding_box

_CLEARANCE_STEP_MM = 0.05


@dataclass(frozen=True)
class Passage:
    spans: tuple[tuple[float, float], ...]
    """Where the path is inside the mask, as distances from the entry in mm."""
    clearance_mm: float
    """From the path to the nearest face of a voxel: 0 if it crosses the mask, infinite if the mask is empty."""

    @property
    def inside_mm(self) -> float:
        return sum(end - start for start, end in self.spans)


def angle_degrees(first: ArrayLike, vertex: ArrayLike, last: ArrayLike) -> float:
    one, other = np.subtract(first, vertex), np.subtract(last, vertex)
    return math.degrees(math.atan2(np.linalg.norm(np.cross(one, other)), one @ other))


def passage(scan: Volume, mask: Mask, entry: ArrayLike, target: ArrayLike) -> Passage:
    """Voxels count as boxes, so the figures hold on thick slices too."""
    start, end = scan.to_voxel(entry), scan.to_voxel(target)
    length = float(np.linalg.norm(np.subtract(target, entry)))
    spans = tuple((length * near, length * far) for near, far in _spans(mask, start, end))
    return Passage(spans, 0.0 if spans else _clearance(scan, mask, start, end))


def _spans(mask: Mask, start: Array, end: Array) -> list[list[float]]:
    """As shares of the path, from the exact places where it passes between voxels (Siddon 1985)."""
    shares = [np.array([0.0, 1.0])]
    for size, near, far in zip(mask.shape, start, end, strict=True):
        if near != far:
            shares.append(np.clip((np.arange(size + 1) - 0.5 - near) / (far - near), 0, 1))
    cuts = np.unique(np.concatenate(shares).round(9))
    voxels = np.floor(start + np.outer((cuts[1:] + cuts[:-1]) / 2, end - start) + 0.5).astype(int)
    inside = ((voxels >= 0) & (voxels < mask.shape)).all(axis=1)
    inside[inside] = mask[tuple(voxels[inside].T)]
    return cuts[np.flatnonzero(np.diff(inside, prepend=False, append=False))].reshape(-1, 2).tolist()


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
