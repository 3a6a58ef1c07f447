"""The live wire: a contour that clings to the edges of the image that is shown."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.marks.live_wire import LiveWire
from pial.spatial.planes import Plane
from pial.study.edits.outlines import enclosed_voxels
from pial.study.edits.writing import paint
from pial.study.voxels import plane_box
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, SegmentTool, Shape, is_same_plane


class LiveWireTool(SegmentTool):
    """A click fixes the wire up to the pointer. Coming back to the first point paints what it encloses."""

    title, icon, shortcut = "Live wire", "vector-polyline", "Shift+W"
    hint = "Click along an edge; the right button erases. Enter closes the contour, Backspace drops a point."
    takes_right_button = any_plane = True
    is_captioned = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._first: Pointer | None = None
        self._segment_id = 0
        self._stretches: list[tuple[Array, LiveWire]] = []
        """The path up to each anchor, and the wire that goes on from it."""
        self._loose = np.empty((0, 2))
        self._corner, self._step = np.zeros(2), 1.0
        """The plane coordinates of the wire's first pixel, and of a step to the next."""

    @property
    def is_drawing(self) -> bool:
        """Whether a contour is under way."""
        return len(self._stretches) > 1

    def press(self, pointer: Pointer) -> None:
        """Fix the wire up to the pointer, or close the contour."""
        if self._first is not None and not is_same_plane(pointer.plane, self._first.plane):
            self.accept()
            self.abandon()
        if len(self._stretches) > 2 and pointer.pixels_to(self._on_plane(self._stretches[0][0])) <= GRAB_PIXELS:
            self.accept()
        elif pointer.is_inside(self.session.state.scan.shape):
            if self._first is None:
                self._first, self._segment_id = pointer, self.session.active.id
            image, pixel = self._read(pointer.plane), self._pixel(pointer)
            path = self._stretches[-1][1].path_to(pixel) if self._stretches else np.array([pixel])
            across, up = np.multiply(pointer.spacing, self._step).tolist()
            self._stretches.append((path, LiveWire(image, (across, up), tuple(path[-1]))))
            self.hover(None)

    def hover(self, pointer: Pointer | None) -> None:
        """Let the wire follow the pointer."""
        if self._first is not None:
            self._loose = np.empty((0, 2))
            if pointer is not None and is_same_plane(pointer.plane, self._first.plane):
                self._loose = self._stretches[-1][1].path_to(self._pixel(pointer))
            self.redraw.emit()

    def accept(self) -> None:
        """Close the contour along the edges, and paint or erase what it encloses."""
        if (first := self._first) is None or len(self._stretches) < 3:
            return
        pixels = np.concatenate([self._fixed(), self._stretches[-1][1].path_to(self._pixel(first))])
        segment_id = self._segment_id
        region = enclosed_voxels(self.session.state, first.plane, self._on_plane(pixels))
        if self.session.edit("Live wire", lambda now: paint(now, segment_id, region, not first.right_button)):
            self.abandon()

    def drop_last(self) -> None:
        """Take back the last anchor."""
        del self._stretches[-1:]
        if not self._stretches:
            self.abandon()
        self.hover(None)

    def abandon(self) -> None:
        """Drop the contour."""
        self._first, self._stretches = None, []
        self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the fixed wire, its anchors and its loose end."""
        if self._first is not None and is_same_plane(self._first.plane, plane):
            colour = "#ff7a7a" if self._first.right_button else "#7fe3ff"
            yield Shape(self._on_plane(self._fixed()), colour, width=2)
            yield Shape(self._on_plane(self._loose), colour, dashed=True)
            yield Shape(self._on_plane(np.array([path[-1] for path, _ in self._stretches])), colour, "dots")

    def _read(self, plane: Plane) -> Array:
        """Return the shown image on a plane, and note where its pixels lie."""
        scan, shown = self.session.state.scan, self.session.shown
        if plane.on_grid:
            self._corner, self._step = np.zeros(2), 1.0
            return shown.read(plane_box(scan.shape, plane.axis, plane.index)).squeeze(plane.axis)
        low, high = (corner[:2] for corner in plane.bounds(scan.shape, scan.affine))
        self._corner, self._step = low, min(scan.spacing)
        return plane.cut(shown.values, shown.affine, low, self._step, ((high - low) / self._step).astype(int) + 2)

    def _pixel(self, pointer: Pointer) -> tuple[int, int]:
        across, up = np.rint((pointer.point - self._corner) / self._step).astype(int).tolist()
        return across, up

    def _on_plane(self, pixels: Array) -> Array:
        return self._corner + self._step * pixels

    def _fixed(self) -> Array:
        return np.concatenate([path for path, _ in self._stretches])
