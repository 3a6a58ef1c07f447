"""Tools that paint voxels: the brush, the fill and the island picker."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pial.marks.thresholds import in_range
from pial.morphology.components import component_at
from pial.spatial.planes import Plane
from pial.study.edits.operations import choose_island
from pial.study.edits.writing import paint
from pial.study.state import State
from pial.study.voxels import EMPTY, INSIDE, Block, box_shape, plane_box, union
from pial.volume import Array, Box, Mask
from pial_app.session import Session
from pial_app.tools.previewing import run_or_preview
from pial_app.tools.tool import Draft, Pointer, SegmentTool, Shape

BRUSH_MM = (0.5, 60.0)
BY_INTENSITY = "intensity"


class LimitedTool(SegmentTool):
    """A tool that can be kept to one tissue class or segment (`limit` is its id), or to a range of intensities."""

    takes_right_button, double_click_maximises = True, False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.limit: int | str | None = None
        self._ranges: dict[str, tuple[float, float]] = {}
        session.opened.connect(self._forget_limits)

    @property
    def intensities(self) -> tuple[float, float]:
        """The range for the image that is shown. Each image has its own, which starts as its window."""
        shown = self.session.shown
        return self._ranges.get(shown.key, shown.levels)

    @intensities.setter
    def intensities(self, intensities: tuple[float, float]) -> None:
        self._ranges[self.session.shown.key] = intensities

    def _forget_limits(self) -> None:
        """Intensities and segment ids mean something else in the next study."""
        self.limit, self._ranges = None, {}

    def allowed(self, state: State, box: Box) -> Mask:
        """Return the voxels of a box that the tool may touch."""
        if self.limit == BY_INTENSITY:
            return in_range(self.session.shown.read(box), self.intensities)
        if isinstance(self.limit, int) and state.has(self.limit):
            # A tissue's own voxels reach beyond the brain, which is where brain is painted in.
            return (state.block(self.limit).read(box) & INSIDE).view(np.bool_)
        return np.ones(box_shape(box), bool)


class BrushTool(LimitedTool):
    """Paints or erases a disc, or a ball, along a stroke."""

    title, icon, shortcut = "Brush", "brush", "4"
    hint = "The left button paints and the right erases. + and − change the size."
    any_plane = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.size_mm = 6.0
        self.in_3d = False
        self._pointer: Pointer | None = None
        self._box = EMPTY.box

    def resize(self, steps: int) -> None:
        """Change the diameter."""
        self.size_mm = float(np.clip(self.size_mm + steps * (1 if self.size_mm < 10 + steps else 2), *BRUSH_MM))
        self.redraw.emit()

    def hover(self, pointer: Pointer | None) -> None:
        """Move the brush's circle."""
        self._pointer = pointer
        self.redraw.emit()

    def press(self, pointer: Pointer) -> None:
        """Start a stroke."""
        region = np.zeros(self.session.state.scan.shape, bool)
        self.draft = Draft(self.session.active.id, region, not pointer.right_button, EMPTY.box)
        self._pointer, self._box = pointer, EMPTY.box
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        """Sweep the brush to the pointer."""
        if self.draft is not None and self._pointer is not None:
            state = self.session.state
            box, covered = self._sweep(state, self._pointer.position, pointer)
            self.draft.region[box] |= covered & self.allowed(state, box)
            self.draft, self._box = replace(self.draft, touched=box), union(self._box, box)
        self.hover(pointer)

    def release(self, pointer: Pointer) -> None:
        """Paint the stroke, as one undo step."""
        draft, self.draft = self.draft, None
        if draft is not None:
            region = Block.at(self._box, draft.region[self._box])
            label = "Paint" if draft.inside else "Erase"
            self.session.edit(label, lambda state: paint(state, draft.segment_id, region, draft.inside))
        self.redraw.emit()

    def abandon(self) -> None:
        """Drop the stroke under way."""
        self.draft = None
        self.hover(None)

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the brush's circle."""
        if self._pointer is not None and self._pointer.place == (plane.axis, plane.index):
            yield Shape(self._pointer.circle(self.size_mm / 2), "#ffffff", "loop", dashed=self.in_3d, width=1)

    def _sweep(self, state: State, start: Array, pointer: Pointer) -> tuple[Box, Mask]:
        """Return the voxels that the brush covers on its straight way from `start` to the pointer."""
        spacing, end = np.array(state.scan.spacing), pointer.position
        reach = self.size_mm / 2 / spacing
        if not self.in_3d and pointer.plane.on_grid:
            reach[pointer.axis] = 0
        low = np.clip(np.floor(np.minimum(start, end) - reach), 0, state.scan.shape).astype(int).tolist()
        high = np.clip(np.ceil(np.maximum(start, end) + reach) + 1, 0, state.scan.shape).astype(int).tolist()
        box = tuple(slice(*side) for side in zip(low, high, strict=True))
        offsets = [
            ((grid - at) * step).astype(np.float32)
            for grid, at, step in zip(np.ogrid[box], start, spacing, strict=True)
        ]
        way = ((end - start) * spacing).tolist()
        pairs = list(zip(offsets, way, strict=True))
        along = np.clip(sum(offset * part for offset, part in pairs) / (math.hypot(*way) ** 2 or 1), 0, 1)
        covered = np.asarray(sum((offset - along * part) ** 2 for offset, part in pairs) <= (self.size_mm / 2) ** 2)
        if not self.in_3d and not pointer.plane.on_grid:
            *rises, base = (pointer.plane.from_world @ state.scan.affine)[2]
            height = base + sum(grid * rise for grid, rise in zip(np.ogrid[box], rises, strict=True))
            covered &= np.abs(height) <= np.abs(rises).sum() / 2
        if pointer.is_inside(state.scan.shape):
            # A brush finer than the voxels still paints the one under it.
            covered[tuple(at - first for at, first in zip(pointer.voxel, low, strict=True))] = True
        return box, covered


class FillTool(LimitedTool):
    """Fills or erases a connected patch of one slice."""

    title, icon, shortcut = "Fill", "format-color-fill", "F"
    hint = "Click in a gap to fill it on this slice; right-click a patch to erase it."
    is_captioned = False

    def press(self, pointer: Pointer) -> None:
        """Fill or erase the patch under the pointer."""
        state, segment, inside = self.session.state, self.session.active, not pointer.right_button
        if not pointer.is_inside(state.scan.shape):
            return
        box = plane_box(state.scan.shape, *pointer.place)
        open_to_fill = (state.mask(segment.id, box) != inside) & self.allowed(state, box)
        x, y, z = (0 if axis == pointer.axis else at for axis, at in enumerate(pointer.voxel))
        if not open_to_fill[x, y, z]:
            self.session.notify("There is nothing to fill or erase under the pointer.")
            return
        patch = component_at(open_to_fill, (x, y, z))
        if inside and self.limit is None and patch[np.ix_(*[(0, -1)] * 3)].any():
            self.session.notify(
                "This gap is open to the outside. Close it first, or choose what to fill in Only on.", is_error=True
            )
            return
        region = Block.at(box, patch).trimmed()
        self.session.edit("Fill" if inside else "Erase a patch", lambda state: paint(state, segment.id, region, inside))


class IslandTool(SegmentTool):
    """Keeps or removes one connected piece of the segment."""

    title, icon, shortcut = "Island", "shape-outline", "I"
    hint = "Click a piece of the segment to keep only that, in 3D; right-click to remove it."
    any_plane, is_captioned = True, False
    takes_right_button, double_click_maximises = True, False

    def press(self, pointer: Pointer) -> None:
        """Keep or remove the piece under the pointer."""
        segment_id, keep = self.session.active.id, not pointer.right_button
        if pointer.is_inside(self.session.state.scan.shape):
            run_or_preview(
                self.session,
                "Island",
                segment_id,
                lambda state, _: choose_island(state, segment_id, pointer.voxel, keep),
            )
