"""The pictures of a plan: planes through the scan with outlines and the instrument, and 3D views. No display needed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from PIL import Image, ImageDraw, ImageFont

from pial.measure.trajectory import instrument_section
from pial.pages.slices import lettered
from pial.rendering.shown_surfaces import handle_end
from pial.spatial.planes import Orientation, Plane, side_letters
from pial.study.display import automatic_levels, to_grey
from pial.study.layers import Layer
from pial.study.plan import MARK_COLOURS, Mark
from pial.study.state import BRAIN, Segment, State, View
from pial.surface.camera import Camera, Clip
from pial.surface.layers import FAR, DepthImage, blend
from pial.surface.ray_casting import cast_rays
from pial.surface.stage import Body, Rod
from pial.volume import Array

STANDARD_PLANES = (
    Orientation((-1, 0, 0), (0, 1, 0), "Axial", as_seen=True),
    Orientation((-1, 0, 0), (0, 0, 1), "Coronal", as_seen=True),
    Orientation((0, -1, 0), (0, 0, 1), "Sagittal", as_seen=True),
)
"""As a radiologist sees them, with the patient's right on the left."""
GLASS = 0.3
"""The opacity of a surface that is looked through."""

_PATH_COLOUR, _SCALE_COLOUR = MARK_COLOURS["trajectory"], "#dde3ea"
_NEAR_PLANE_MM = 4.0
_DEPTHS_MM = -400.0, 400.0


class PlanePictures:
    """Draws planes through the layer that the user last looked at, with the outlines of some segments."""

    def __init__(self, state: State, outlined: Sequence[Segment]) -> None:
        view = state.view or View()
        self.layer = next((layer for layer in state.layers if layer.key == view.background), state.layers[0])
        chosen = next((display.levels for display in view.displays if display.image == self.layer.key), None)
        chosen = view.levels if self.layer.volume is state.scan else chosen
        self._levels = chosen or self.layer.window or _brain_levels(state, self.layer)
        self._affine = state.scan.affine
        self._masks = [(state.mask(segment.id).view(np.uint8), segment.colour) for segment in outlined]

    def picture(
        self, orientation: Orientation, centre: ArrayLike, side_mm: float, side: int, path: Mark | None = None
    ) -> Image.Image:
        """Return a square of `side` pixels round a point, with the sides' letters, a scale and a path's instrument.

        A path that neither lies in the plane nor runs straight through it is dashed where it comes near the plane.
        """
        from skimage.measure import find_contours

        plane, step = Plane.through(centre, orientation, 2), side_mm / side
        first = plane.locate(centre)[:2] - step * (side - 1) / 2

        def cut(values: Array, affine: Array) -> Array:
            return plane.cut(values, affine, first, step, (side, side)).T[::-1]

        picture = Image.fromarray(to_grey(cut(self.layer.volume.data, self.layer.affine), self._levels)).convert("RGB")
        pen = ImageDraw.Draw(picture)
        for mask, colour in self._masks:
            for outline in find_contours(np.nan_to_num(cut(mask, self._affine)), 0.5):
                _line(pen, outline[:, ::-1], colour)
        if path is not None:

            def pixels(points: Array) -> Array:
                return (points[:, :2] - first) / step * (1, -1) + (0, side - 1)

            if len(wall := instrument_section(plane, path.points[0], path.points[1], max(path.width_mm, step))):
                _line(pen, pixels(np.vstack([wall, wall[:1]])), _PATH_COLOUR)
            ends = plane.locate(path.points)
            start, end = pixels(ends)
            if math.dist(start, end) < 1:
                for arm in (*np.eye(2), *-np.eye(2)):
                    _line(
                        pen, end + np.outer(np.array([0.03, 0.09]) * side + path.width_mm / 2 / step, arm), _PATH_COLOUR
                    )
            elif np.abs(ends[:, 2]).max() >= 0.5:
                dashes = np.linspace(ends[0], ends[1], 2 * math.ceil(math.dist(start, end) / 12)).reshape(-1, 2, 3)
                # Further from the plane, the path would seem to cross what it passes well above or below.
                for dash in dashes[np.abs(dashes[..., 2]).min(axis=1) < _NEAR_PLANE_MM]:
                    _line(pen, pixels(dash), _PATH_COLOUR)
            else:
                # Only the entry is named, and beyond its end of the path, so that no word covers the lesion.
                x, y = start + (start - end) / math.dist(start, end) * 0.06 * side
                _write(pen, (x, y), "entry", _PATH_COLOUR, side, "mm")
        return _finished(picture, orientation.across, orientation.up, step)


def scene_picture(
    bodies: Sequence[Body],
    camera: Camera,
    side: int,
    lines: Sequence[Rod] = (),
    path: Mark | None = None,
    landmarks: Sequence[Mark] = (),
    clip: Clip | None = None,
) -> Image.Image:
    """Return a 3D view with lines, a path and landmarks over it. They should lie on the side that faces the camera."""
    size = side, side
    background = DepthImage(np.full((*size, 4), (7, 9, 12, 255), np.uint8), np.full(size, FAR))
    layers = [cast_rays(body, camera, size, _DEPTHS_MM, clip) for body in bodies]
    picture, step = blend(background, layers, _DEPTHS_MM[1] - _DEPTHS_MM[0]), camera.mm_per_pixel(size)
    pen = ImageDraw.Draw(picture)
    for line in lines:
        _line(pen, camera.project(line.points, size), line.colour, 4)
    for landmark in landmarks:
        x, y = camera.project(landmark.points[0], size).tolist()
        pen.circle((x, y), 5, MARK_COLOURS["landmark"], "black", 1)
        _write(pen, (x, y + 9), landmark.name, MARK_COLOURS["landmark"], side, "rt" if x > 0.8 * side else "lt")
    if path is not None:
        handle, entry, target = camera.project([handle_end(path), *path.points], size)
        _line(pen, np.array([entry, target]), _PATH_COLOUR)
        _line(pen, np.array([handle, entry]), _PATH_COLOUR, min(max(round(path.width_mm / step), 4), 7))
        pen.circle(entry.tolist(), max(path.width_mm / 2 / step, 4), _PATH_COLOUR, "black", 1)
    return _finished(picture, camera.axes[0], camera.axes[1], step)


def camera_along(inward: ArrayLike, bodies: Sequence[Body]) -> Camera:
    """Return a camera that looks along a direction and holds some bodies, with room for the letters round them."""
    camera = Camera().facing(inward)
    seen = np.vstack([body.solid.extent for body in bodies]) @ camera.axes.T
    x, y, z = ((seen.min(axis=0) + seen.max(axis=0)) / 2 @ camera.axes).tolist()
    return replace(camera, focus=(x, y, z), radius_mm=0.58 * float(np.ptp(seen[:, :2], axis=0).max()) + 2)


def _brain_levels(state: State, layer: Layer) -> tuple[float, float]:
    """Return a window for the brain: the automatic one is set by the scalp's fat, and leaves the brain dark."""
    black, white = automatic_levels(layer.volume.data)
    values = state.layer_voxels(layer.id)[state.mask(BRAIN)][::7]
    values = values[np.isfinite(values) & (values > black)]
    return black, min(white, black + 1.35 * (float(np.percentile(values, 99)) - black)) if values.size else white


def _finished(picture: Image.Image, right: ArrayLike, up: ArrayLike, mm_per_pixel: float) -> Image.Image:
    side, pen = picture.width, ImageDraw.Draw(picture)
    mm = 10 * max(math.floor(side * mm_per_pixel / 70), 1)
    _line(pen, np.array([(10, side - 10), (10 + mm / mm_per_pixel, side - 10)]), _SCALE_COLOUR)
    _write(pen, (10, side - 14), f"{mm} mm", _SCALE_COLOUR, side, "lb")
    return lettered(picture, [side_letters(way) for way in (np.negative(right), right, up, np.negative(up))])


def _line(pen: ImageDraw.ImageDraw, points: Array, colour: str, width: int = 2) -> None:
    """Draw a line with a dark edge, which keeps it visible on white matter."""
    for ink, pixels in (("#101318", width + 2), (colour, width)):
        pen.line(points.ravel().tolist(), ink, pixels, joint="curve")


def _write(pen: ImageDraw.ImageDraw, at: tuple[float, float], text: str, colour: str, side: int, anchor: str) -> None:
    pen.text(at, text, colour, ImageFont.load_default(max(side // 28, 16)), anchor, stroke_width=2, stroke_fill="black")
