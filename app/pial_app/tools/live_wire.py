"""The live wire: a contour that clings to the edges of the image that is shown."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.marks.live_wire import LiveWire
from pial.study.edits.outlines import fill_outline
from pial.study.edits.writing import paint
from pial.study.voxels import Block, plane_box
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, SegmentTool, Shape


class LiveWireTool(SegmentTool):
    """A click fixes the wire up to the pointer. Coming back to the first point paints what it encloses."""

    title, icon, shortcut = "Live wire", "vector-polyline", "Shift+W"
    hint = "Click along an edge; the right button erases. Enter closes the contour, Backspace drops a point."
    takes_right_button = True
    is_captioned = on_toolbar = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._first: Pointer | None = None
        self._segment_id = 0
        self._stretches: list[tuple[Array, LiveWire]] = []
        """The path up to each anchor, and the wire that goes on from it."""
        self._loose = np.empty((0, 2))

    @property
    def is_drawing(self) -> bool:
        """Whether a contour is under way."""
        return len(self._stretches) > 1

    def press(self, pointer: Pointer) -> None:
        """Fix the wire up to the pointer, or close the contour."""
        if self._first is not None and pointer.place != self._first.place:
            self.accept()
            self.abandon()
        if len(self._stretches) > 2 and pointer.pixels_to(self._stretches[0][0]) <= GRAB_PIXELS:
            self.accept()
        elif pointer.is_inside(shape := self.session.state.scan.shape):
            if self._first is None:
                self._first, self._segment_id = pointer, self.session.active.id
            path = self._stretches[-1][1].path_to(pointer.cell) if self._stretches else np.array([pointer.cell])
            image = self.session.shown.read(plane_box(shape, *pointer.place)).squeeze(pointer.axis)
            self._stretches.append((path, LiveWire(image, pointer.spacing, tuple(path[-1]))))
            self.hover(None)

    def hover(self, pointer: Pointer | None) -> None:
        """Let the wire follow the pointer."""
        if self._first is not None:
            follows = pointer is not None and pointer.place == self._first.place
            self._loose = self._stretches[-1][1].path_to(pointer.cell) if pointer and follows else np.empty((0, 2))
            self.redraw.emit()

    def accept(self) -> None:
        """Close the contour along the edges, and paint or erase what it encloses."""
        if (first := self._first) is None or len(self._stretches) < 3:
            return
        state, segment_id = self.session.state, self._segment_id
        contour = np.concatenate([self._fixed(), self._stretches[-1][1].path_to(first.cell)]).astype(float)
        filled = np.expand_dims(fill_outline(state, first.axis, [contour]), first.axis)
        region = Block.at(plane_box(state.scan.shape, *first.place), filled).trimmed()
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

    def sketch(self, axis: int, index: int) -> Iterator[Shape]:
        """Yield the fixed wire, its anchors and its loose end."""
        if self._first is not None and self._first.place == (axis, index):
            colour = "#ff7a7a" if self._first.right_button else "#7fe3ff"
            yield Shape(self._fixed(), colour, width=2)
            yield Shape(self._loose, colour, dashed=True)
            yield Shape(np.array([path[-1] for path, _ in self._stretches]), colour, "dots")

    def _fixed(self) -> Array:
        return np.concatenate([path for path, _ in self._stretches])
