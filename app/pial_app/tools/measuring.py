"""Rulers, angles, landmarks and trajectories. Their points may come from any slice, or from the 3D view."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pial.study.plan import MARK_COLOURS, POINT_COUNTS, Kind, Mark
from pial.study.state import State
from pial.surface.camera import Point, as_point
from pial.volume import Array, Volume
from pial.workflow.measuring import caption
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, Shape, Tool, in_plane

_HALF_SLICE = 0.501


class MeasuringTool(Tool):
    """Click each point, or drag from one to the next. Dragging a point of a mark of this kind moves it."""

    kind: Kind
    double_click_maximises = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.points: list[Point] = []
        """Of the mark under way, in RAS mm."""
        self._ahead: Point | None = None
        self._pressed: Pointer | None = None
        self._grabbed: tuple[int, int] | None = None
        self._grabs = 0

    @property
    def is_drawing(self) -> bool:
        return bool(self.points)

    @property
    def wants_outermost(self) -> bool:
        """Whether the next click in 3D stops on a translucent surface."""
        return False

    def place(self, point: ArrayLike) -> None:
        if self.points and np.allclose(point, self.points[-1]):
            return
        self.points.append(as_point(point))
        if len(self.points) == POINT_COUNTS[self.kind]:
            points, self.points = self.points, []
            self.session.edit(f"Add {self.kind}", lambda now: replace(now, plan=now.plan.with_mark(self.kind, points)))
        self.redraw.emit()

    def press(self, pointer: Pointer) -> None:
        self._pressed, self._grabbed = pointer, None if self.points else self._point_under(pointer)
        self._grabs += 1
        if self._grabbed is None:
            self.place(self._world(pointer))

    def drag(self, pointer: Pointer) -> None:
        if self._grabbed is None:
            self.hover(pointer)
        else:
            self._move(*self._grabbed, self._world(pointer))

    def release(self, pointer: Pointer) -> None:
        if self.points and self._pressed is not None and pointer.pixels_to(self._pressed.point) > GRAB_PIXELS:
            self.place(self._world(pointer))
        self._pressed = self._grabbed = None

    def hover(self, pointer: Pointer | None) -> None:
        self._ahead = None if pointer is None else self._world(pointer)
        if self.points:
            self.redraw.emit()

    def drop_last(self) -> None:
        self.points = self.points[:-1]
        self.redraw.emit()

    def abandon(self) -> None:
        self.points, self._ahead, self._grabbed = [], None, None
        self.redraw.emit()

    def sketch(self, axis: int, index: int) -> Iterable[Shape]:
        if not self.points:
            return ()
        points = (*self.points, self._ahead) if self._ahead else tuple(self.points)
        text = caption(Mark(self.kind, self.title, points)) if len(points) == POINT_COUNTS[self.kind] else ""
        return _shapes(self.session.state.scan, self.kind, points, text, axis, index)

    def _world(self, pointer: Pointer) -> Point:
        return as_point(self.session.state.scan.to_world(pointer.position))

    def _point_under(self, pointer: Pointer) -> tuple[int, int] | None:
        """As (mark, point)."""
        state = self.session.state
        near = [
            (pointer.pixels_to(in_plane(voxel, pointer.axis)), mark_index, point_index)
            for mark_index, mark in enumerate(state.plan.marks)
            for point_index, voxel in enumerate(state.scan.to_voxel(mark.points))
            if mark.kind == self.kind and abs(voxel[pointer.axis] - pointer.index) < _HALF_SLICE
        ]
        return min(near)[1:] if near and min(near)[0] <= GRAB_PIXELS else None

    def _move(self, mark_index: int, point_index: int, to: Point) -> None:
        def change(state: State) -> State:
            if mark_index >= len(state.plan.marks) or state.plan.marks[mark_index].kind != self.kind:
                return state
            return replace(state, plan=state.plan.with_moved_point(mark_index, point_index, to))

        self.session.edit(f"Move {self.kind}", change, merge_key=f"move {self.kind} {self._grabs}")


class RulerTool(MeasuringTool):
    kind, title, icon, shortcut = "ruler", "Ruler", "ruler", "R"
    hint = "Drag, or click both ends, in any slice or in 3D. Drag an end to move it."


class AngleTool(MeasuringTool):
    kind, title, icon = "angle", "Angle", "angle-acute"
    hint = "Click one arm's end, the vertex, then the other arm's end, in any slice or in 3D."


class LandmarkTool(MeasuringTool):
    kind, title, icon = "landmark", "Landmark", "map-marker-outline"
    hint = "Click in a slice or in 3D to place a landmark. Name it in the planning list."


class TrajectoryTool(MeasuringTool):
    kind, title, icon = "trajectory", "Trajectory", "needle"
    hint = "Click the entry point, then the target, in any slice or in 3D. Drag either to move it."

    @property
    def wants_outermost(self) -> bool:
        return not self.points


MEASURING_TOOLS = RulerTool, AngleTool, LandmarkTool, TrajectoryTool


def plan_shapes(session: Session, axis: int, index: int) -> Iterator[Shape]:
    for mark in session.state.plan.marks:
        yield from _shapes(session.state.scan, mark.kind, mark.points, caption(mark), axis, index)


def _shapes(scan: Volume, kind: Kind, points: tuple[Point, ...], text: str, axis: int, index: int) -> Iterator[Shape]:
    """A mark shows on the slices that it touches: solid if it lies in the slice, and dashed if it is projected."""
    voxels, colour = scan.to_voxel(points), MARK_COLOURS[kind]
    heights = voxels[:, axis] - index
    if heights.min() >= _HALF_SLICE or heights.max() <= -_HALF_SLICE:
        return
    is_here = np.abs(heights) < _HALF_SLICE
    if len(voxels) > 1:
        yield Shape(in_plane(voxels, axis), colour, dashed=not is_here.all(), width=1.5 if is_here.all() else 1.0)
    dots = [*voxels[is_here], *_piercings(voxels, heights)]
    if kind == "angle" and is_here[1]:
        dots.sort(key=lambda dot: bool((dot == voxels[1]).all()))
    yield Shape(in_plane(np.array(dots), axis), colour, "dots", text=text)


def _piercings(voxels: Array, heights: Array) -> Iterator[Array]:
    for (start, below), (end, above) in itertools.pairwise(zip(voxels, heights, strict=True)):
        if below * above < 0 and min(abs(below), abs(above)) >= _HALF_SLICE:
            yield start + (end - start) * below / (below - above)
