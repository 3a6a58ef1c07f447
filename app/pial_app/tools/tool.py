"""What every tool is given, and what it asks the views to draw."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from pial.spatial.planes import Plane
from pial.spatial.transforms import apply_affine
from pial.study.events import Event
from pial.volume import Array, Box, Mask, Volume, plane_axes
from pial_app.session import Session

GRAB_PIXELS = 8.0
CLICK_PIXELS = 3.0
"""A press that moves no further than this is a click."""


@dataclass(frozen=True)
class Pointer:
    """The mouse in a slice view. `point` is in the plane's coordinates: voxels on a slice, mm on a turned plane."""

    plane: Plane
    point: tuple[float, float]
    scan: Volume
    mm_per_pixel: float = 0.5
    right_button: bool = False
    shift: bool = False
    pixel: tuple[float, float] = (0.0, 0.0)
    """On screen, from the view's top left."""

    @property
    def axis(self) -> int:
        """The view that the mouse is in."""
        return self.plane.axis

    @property
    def index(self) -> int:
        """The slice, or -1 on a turned plane."""
        return self.plane.index

    @property
    def spacing(self) -> tuple[float, float]:
        """The length in mm of a unit step of `point`, across and up."""
        return self.plane.spacing

    @property
    def world(self) -> Array:
        """The point in RAS mm."""
        return self.plane.world(self.point)

    @property
    def place(self) -> tuple[int, int]:
        """The slice, as (axis, index)."""
        return self.axis, self.index

    @property
    def position(self) -> Array:
        """Fractional voxel coordinates of the scan, in 3D."""
        if not self.plane.on_grid:
            return self.scan.to_voxel(self.world)
        return np.insert(np.array(self.point, float), self.axis, self.index)

    @property
    def voxel(self) -> tuple[int, int, int]:
        """The scan's voxel under the mouse."""
        x, y, z = np.rint(self.position).astype(int).tolist()
        return x, y, z

    @property
    def cell(self) -> tuple[int, int]:
        """The voxel, as an index into its slice."""
        return round(self.point[0]), round(self.point[1])

    def is_inside(self, shape: tuple[int, ...]) -> bool:
        """Return whether the voxel lies in a grid of this shape."""
        return all(0 <= at < size for at, size in zip(self.voxel, shape, strict=True))

    def pixels_to(self, points: Array | tuple[float, float]) -> float:
        """Return the distance on screen to the nearest of some points of this plane."""
        offsets = (np.atleast_2d(points) - self.point) * self.spacing
        return float(np.hypot(*offsets.T).min()) / self.mm_per_pixel

    def is_near(self, voxel: Array, pixels: float = GRAB_PIXELS) -> bool:
        """Return whether a voxel of the scan lies on this plane, within some pixels of the pointer."""
        points = voxels_on_plane(self.scan, self.plane, voxel)
        return len(points) > 0 and self.pixels_to(points) <= pixels

    def circle(self, radius_mm: float) -> Array:
        """Return the points of a circle round the pointer, in the plane's coordinates."""
        angles = np.linspace(0, 2 * np.pi, 48, endpoint=False)
        return self.point + radius_mm * np.column_stack([np.cos(angles), np.sin(angles)]) / self.spacing


@dataclass(frozen=True, eq=False)
class Shape:
    """Something to draw in a view. `points`, shape (n, 2), are plane coordinates; `text` stands by the last one."""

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


Decoration = Callable[[Session, Plane], Iterable[Shape]]
"""Gives the shapes that the study puts on a plane, whichever tool is in hand."""


def is_same_plane(one: Plane, other: Plane) -> bool:
    """Return whether two planes are the same but for rounding."""
    return one is other or (one.index == other.index and bool(np.abs(one.to_world - other.to_world).max() < 1e-6))


def in_plane(voxels: Array, axis: int) -> Array:
    """Return the in-slice coordinates of 3D points."""
    return np.atleast_2d(voxels)[:, list(plane_axes(axis))].astype(float)


def voxels_on_plane(scan: Volume, plane: Plane, voxels: ArrayLike) -> Array:
    """Return the plane coordinates, shape (n, 2), of those voxels of the scan that the plane cuts."""
    to_plane = plane.from_world @ scan.affine
    located = apply_affine(to_plane, np.reshape(voxels, (-1, 3)))
    return located[np.abs(located[:, 2]) <= np.abs(to_plane[2, :3]).sum() / 2, :2]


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
    on_toolbar = True
    """Otherwise it is only in the Tools menu."""
    any_plane = False
    """Whether it works on turned planes. Otherwise a click on one returns the views to the voxel grid."""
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

    def press(self, pointer: Pointer) -> None:
        """A button went down."""

    def drag(self, pointer: Pointer) -> None:
        """The mouse moved with the button down."""

    def release(self, pointer: Pointer) -> None:
        """The button came up."""

    def hover(self, pointer: Pointer | None) -> None:
        """The mouse moved with no button down; None when it leaves the view."""

    def accept(self) -> None:
        """Finish what is under way (Enter)."""

    def drop_last(self) -> None:
        """Drop the last point (Backspace)."""

    def abandon(self) -> None:
        """Drop what is under way: on Esc, another tool or another study."""

    def resize(self, steps: int) -> None:
        """Grow or shrink the tool (+ and −)."""

    def sketch(self, axis: int, index: int) -> Iterable[Shape]:
        """Return what the tool draws on a slice of the voxel grid."""
        return ()

    def sketch_on(self, plane: Plane) -> Iterable[Shape]:
        """Return what the tool draws on a plane. A tool for any plane overrides this instead of `sketch`."""
        return self.sketch(plane.axis, plane.index) if plane.on_grid else ()


class SegmentTool(Tool):
    """A tool that works on the active segment."""

    edits_segment = is_captioned = True
