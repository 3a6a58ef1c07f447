"""Projecting points and outlines outward onto a surface, as for a burr hole or a craniotomy."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pial.morphology.components import fill_holes
from pial.spatial.resampling import resample
from pial.surface.camera import Camera
from pial.surface.solid import LEVEL, Solid
from pial.volume import Array

_STEP_MM, _REACH_MM = 0.5, 350.0
_FINEST_MM = 0.7


def exit_points(solid: Solid, starts: ArrayLike, direction: ArrayLike, *, first: bool = False) -> Array:
    """Return where rays from `starts`, shape (n, 3), last leave a solid, or `first` do; NaN for those that miss it.

    `direction` is one vector for all the rays, or one for each.
    """
    starts = np.atleast_2d(np.asarray(starts, float))
    directions = np.atleast_2d(direction) / np.linalg.norm(direction, axis=-1, keepdims=True)
    distances = np.arange(0, _REACH_MM, _STEP_MM)
    field = solid.at(starts[:, None] + distances[:, None] * directions[:, None])
    leaves = (field[:, :-1] > LEVEL) & (field[:, 1:] <= LEVEL)
    rays = np.arange(len(starts))
    last = leaves.argmax(axis=1) if first else leaves.shape[1] - 1 - leaves[:, ::-1].argmax(axis=1)
    inner, outer = field[rays, last], field[rays, last + 1]
    reach = distances[last] + _STEP_MM * (inner - LEVEL) / np.maximum(inner - outer, 1e-6)
    return starts + np.where(leaves.any(axis=1), reach, np.nan)[:, None] * directions


def silhouettes(solid: Solid, direction: ArrayLike) -> list[Array]:
    """Return the closed outlines of a solid's shadow along `direction`, as RAS points in a plane behind it."""
    from skimage.measure import find_contours

    axes, step = Camera().facing(direction).axes, max(solid.spacing.min() / 2, _FINEST_MM)
    reach = solid.corners @ axes.T
    to_world = np.eye(4)
    to_world[:3] = np.column_stack([axes.T * step, reach.min(axis=0) @ axes])
    shape = np.ceil(np.ptp(reach, axis=0) / step).astype(int) + 1
    shadow = resample(solid.values, np.linalg.solve(solid.affine, to_world), shape, outside=0).max(axis=2)
    rings = find_contours(np.where(fill_holes(shadow > LEVEL) & (shadow <= LEVEL), 255, shadow), LEVEL)
    return [ring @ to_world[:3, :2].T + to_world[:3, 3] for ring in rings]
