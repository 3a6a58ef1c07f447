"""Finished pictures of a stage, with their captions and orientation. All of this runs on worker threads."""

from __future__ import annotations

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from PIL import Image
from PyQt5.QtGui import QImage, QPainter

from pial.io.atomic import atomic_path
from pial.progress import SILENT, Progress
from pial.study.plan import Mark
from pial.surface.camera import Size
from pial.surface.stage import Stage
from pial_app.scene import overlay
from pial_app.scene.frames import to_image
from pial_app.scene.render_request import DARK, WHITE, Look
from pial_app.scene.renderer import Renderer
from pial_app.widgets.theme import DISABLED, MUTED

PICTURE_SIZE, TURNTABLE_SIZE = (2880, 2160), (720, 600)
TURNTABLE_FRAMES, TURNTABLE_FRAME_MS = 72, 80
_LAYOUT_PIXELS = 560
"""Letters and captions are as large, against the picture, as in a view of this height."""
_MOST_PIXELS = 8_000_000
_SAVE_OPTIONS: dict[str, dict[str, Any]] = {".jpg": {"quality": 95}}


@dataclass(frozen=True)
class PictureExporter:
    """Makes pictures of stages with the captions of `marks`, on a dark or a white background."""

    renderer: Renderer
    marks: tuple[Mark, ...] = ()
    on_white: bool = False

    def picture(self, stage: Stage, size: Size, oversampling: float = 2.0) -> Image.Image:
        """Return a picture of a stage, drawn `oversampling` times as large and then reduced."""
        oversampling = max(min(oversampling, (_MOST_PIXELS / (size[0] * size[1])) ** 0.5), 1)
        image = to_image(self.renderer.draw(stage, Look(size, False, oversampling, WHITE if self.on_white else DARK)))
        scale = min(size) / _LAYOUT_PIXELS
        layout = round(size[0] / scale), round(size[1] / scale)
        with QPainter(image) as painter:
            painter.setRenderHint(QPainter.Antialiasing)
            painter.scale(scale, scale)
            overlay.paint_orientation(painter, stage.camera, layout, DISABLED if self.on_white else MUTED)
            overlay.paint_legend(painter, stage, layout)
            overlay.paint_sides(painter, stage, layout)
            overlay.paint_marks(painter, stage, layout, self.marks)
        image = image.convertToFormat(QImage.Format_RGB888)
        return Image.frombytes(
            "RGB", size, image.constBits().asstring(image.byteCount()), "raw", "RGB", image.bytesPerLine()
        )

    def save_picture(self, path: Path, stage: Stage, progress: Progress = SILENT) -> None:
        """Write a picture of `PICTURE_SIZE`, in the format that the suffix names."""
        picture = self.picture(stage, PICTURE_SIZE)
        progress.report(0.8)
        with atomic_path(path) as partial:
            picture.save(partial, dpi=(300, 300), **_SAVE_OPTIONS.get(path.suffix.lower(), {}))

    def save_turntable(self, path: Path, stage: Stage, progress: Progress = SILENT) -> None:
        """Write an animation of one whole turn about the head's long axis, from the present view."""
        frames = []
        for number in range(TURNTABLE_FRAMES):
            progress.report(0.95 * number / TURNTABLE_FRAMES)
            camera = stage.camera.spun((0, 0, 1), 360 * number / TURNTABLE_FRAMES)
            frame = self.picture(replace(stage, camera=camera), TURNTABLE_SIZE, oversampling=1.5)
            frames.append(_in_256_colours(frame) if path.suffix.lower() == ".gif" else frame)
        with atomic_path(path) as partial:
            frames[0].save(partial, save_all=True, append_images=frames[1:], duration=TURNTABLE_FRAME_MS, loop=0)
            progress.check()


def _in_256_colours(frame: Image.Image) -> Image.Image:
    """Return a frame on a palette that favours coverage, so that a thin probe keeps its colour."""
    sample = frame.resize((frame.width // 3, frame.height // 3), Image.Resampling.NEAREST)
    return frame.quantize(palette=sample.quantize(method=Image.Quantize.MAXCOVERAGE))
