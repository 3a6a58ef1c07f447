"""Closed contours, drawn freehand or point by point."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.spatial.planes import Plane
from pial.study.edits.outlines import add_contour, add_turned_contour, enclosed_voxels
from pial.study.edits.writing import paint
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, SegmentTool, Shape, is_same_plane

_FREEHAND_PIXELS = 3.0
_KEYS = "Enter applies, Backspace drops a point, Esc abandons."


class SketchTool(SegmentTool):
    """A click adds a point and a drag adds a stroke. Coming back to the first point closes the contour."""

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._strokes: list[list[tuple[float, float]]] = []
        self._first: Pointer | None = None
        self._hovered: Pointer | None = None
        self._segment_id = 0

    @property
    def is_drawing(self) -> bool:
        """Whether a contour has been begun."""
        return len(self._points()) > 1

    def press(self, pointer: Pointer) -> None:
        """Add a point. A press on another slice accepts the contour first."""
        if self._first is not None and not is_same_plane(pointer.plane, self._first.plane):
            self.accept()
            self.abandon()
        if self._first is None:
            self._first, self._segment_id = pointer, self.session.active.id
        if not self._strokes or pointer.pixels_to(self._strokes[-1][-1]) > _FREEHAND_PIXELS:
            self._strokes.append([pointer.point])
        self.hover(None)

    def drag(self, pointer: Pointer) -> None:
        """Extend the stroke."""
        if self._strokes and pointer.pixels_to(self._strokes[-1][-1]) >= _FREEHAND_PIXELS:
            self._strokes[-1].append(pointer.point)
            self.redraw.emit()

    def release(self, pointer: Pointer) -> None:
        """Accept the contour if it has come back to its start."""
        points = self._points()
        went_away = any(pointer.pixels_to(point) > 2 * GRAB_PIXELS for point in points)
        if len(points) > 3 and went_away and pointer.pixels_to(points[0]) <= GRAB_PIXELS:
            self.accept()

    def hover(self, pointer: Pointer | None) -> None:
        """Show the next side up to the pointer."""
        self._hovered = pointer
        if self._strokes:
            self.redraw.emit()

    def accept(self) -> None:
        """Close the contour and finish it."""
        points = self._points()
        # A contour that is refused, on a locked slice for one, stays on screen to be accepted later.
        if self._first is not None and len(points) >= 3 and self.finish(self._segment_id, self._first, points):
            self.abandon()

    def drop_last(self) -> None:
        """Remove the last point or stroke."""
        del self._strokes[-1:]
        if not self._strokes:
            self._first = None
        self.redraw.emit()

    def abandon(self) -> None:
        """Drop the contour."""
        self._strokes, self._first = [], None
        self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the contour so far, its closing side and its points."""
        if self._first is None or not is_same_plane(self._first.plane, plane):
            return
        points, colour = self._points(), "#ff7a7a" if self._first.right_button else "#7fe3ff"
        pending = [self._hovered.point] if self._hovered and is_same_plane(self._hovered.plane, plane) else []
        yield Shape(points, colour, width=2)
        yield Shape(np.array([points[-1], *pending, points[0]]), colour, dashed=True, width=1)
        yield Shape(np.array([stroke[0] for stroke in self._strokes]), colour, "dots")

    def finish(self, segment_id: int, first: Pointer, contour: Array) -> bool:
        """Apply a closed contour that began at `first`, and return whether it was taken."""
        raise NotImplementedError

    def _points(self) -> Array:
        return np.array([point for stroke in self._strokes for point in stroke]).reshape(-1, 2)


class OutlineTool(SketchTool):
    """Draws the outlines that propagation starts from."""

    title, icon, shortcut = "Outline", "draw", "O"
    hint = f"Draw round the segment, freehand or by clicking points. {_KEYS}"
    fades_fills = any_plane = True

    def finish(self, segment_id: int, first: Pointer, contour: Array) -> bool:
        """Add the contour to the outline on its slice or turned plane."""
        if not first.plane.on_grid:
            return self.session.edit(
                "Outline", lambda state: add_turned_contour(state, segment_id, first.plane, contour)
            )
        return self.session.edit("Outline", lambda state: add_contour(state, segment_id, *first.place, contour))


class PolygonTool(SketchTool):
    """Paints or erases what a contour encloses."""

    title, icon, shortcut = "Polygon", "vector-polygon", "3"
    hint = f"Paints what you enclose; the right button erases it. {_KEYS}"
    takes_right_button = any_plane = True

    def finish(self, segment_id: int, first: Pointer, contour: Array) -> bool:
        """Paint the contour's inside, or erase it if the right button began it."""
        region, inside = enclosed_voxels(self.session.state, first.plane, contour), not first.right_button
        return self.session.edit("Polygon", lambda state: paint(state, segment_id, region, inside))
