"""What every tool is given, and what it asks the views to draw."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from pial.study.events import Event
from pial.volume import Array, Box, Mask, plane_axes
from pial_app.session import Session

GRAB_PIXELS = 8.0


@dataclass(frozen=True)
class Pointer:
    """The mouse in a slice view. `point` is in fractional voxels along `plane_axes(axis)`."""

    axis: int
    index: int
    point: tuple[float, float]
    spacing: tuple[float, float]
    mm_per_pixel: float = 0.5
    right_button: bool = False
    shift: bool = False
    pixel: tuple[float, float] = (0.0, 0.0)
    """On screen, from the view's top left."""

    @property
    def place(self) -> tuple[int, int]:
        return self.axis, self.index

    @property
    def position(self) -> Array:
        """Fractional voxel coordinates in 3D."""
        return np.insert(np.array(self.point, float), self.axis, self.index)

    @property
    def voxel(self) -> tuple[int, int, int]:
        x, y, z = np.rint(self.position).astype(int).tolist()
        return x, y, z

    @property
    def cell(self) -> tuple[int, int]:
        """The voxel, as an index into its slice."""
        return round(self.point[0]), round(self.point[1])

    def is_inside(self, shape: tuple[int, ...]) -> bool:
        return all(0 <= at < size for at, size in zip(self.voxel, shape, strict=True))

    def pixels_to(self, points: Array | tuple[float, float]) -> float:
        """The distance on screen to the nearest of some points of this slice."""
        offsets = (np.atleast_2d(points) - self.point) * self.spacing
        return float(np.hypot(*offsets.T).min()) / self.mm_per_pixel

    def is_near(self, voxel: Array, pixels: float = GRAB_PIXELS) -> bool:
        """Whether a 3D point lies on this slice, within some pixels of the pointer."""
        return round(voxel[self.axis]) == self.index and self.pixels_to(in_plane(voxel, self.axis)) <= pixels

    def circle(self, radius_mm: float) -> Array:
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        return self.point + radius_mm * np.column_stack([np.cos(angles), np.sin(angles)]) / self.spacing


@dataclass(frozen=True, eq=False)
class Shape:
    """Something to draw on a slice. `points`, shape (n, 2), are in voxels; `text` is plain, beside the last one."""

    points: Array
    colour: str
    kind: Literal["line", "loop", "dots", "plus", "minus"] = "line"
    dashed: bool = False
    width: float = 1.5
    text: str = ""


@dataclass(frozen=True, eq=False)
class Draft:
    """A stroke under way, which the views show as if it were already painted."""

    segment_id: int
    region: Mask
    inside: bool
    touched: Box
    """Where the last move changed it."""


Decoration = Callable[[Session, int, int], Iterable[Shape]]
"""Gives the shapes that the study puts on slice (axis, index), whichever tool is in hand."""


def in_plane(voxels: Array, axis: int) -> Array:
    """The in-slice coordinates of 3D points."""
    return np.atleast_2d(voxels)[:, list(plane_axes(axis))].astype(float)


class Tool:
    """Tools change the study only through the session, and emit `redraw` when their sketch or draft changes."""

    title = ""
    icon = ""
    shortcut = ""
    hint = ""
    edits_segment = False
    """Whether it works on the active segment."""
    fades_fills = False
    """Whether the segments' fills give way to the scan, which the user must see to draw on."""
    is_captioned = False
    """Whether the toolbar shows its title beside its icon."""
    takes_right_button = False
    """Otherwise a right-drag zooms."""
    double_click_maximises = True
    """False where the first click has already changed the study."""

    def __init__(self, session: Session) -> None:
        self.session = session
        self.redraw: Event[[]] = Event()
        self.draft: Draft | None = None

    @property
    def is_drawing(self) -> bool:
        """Whether a double click belongs to the tool, and so must not maximise the view."""
        return False

    def press(self, pointer: Pointer) -> None: ...

    def drag(self, pointer: Pointer) -> None: ...

    def release(self, pointer: Pointer) -> None: ...

    def hover(self, pointer: Pointer | None) -> None:
        """The mouse moved with no button down; None when it leaves the view."""

    def accept(self) -> None:
        """Enter."""

    def drop_last(self) -> None:
        """Backspace."""

    def abandon(self) -> None:
        """Esc, another tool or another study."""

    def resize(self, steps: int) -> None:
        """The + and − keys."""

    def sketch(self, axis: int, index: int) -> Iterable[Shape]:
        return ()


class SegmentTool(Tool):
    edits_segment = is_captioned = True
