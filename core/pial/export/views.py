"""3D views by ray casting, for reports made where there is no OpenGL."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from pial.pages.slices import lettered
from pial.progress import SILENT, Progress
from pial.spatial.planes import side_letters
from pial.study.plan import MARK_COLOURS, Mark
from pial.surface.camera import Camera
from pial.surface.layers import FAR, DepthImage, blend
from pial.surface.ray_casting import cast_rays
from pial.surface.stage import Body

_DEPTH_MM = 10_000
_FAR_SIDE_MM = 10.0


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
        progress.check()
        layer = cast_rays(body, camera, (side, side), (-_DEPTH_MM / 2, _DEPTH_MM / 2))
        if body.opacity < 1:
            translucent.append(layer)
        else:
            nearer = (layer.depth < opaque.depth) & (layer.pixels[..., 3] > 127)
            opaque.pixels[nearer, :3], opaque.depth[nearer] = layer.pixels[nearer, :3], layer.depth[nearer]
    picture = blend(opaque, translucent, _DEPTH_MM)
    pen = ImageDraw.Draw(picture, "RGBA")
    for mark in marks:
        points = [tuple(point) for point in camera.project(mark.points, picture.size).tolist()]
        is_far = ((np.subtract(mark.points, camera.focus) @ camera.axes[2]) > _FAR_SIDE_MM).all()
        colour = MARK_COLOURS[mark.kind] + ("38" if is_far else "ff")
        pen.line(points + points[: mark.kind == "flap"], colour, width=2)
        for point in points:
            pen.circle(point, 3, colour)
    pen.text((6, 6), title, "#dde3ea", ImageFont.load_default(side // 26))
    right, up, _ = camera.axes
    return lettered(picture, [side_letters(direction) for direction in (-right, right, up, -up)])
