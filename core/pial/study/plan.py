"""Measurements, landmarks, trajectories and camera bookmarks. All points are in RAS millimetres."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from pial.surface.camera import Camera, Clip, Point, as_point

Kind = Literal["landmark", "ruler", "angle", "trajectory"]
Hemisphere = Literal["both", "left", "right"]
POINT_COUNTS: dict[Kind, int] = {"landmark": 1, "ruler": 2, "angle": 3, "trajectory": 2}
MARK_COLOURS: dict[Kind, str] = {
    "landmark": "#ff8ad8",
    "ruler": "#ffe066",
    "angle": "#a6e86b",
    "trajectory": "#3fd8ff",
}


@dataclass(frozen=True)
class Mark:
    """An angle's vertex is its second point. A trajectory runs from its entry to its target."""

    kind: Kind
    name: str
    points: tuple[Point, ...]

    def __post_init__(self) -> None:
        if len(self.points) != POINT_COUNTS[self.kind]:
            raise ValueError(f"a {self.kind} has {POINT_COUNTS[self.kind]} points")


@dataclass(frozen=True)
class Bookmark:
    name: str
    camera: Camera
    clip: Clip | None = None


@dataclass(frozen=True)
class Plan:
    marks: tuple[Mark, ...] = ()
    bookmarks: tuple[Bookmark, ...] = ()

    def with_mark(self, kind: Kind, points: Iterable[ArrayLike], name: str = "") -> Plan:
        name = name or free_name(kind.capitalize(), self.marks)
        return replace(self, marks=(*self.marks, Mark(kind, name, tuple(map(as_point, points)))))

    def with_landmarks(self, named_points: Iterable[tuple[str, ArrayLike]]) -> Plan:
        plan = self
        for name, point in named_points:
            plan = plan.with_mark("landmark", [point], name)
        return plan

    def with_changed_mark(self, index: int, **changes: Any) -> Plan:
        changed = replace(self.marks[index], **changes)
        return replace(self, marks=(*self.marks[:index], changed, *self.marks[index + 1 :]))

    def with_moved_point(self, index: int, point_index: int, to: ArrayLike) -> Plan:
        points = self.marks[index].points
        return self.with_changed_mark(index, points=(*points[:point_index], as_point(to), *points[point_index + 1 :]))

    def without_mark(self, index: int) -> Plan:
        return replace(self, marks=self.marks[:index] + self.marks[index + 1 :])


@dataclass(frozen=True)
class SceneView:
    """How the 3D view stands. It is saved with the study, but changing it is no undo step."""

    camera: Camera | None = None
    """None frames whatever is shown."""
    clip: Clip | None = None
    hemisphere: Hemisphere = "both"
    """Which side of the brain and its tissues is shown."""
    slices: bool = False
    volume: bool = False
    crosshair: bool = True
    skin: bool = False
    skin_colour: str = "#d9b8a0"
    skin_opacity: float = 0.15


def free_name(stem: str, taken: Iterable[Mark | Bookmark]) -> str:
    names = {each.name for each in taken}
    return next(name for number in itertools.count(1) if (name := f"{stem} {number}") not in names)
