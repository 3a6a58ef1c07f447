"""3D views by ray casting in numpy, for reports made where there is no OpenGL."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageColor, ImageDraw, ImageFont
from scipy import ndimage

from pial.progress import SILENT, Progress
from pial.report.slices import lettered
from pial.study.plan import MARK_COLOURS, Mark
from pial.surface.camera import Camera, side_letters, unit
from pial.surface.layers import FAR, DepthImage, blend
from pial.surface.solid import LEVEL, Solid
from pial.surface.stage import Body
from pial.volume import Array

_DEPTH_MM = 10_000
_FAR_SIDE_MM = 10.0
_LIGHT = unit((-0.45, 0.6, -0.66))
"""In the camera's axes: from above, from the left and from behind the viewer."""


def view_picture(
    bodies: Sequence[Body],
    marks: Sequence[Mark],
    camera: Camera,
    side: int,
    title: str = "",
    progress: Progress = SILENT,
) -> Image.Image:
    """Return a 3D view of the bodies and marks, `side` pixels square, drawn without OpenGL."""
    opaque = DepthImage(np.full((side, side, 4), (0, 0, 0, 255), np.uint8), np.full((side, side), FAR))
    translucent = []
    for body in bodies:
        layer = _layer(body, camera, side, progress)
        if body.opacity < 1:
            translucent.append(layer)
        else:
            nearer = layer.depth < opaque.depth
            opaque.pixels[nearer], opaque.depth[nearer] = layer.pixels[nearer], layer.depth[nearer]
    picture = blend(opaque, translucent, _DEPTH_MM)
    pen = ImageDraw.Draw(picture, "RGBA")
    for mark in marks:
        points = [tuple(point) for point in camera.project(mark.points, picture.size).tolist()]
        is_far = ((np.subtract(mark.points, camera.focus) @ camera.axes[2]) > _FAR_SIDE_MM).all()
        colour = MARK_COLOURS[mark.kind] + ("38" if is_far else "ff")
        pen.line(points, colour, width=2)
        for point in points:
            pen.circle(point, 3, colour)
    pen.text((6, 6), title, "#dde3ea", ImageFont.load_default(side // 26))
    right, up, _ = camera.axes
    return lettered(picture, [side_letters(direction) for direction in (-right, right, up, -up)])


def _layer(body: Body, camera: Camera, side: int, progress: Progress) -> DepthImage:
    solid, forward = body.solid, camera.axes[2]
    pixels = np.dstack(np.meshgrid(np.arange(side) + 0.5, np.arange(side) + 0.5))
    origins = camera.unproject(pixels, (side, side))
    depth = _first_hits(solid, origins, forward, *_depth_range(solid, camera, pixels), progress)
    hit = np.isfinite(depth)
    points = origins[hit] + np.outer(depth[hit], forward)
    steps = camera.axes * 0.9 * solid.spacing.max()
    normals = np.column_stack([solid.at(points - step) - solid.at(points + step) for step in steps])
    normals /= np.maximum(np.linalg.norm(normals, axis=1, keepdims=True), 1e-6)
    openness, facing = solid.openness(points), np.maximum(-normals[:, 2], 0)
    light = (0.2 + 0.6 * np.maximum(normals @ _LIGHT, 0) + 0.3 * facing) * (0.2 + 0.8 * openness)
    cover = 1 - (1 - body.opacity) ** (0.8 / np.maximum(facing, 0.5))
    rgba = np.zeros((side, side, 4), np.uint8)
    rgba[hit] = np.column_stack([np.outer(light, ImageColor.getrgb(body.colour)[:3]), 255 * cover]).clip(0, 255)
    return DepthImage(rgba, np.minimum(0.5 + depth / _DEPTH_MM, FAR))


def _depth_range(solid: Solid, camera: Camera, pixels: Array) -> tuple[Array, Array]:
    """Return, for each pixel, depths between which its ray can meet the solid. They save marching."""
    size, inside = (len(pixels), len(pixels)), solid.values > LEVEL
    points = np.argwhere(inside & ~ndimage.binary_erosion(inside)) @ solid.affine[:3, :3].T + solid.affine[:3, 3]
    reach_mm = 1.8 * solid.spacing.max()
    cell = max(reach_mm / camera.mm_per_pixel(size), 1)
    count = int(len(pixels) / cell) + 1
    cells = tuple(np.clip(camera.project(points, size) // cell, 0, count - 1).astype(int).T)
    depths, ends = (points - camera.focus) @ camera.axes[2], []
    for sign in (1, -1):
        least = np.full((count, count), np.inf)
        np.minimum.at(least, cells, sign * depths)
        least = ndimage.minimum_filter(least, 3) - reach_mm
        ends.append(sign * least[tuple(np.moveaxis(pixels // cell, 2, 0).astype(int))])
    return ends[0], ends[1]


def _first_hits(solid: Solid, origins: Array, forward: Array, near: Array, far: Array, progress: Progress) -> Array:
    step, hits = 0.8 * solid.spacing.min(), np.full(near.size, np.inf)
    rays = np.flatnonzero(near < far)
    depths, before = near.ravel()[rays], np.zeros(len(rays))
    while len(rays):
        progress.check()
        values = solid.at(origins.reshape(-1, 3)[rays] + np.outer(depths, forward))
        met = values > LEVEL
        hits[rays[met]] = depths[met] - step * (values[met] - LEVEL) / (values[met] - before[met])
        going = ~met & (depths < far.ravel()[rays])
        rays, depths, before = rays[going], depths[going] + step, values[going]
    return hits.reshape(near.shape)
