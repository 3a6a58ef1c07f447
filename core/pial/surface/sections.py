"""The scan on a plane in space: the cut face and the three slices."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from pial.surface.camera import Camera, Clip, corners
from pial.surface.skin import enclosed
from pial.surface.solid import LEVEL, sample
from pial.surface.stage import Body, Stage
from pial.volume import Array, Volume

_MAX_PIXELS_ACROSS = 420
_AIR_BELOW = 0.1
_TINT = 0.45
_SEAL_MM = 5.0


@dataclass(frozen=True, eq=False)
class Section:
    """RGBA bytes, whose pixel (row, column) lies at `origin + row * steps[0] + column * steps[1]` in RAS mm."""

    plane: Clip
    is_cut_face: bool
    pixels: Array
    origin: Array
    steps: Array

    def covers(self, point: Array) -> bool:
        """Return whether the section is opaque at an RAS point of its plane."""
        at = np.rint(self.steps @ (point - self.origin) / (self.steps**2).sum(axis=1)).astype(int)
        return bool((at >= 0).all() and (at < self.pixels.shape[:2]).all() and self.pixels[at[0], at[1], 3] > LEVEL)


def sections_of(stage: Stage) -> list[Section]:
    # What makes no difference to a section is left out of its cache key.
    """Return the slices and the cut face of a stage. Recent ones are cached."""
    bodies = tuple(replace(body, opacity=1.0, colouring=None) for body in stage.bodies)
    inner = tuple(body for body in bodies if not body.is_outer)
    slices = [_section(stage.scan, stage.levels, inner, plane, False) for plane in stage.slices]
    return slices if stage.clip is None else [*slices, _section(stage.scan, stage.levels, bodies, stage.clip, True)]


def forget_sections() -> None:
    """Let go of the scan that the last sections were made from."""
    _section.cache_clear()


@lru_cache(maxsize=12)
def _section(
    scan: Volume, levels: tuple[float, float], bodies: tuple[Body, ...], plane: Clip, is_cut_face: bool
) -> Section:
    """Return a cut face, which closes the bodies that the plane opens, or a slice of the head without its air."""
    points, steps = _grid(scan, plane)
    black, white = levels
    grey = np.fmin(np.fmax((sample(scan.data, scan.affine, points) - black) / ((white - black) or 1), 0), 1)
    grey *= (np.abs(scan.to_voxel(points) + 0.5 - np.divide(scan.shape, 2)) <= np.divide(scan.shape, 2)).all(axis=2)
    colours = np.repeat(255 * grey[..., None], 3, axis=2)
    shown = np.zeros(grey.shape, bool) if is_cut_face and bodies else grey > _AIR_BELOW
    for body in bodies:
        heights = plane.height(body.solid.corners)
        if heights.min() < 0 < heights.max():
            field = body.solid.at(points)
            shown |= field > LEVEL
            if not body.is_outer:
                share = _TINT * np.clip((field[..., None] - LEVEL) / 40 + 0.5, 0, 1)
                colours += share * (ImageColor.getrgb(body.colour)[:3] - colours)
    shown |= enclosed(shown, round(_SEAL_MM / np.linalg.norm(steps[0])))
    # The edge reaches a little past the surface, so that no crack shows between them.
    alpha = np.clip(ndimage.gaussian_filter(shown, 1.0, output=np.float32) + 0.2, 0, 1)
    return Section(plane, is_cut_face, np.dstack([colours, 255 * alpha]).astype(np.uint8), points[0, 0], steps)


def _grid(scan: Volume, plane: Clip) -> tuple[Array, Array]:
    """Return the centres of square pixels on the plane that cover the scan, and the steps along rows and columns."""
    axes = Camera().facing(plane.normal).axes[:2]
    reach = corners(scan.shape, scan.affine) @ axes.T
    low, high = reach.min(axis=0), reach.max(axis=0)
    step = max(min(scan.spacing) / 2, (high - low).max() / _MAX_PIXELS_ACROSS)
    rows, columns = np.meshgrid(*(np.arange(*ends, step) for ends in zip(low, high, strict=True)), indexing="ij")
    return np.dstack([rows, columns]) @ axes + np.multiply(plane.normal, plane.offset_mm), axes * step
