"""What the window asks of the drawing process."""

from dataclasses import dataclass

from pial.surface.camera import Camera, Clip, Size
from pial.surface.sections import Section
from pial.surface.stage import Body, Rod

DARK, WHITE = ("#07090c", "#1a222d"), ("#ffffff", "#ffffff")
"""Backgrounds, from the bottom of the picture to its top."""


@dataclass(frozen=True)
class Look:
    """The size, quality and background of a picture."""

    size: Size
    is_draft: bool = False
    """Coarse meshes, for turning."""
    oversampling: float = 1.0
    background: tuple[str, str] = DARK


@dataclass(frozen=True)
class Shot:
    """A stage without its scan, which stays in the window's process."""

    look: Look
    camera: Camera
    depths: tuple[float, float]
    """The range along the line of sight that holds everything, in mm from the camera's focus."""
    bodies: tuple[Body, ...]
    sections: tuple[Section, ...]
    rods: tuple[Rod, ...]
    clip: Clip | None
