"""Tools whose clicks and strokes act in 3D: what they share, adding a lesion and growing a region."""

from __future__ import annotations

from collections.abc import Iterator
from functools import reduce

import numpy as np
from numpy.typing import ArrayLike

from pial.editing.marks import preview_lesion, preview_region
from pial.marks.model import Marks
from pial.marks.thresholds import grow_region
from pial.progress import Progress
from pial.spatial.planes import Plane
from pial.study.edits.preview import ADDED_COLOUR, REMOVED_COLOUR, Preview
from pial.study.state import BRAIN, Segment
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.previewing import KEYS, PreviewTool, PreviewWork
from pial_app.tools.tool import Pointer, Shape, voxels_on_plane

TOLERANCE_PCT = (1.0, 100.0)


class MarkingTool(PreviewTool):
    """The left button marks what is inside, and the right button or Shift what is outside."""

    takes_right_button = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._strokes: list[tuple[Array, bool]] = []
        self._trail: list[Array] = []
        self._trail_is_inside = True
        self._segment_id: int | None = None

    @property
    def marks(self) -> Marks:
        """Return the marks so far. A later stroke replaces an earlier one where they cross."""
        return reduce(lambda marks, stroke: marks.with_stroke(*stroke), self._strokes, Marks())

    def target(self) -> Segment | None:
        """Return the segment that new marks would change, or None if they would make a new one."""
        raise NotImplementedError

    @property
    def subject(self) -> Segment | None:
        """Return the segment that the marks so far change, or else `target`."""
        if not self._strokes:
            return self.target()
        return next((segment for segment in self.session.state.segments if segment.id == self._segment_id), None)

    def mark(self, voxels: ArrayLike, inside: bool) -> None:
        """Add a stroke through some voxels, of which those beyond the scan are ignored."""
        stroke = np.rint(voxels).astype(int).reshape(-1, 3)
        stroke = stroke[((stroke >= 0) & (stroke < self.session.state.scan.shape)).all(axis=1)]
        if len(stroke):
            if not self._strokes:
                self._segment_id = None if (target := self.target()) is None else target.id
            self._strokes.append((stroke, inside))
            if not self.session.is_turned:
                # The other views then cut through the change.
                self.session.move_cursor(stroke[len(stroke) // 2])
            self.refresh()

    def mark_surface(self, points: Array, forward: Array, inside: bool) -> None:
        """Mark RAS points that were picked in the 3D view, looking along `forward`."""
        self.mark(_joined(self.session.state.scan.to_voxel(points)), inside)

    def press(self, pointer: Pointer) -> None:
        """Start a stroke."""
        self._trail, self._trail_is_inside = [pointer.position], not (pointer.right_button or pointer.shift)
        self.redraw.emit()

    def drag(self, pointer: Pointer) -> None:
        """Go on with the stroke."""
        if self._trail:
            self._trail.append(pointer.position)
            self.redraw.emit()

    def release(self, pointer: Pointer) -> None:
        """End the stroke, and compute what it does."""
        trail, self._trail = self._trail, []
        if trail:
            self.mark(_joined(np.array(trail)), self._trail_is_inside)

    def drop_last(self) -> None:
        """Take back the last stroke."""
        del self._strokes[-1:]
        self.refresh()

    def abandon(self) -> None:
        """Drop the stroke under way. Finished ones stay, so that another tool can be used to look round."""
        self._trail = []

    def clear(self) -> None:
        """Forget the marks."""
        self._strokes = []

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the marks that the plane cuts."""
        under_way = [(_joined(np.array(self._trail)), self._trail_is_inside)] if self._trail else []
        for voxels, inside in (*self._strokes, *under_way):
            points = voxels_on_plane(self.session.state.scan, plane, voxels)
            colour = ADDED_COLOUR if inside else REMOVED_COLOUR
            if len(points) == len(voxels) > 1:
                yield Shape(points, colour, width=3)
            else:
                yield Shape(points[:: max(len(points) // 4, 1)], colour, "plus" if inside else "minus")


class LesionTool(MarkingTool):
    """Outlines a lesion from a stroke across it."""

    title, icon, shortcut = "Add lesion", "bullseye-arrow", "G"
    hint = f"Draw across the lesion. Click adds, right-click takes away. {KEYS}"
    fades_fills = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.excludes = True
        """Whether the lesion is to be left out of the tissues, and of the atlases' fits, which it would drag."""
        self._leading = ""

    def target(self) -> Segment | None:
        """Return the active segment if it is the user's own and still empty."""
        state, active = self.session.state, self.session.active
        return active if active in state.own_segments and state.is_empty(active.id) else None

    def work(self) -> PreviewWork | None:
        """Return the outlining, led by the image that was shown at the first stroke."""
        state, marks, segment, excludes = self.session.state, self.marks, self.subject, self.excludes
        if not len(marks.inside):
            if self._strokes:
                self.session.notify("Start with the left button, inside the lesion.")
            return None
        self._leading = self._leading or self.session.shown.key
        leading = self.session.image(self._leading)
        own = leading.layer or state.layers[0]
        others = [layer.id for layer in state.layers if layer.accepted and layer.id != own.id]

        def outline(progress: Progress) -> Preview:
            first = state.layer_voxels(leading.layer.id, progress) if leading.layer else leading.read()
            images = [first, *(state.layer_voxels(layer_id, progress) for layer_id in others)]
            return preview_lesion(state, segment.id if segment else None, images, marks, excludes, progress)

        return outline

    def clear(self) -> None:
        """Forget the marks, and the image that led."""
        super().clear()
        self._leading = ""


class RegionGrowTool(MarkingTool):
    """Takes what is connected to the clicks and has about their intensity."""

    title, icon, shortcut = "Region grow", "arrow-expand-all", "Shift+G"
    hint = "Click to take what is connected and alike, in 3D. + and − change the tolerance."
    is_captioned = takes_right_button = False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.tolerance_pct = 10.0
        """As a share of the window of the image that is shown."""

    def target(self) -> Segment | None:
        """Return the active segment if it is the user's own."""
        return own_segment(self.session)

    def resize(self, steps: int) -> None:
        """Change the tolerance."""
        self.tolerance_pct = float(np.clip(self.tolerance_pct + steps, *TOLERANCE_PCT))
        self.refresh()

    def work(self) -> PreviewWork | None:
        """Return the growing on the image that is shown."""
        state, shown, seeds, segment = self.session.state, self.session.shown, self.marks.inside, self.subject
        tolerance = self.tolerance_pct / 100 * abs(shown.levels[1] - shown.levels[0])

        def grow(progress: Progress) -> Preview:
            region = grow_region(shown.read(), state.scan.spacing, seeds, tolerance, progress)
            return preview_region(state, segment.id if segment else None, region, "Region")

        return grow if len(seeds) else None


def own_segment(session: Session) -> Segment | None:
    """Return the active segment, unless it is the brain or one of its tissues."""
    return None if BRAIN in (session.active.id, session.active.within) else session.active


def _joined(positions: Array) -> Array:
    """Return the voxels on the straight lines through some fractional voxel positions, shape (n, 3)."""
    travelled = np.concatenate([[0], np.cumsum(np.linalg.norm(np.diff(positions, axis=0), axis=1))])
    stops = np.append(np.arange(0, travelled[-1], 0.5), travelled[-1])
    voxels = np.rint([np.interp(stops, travelled, along) for along in positions.T]).T
    return voxels[np.sort(np.unique(voxels, axis=0, return_index=True)[1])]
