"""Mending a contour by hand. Points are voxel coordinates in the slice, and `spacing` is the pixel's size in mm."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from pial.contours.raster import respace, signed_area
from pial.volume import Array


def drag(contour: Array, grabbed: ArrayLike, moved_to: ArrayLike, spacing: Sequence[float], radius_mm: float) -> Array:
    """Move the point nearest `grabbed` as the pointer moved, and its neighbours less, down to none at `radius_mm`.

    The radius is measured along the contour, so the far bank of a sulcus stays where it is.
    """
    pixel = np.asarray(spacing, np.float64)
    points = _dense(contour, pixel)
    gap = np.hypot(*((np.roll(points, -1, axis=0) - points) * pixel).T).mean()
    places = np.abs(np.arange(len(points)) - _nearest(points, grabbed, pixel))
    along = np.minimum(places, len(points) - places) * gap
    falloff = (1 + np.cos(np.pi * np.minimum(along / max(radius_mm, 1e-6), 1))) / 2
    return points + falloff[:, None] * np.subtract(moved_to, grabbed)


def redraw(contour: Array, stroke: ArrayLike, spacing: Sequence[float]) -> Array:
    """Put an open stroke in place of the stretch between the points nearest its two ends.

    Of the two stretches, the one goes that leaves the larger area. The contour keeps its direction.
    """
    pixel, line = np.asarray(spacing, np.float64), np.asarray(stroke, np.float64).reshape(-1, 2)
    if len(line) < 2:
        return np.array(contour, np.float64)
    points = _dense(contour, pixel)
    points = np.roll(points, -_nearest(points, line[0], pixel), axis=0)
    end = _nearest(points, line[-1], pixel)
    choices = np.concatenate([line, points[end:], points[:1]]), np.concatenate([points[: end + 1], line[::-1]])
    return max(choices, key=lambda choice: abs(signed_area(choice)))


def _dense(contour: Array, pixel: Array) -> Array:
    """Resample a contour finely, since a clicked polygon has too few points to bend."""
    return respace(np.asarray(contour, np.float64), pixel, pixel.min() / 2)


def _nearest(points: Array, target: ArrayLike, pixel: Array) -> int:
    return int(np.hypot(*((points - np.asarray(target)) * pixel).T).argmin())
