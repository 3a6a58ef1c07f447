"""The one tool for correcting a segment. The gesture says what is meant: a click, a stroke, or a pull on the border."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.editing.marks import preview_mend
from pial.spatial.planes import Plane
from pial.study.state import Segment
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.marking import MarkingTool
from pial_app.tools.mending import RedrawTool
from pial_app.tools.previewing import KEYS, PreviewWork
from pial_app.tools.tool import CLICK_PIXELS, Pointer, Shape

_SURFACE_STEPS_MM = (1.5, 1.0, 0.5, 0.0, 2.0, 3.0, 4.0)
_BORDER_PIXELS = 4.0
"""Nearer than other tools grab, since a stroke inside a small fault begins close to the border too."""


class CorrectTool(MarkingTool):
    """A click or stroke takes away a whole leak or brings back a whole bite. A drag from the border moves it."""

    title, icon, shortcut = "Correct", "auto-fix", "K"
    hint = f"Click what is missing, right-click what is too much, or drag the border. {KEYS}"

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.border = RedrawTool(session, _BORDER_PIXELS)
        self.border.redraw.connect(self.redraw.emit)
        self._grabbed: Pointer | None = None

    def target(self) -> Segment:
        """Return the active segment, or the brain in place of one of its tissues."""
        return self.session.state.segment(self.session.active.within or self.session.active.id)

    def resize(self, steps: int) -> None:
        """Change how much of the border a drag moves."""
        self.border.resize(steps)

    def hover(self, pointer: Pointer | None) -> None:
        """Highlight the border where a drag would move it."""
        self.border.hover(pointer if pointer is not None and self._may_grab(pointer) else None)

    def press(self, pointer: Pointer) -> None:
        """Grab the border, or start a stroke."""
        if self._may_grab(pointer) and self.border.is_on_contour(pointer):
            self._grabbed = pointer
            self.border.press(pointer)
        else:
            self.border.abandon()
            super().press(pointer)

    def drag(self, pointer: Pointer) -> None:
        """Pull the border, or go on with the stroke."""
        if self._grabbed is None:
            super().drag(pointer)
        else:
            self.border.drag(pointer)

    def release(self, pointer: Pointer) -> None:
        """Move the border, or compute what the marks do. A click on the border is a mark like any other."""
        grabbed, self._grabbed = self._grabbed, None
        if grabbed is None:
            super().release(pointer)
        elif pointer.pixels_to(grabbed.point) > CLICK_PIXELS:
            self.border.release(pointer)
        else:
            self.border.abandon()
            self.mark(grabbed.position, inside=True)

    def abandon(self) -> None:
        """Drop the gesture under way."""
        super().abandon()
        self._grabbed = None
        self.border.abandon()

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the marks, and the border that is being pulled."""
        yield from super().sketch_on(plane)
        yield from self.border.sketch_on(plane)

    def mark_surface(self, points: Array, forward: Array, inside: bool) -> None:
        """Mark just under the surface what must go, and just over it what is missing."""
        state, segment = self.session.state, self.subject or self.target()
        found = []
        for point in points:
            way = state.scan.to_voxel(point + np.outer(_SURFACE_STEPS_MM, -forward if inside else forward))
            voxels = [(x, y, z) for x, y, z in np.rint(way).astype(int).tolist()]
            wrong = [voxel for voxel in voxels if state.block(segment.id).holds(voxel) != inside]
            found += wrong[:1]
        self.mark(found or state.scan.to_voxel(points), inside)

    def work(self) -> PreviewWork | None:
        """Return the correction of the marked segment."""
        state, shown, marks, segment = self.session.state, self.session.shown, self.marks, self.subject
        if not self._strokes or segment is None:
            return None
        return lambda progress: preview_mend(state, segment.id, shown.read, marks, progress)

    def _may_grab(self, pointer: Pointer) -> bool:
        """A preview hides the border that would move, so while there is one every gesture is a mark."""
        is_plain = not (pointer.right_button or pointer.shift or self.is_pending)
        return is_plain and pointer.plane.on_grid and self.session.active.within is None
