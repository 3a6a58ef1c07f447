"""Rulers, angles, landmarks and trajectories, from any slice or the 3D view; flaps and burr holes, from the 3D view."""

from __future__ import annotations

import contextlib
import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pial.measure.trajectory import instrument_section
from pial.planning.measuring import caption
from pial.planning.openings import flap_curve
from pial.spatial.planes import Plane
from pial.study.plan import MARK_COLOURS, POINT_COUNTS, Kind, Mark
from pial.study.state import State
from pial.surface.camera import Point, as_point
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, Shape, Tool

_HALF_SLICE = 0.501


class MeasuringTool(Tool):
    """Click each point, or drag from one to the next. Dragging a point of a mark of this kind moves it."""

    kind: Kind
    any_plane = True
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
        """Whether a mark is under way."""
        return bool(self.points)

    @property
    def is_moving_a_point(self) -> bool:
        """Whether a point of a finished mark is being dragged. `redraw` is emitted when that ends."""
        return self._grabbed is not None

    def place(self, point: ArrayLike) -> None:
        """Take the next point, and add the mark once it has them all."""
        if self.points and np.allclose(point, self.points[-1]):
            return
        self.points.append(as_point(point))
        if len(self.points) == POINT_COUNTS[self.kind] and self.kind != "flap":
            self._add_mark()
        self.redraw.emit()

    def _add_mark(self) -> None:
        points, self.points = self.points, []
        self.session.edit(f"Add {self.kind}", lambda now: replace(now, plan=now.plan.with_mark(self.kind, points)))

    def press(self, pointer: Pointer) -> None:
        """Grab the point under the pointer, or else place one."""
        self._pressed, self._grabbed = pointer, None if self.points else self._point_under(pointer)
        self._grabs += 1
        if self._grabbed is None:
            self.place(pointer.world)

    def drag(self, pointer: Pointer) -> None:
        """Move the grabbed point, or stretch the mark under way."""
        if self._grabbed is None:
            self.hover(pointer)
        else:
            mark_index, point_index = self._grabbed
            with contextlib.suppress(IndexError, ValueError):  # an undo during the drag may have taken the mark away
                moved = self.session.state.plan.with_moved_point(mark_index, point_index, pointer.world)
                move_points(self.session, self.kind, mark_index, moved.marks[mark_index].points, f"slice {self._grabs}")

    def release(self, pointer: Pointer) -> None:
        """Place the next point if the mouse was dragged to it."""
        if self.points and self._pressed is not None and pointer.pixels_to(self._pressed.point) > GRAB_PIXELS:
            self.place(pointer.world)
        self._pressed = self._grabbed = None
        self.redraw.emit()

    def hover(self, pointer: Pointer | None) -> None:
        """Stretch the mark under way to the pointer."""
        self._ahead = None if pointer is None else as_point(pointer.world)
        if self.points:
            self.redraw.emit()

    def drop_last(self) -> None:
        """Forget the last point of the mark under way."""
        self.points = self.points[:-1]
        self.redraw.emit()

    def abandon(self) -> None:
        """Forget the mark under way."""
        self.points, self._ahead, self._grabbed = [], None, None
        self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterable[Shape]:
        """Return the mark under way, with its reading once the pointer would complete it."""
        if not self.points:
            return ()
        points = (*self.points, self._ahead) if self._ahead else tuple(self.points)
        text = caption(Mark(self.kind, self.title, points)) if len(points) == POINT_COUNTS[self.kind] else ""
        return _shapes(plane, self.kind, points, text)

    def _point_under(self, pointer: Pointer) -> tuple[int, int] | None:
        """Return the indices of the mark and of its point."""
        near = [
            (pointer.pixels_to(located[:2]), mark_index, point_index)
            for mark_index, mark in enumerate(self.session.state.plan.marks)
            for point_index, located in enumerate(pointer.plane.locate(mark.points))
            if mark.kind == self.kind and abs(located[2]) < _HALF_SLICE
        ]
        return min(near)[1:] if near and min(near)[0] <= GRAB_PIXELS else None


def move_points(session: Session, kind: Kind, mark_index: int, points: tuple[Point, ...], drag: str) -> None:
    """Give a mark other points. The moves of one `drag` become one undo step."""

    def change(state: State) -> State:
        if mark_index >= len(state.plan.marks) or state.plan.marks[mark_index].kind != kind:
            return state
        return replace(state, plan=state.plan.with_changed_mark(mark_index, points=points))

    session.edit(f"Move {kind}", change, merge_key=f"move {kind} {drag}")


class RulerTool(MeasuringTool):
    """Measures a length."""

    kind, title, icon, shortcut = "ruler", "Ruler", "ruler", "R"
    hint = "Drag, or click both ends, in any slice or in 3D. Drag an end to move it."


class AngleTool(MeasuringTool):
    """Measures an angle."""

    kind, title, icon = "angle", "Angle", "angle-acute"
    hint = "Click one arm's end, the vertex, then the other arm's end, in any slice or in 3D."


class LandmarkTool(MeasuringTool):
    """Places a named point."""

    kind, title, icon = "landmark", "Landmark", "map-marker-outline"
    hint = "Click in a slice or in 3D to place a landmark. Name it in the planning list."


class TrajectoryTool(MeasuringTool):
    """Places a path from an entry to a target."""

    kind, title, icon = "trajectory", "Trajectory", "needle"
    hint = (
        "Click the entry, then the target, in any slice or in 3D, where a lesion gives its centre. Drag to move them."
    )


class OpeningTool(MeasuringTool):
    """Places a flap or a burr hole. Its points lie on the scalp, so they come from the 3D view alone."""

    on_toolbar = False

    @property
    def can_close(self) -> bool:
        """Whether a flap under way has corners enough."""
        return len(self.points) >= POINT_COUNTS["flap"]

    def press(self, pointer: Pointer) -> None:
        """Say that a slice is no place to click."""
        self.session.notify(f"A {self.kind} is drawn on the scalp, in the 3D view.")

    def accept(self) -> None:
        """Close the flap."""
        if self.can_close:
            self._add_mark()
            self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterable[Shape]:
        """Return nothing: the 3D view shows the points under way."""
        return ()


class FlapTool(OpeningTool):
    """Draws a bone flap."""

    kind, title, icon = "flap", "Flap", "vector-polygon"
    hint = (
        "Click its corners on the scalp in 3D, and the first again or Enter. Drag a corner, or the rim to move it all."
    )


class BurrHoleTool(OpeningTool):
    """Places a burr hole."""

    kind, title, icon = "burr hole", "Burr hole", "circle-double"
    hint = "Click on the scalp in 3D. Drag its rim to move it."


OPENING_TOOLS = FlapTool, BurrHoleTool
MEASURING_TOOLS = RulerTool, AngleTool, LandmarkTool, TrajectoryTool


def plan_shapes(session: Session, plane: Plane) -> Iterator[Shape]:
    """Yield the marks that touch a plane, and the outline in which it cuts each trajectory's instrument."""
    for mark in session.state.plan.marks:
        if mark.kind == "flap":
            located = plane.locate(flap_curve(mark.points))
            cuts = np.flatnonzero(np.diff(located[:, 2] < 0))
            yield Shape((located[cuts, :2] + located[cuts + 1, :2]) / 2, MARK_COLOURS[mark.kind], "dots")
            continue
        if mark.kind == "burr hole":
            (centre,), radius = plane.locate(mark.points), mark.width_mm / 2
            if math.dist(plane.world(centre[:2]), mark.points[0]) <= radius:
                yield Shape(centre[None, :2], MARK_COLOURS[mark.kind], "dots", text=mark.name)
            continue
        if len(wall := instrument_section(plane, mark.points[0], mark.points[-1], mark.width_mm)):
            yield Shape(wall, MARK_COLOURS[mark.kind], "loop", width=1.0)
        yield from _shapes(plane, mark.kind, mark.points, caption(mark), has_wall=mark.width_mm > 0)


def _shapes(plane: Plane, kind: Kind, points: tuple[Point, ...], text: str, has_wall: bool = False) -> Iterator[Shape]:
    """Yield a mark on a plane that it touches: solid if it lies in the plane, and dashed if it is projected."""
    located, colour = plane.locate(points), MARK_COLOURS[kind]
    heights = located[:, 2]
    if heights.min() >= _HALF_SLICE or heights.max() <= -_HALF_SLICE:
        return
    is_here = np.abs(heights) < _HALF_SLICE
    # An instrument's outline shows the path and leaves the tissue within it to be seen, which a line would hide.
    if len(located) > 1 and not (has_wall and is_here.all()):
        yield Shape(located[:, :2], colour, dashed=not is_here.all(), width=1.5 if is_here.all() else 1.0)
    if has_wall and np.ptp(located[:, :2], axis=0).max() < _HALF_SLICE:
        return
    dots = [*located[is_here], *_piercings(located, heights)]
    if kind == "angle" and is_here[1]:
        dots.sort(key=lambda dot: bool((dot == located[1]).all()))
    # A trajectory is named only at its entry: where a slice cuts it further in, the words would cover the lesion.
    is_named = kind != "trajectory" or is_here[0]
    yield Shape(
        np.array(dots[::-1] if kind == "trajectory" else dots)[:, :2], colour, "dots", text=text * bool(is_named)
    )


def _piercings(points: Array, heights: Array) -> Iterator[Array]:
    for (start, below), (end, above) in itertools.pairwise(zip(points, heights, strict=True)):
        if below * above < 0 and min(abs(below), abs(above)) >= _HALF_SLICE:
            yield start + (end - start) * below / (below - above)
