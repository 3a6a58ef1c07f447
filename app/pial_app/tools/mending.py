"""Mending a result by its contours and by pins. Either propagates again round the change, in the same undo step."""

from __future__ import annotations

import secrets
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from pial.contours.model import Pin
from pial.contours.raster import trace_contours
from pial.contours.reshape import drag, redraw
from pial.editing.propagation import add_mend, add_pin_effect
from pial.progress import Progress
from pial.study.edits.draft import Change, EditDraft
from pial.study.edits.outlines import add_or_cut, fill_outline, set_exact, set_pins, set_rough
from pial.study.layers import SCAN_LAYER
from pial.study.state import State
from pial.study.study import Edit
from pial.study.voxels import AUTOMATIC, PROPAGATED
from pial.volume import Array, Mask
from pial_app.session import Session
from pial_app.tools.tool import CLICK_PIXELS, GRAB_PIXELS, Pointer, SegmentTool, Shape

_COLOUR = "#7fe3ff"


def shown_layer(session: Session) -> int:
    """Return the id of the image layer that the views show. The corrected scan and the gain field count as the scan."""
    layer = session.shown.layer
    return SCAN_LAYER if layer is None else layer.id


def mend_slice(session: Session, label: str, change: Change, place: tuple[int, int]) -> None:
    """Apply a change to the active segment's outline at `place`, as (axis, index), and let its neighbours follow."""
    segment_id, layer_id = session.active.id, shown_layer(session)
    before = session.state.plane(segment_id, *place)
    _edit_and_propagate(
        session, label, change, lambda draft, progress: add_mend(draft, segment_id, *place, progress, before, layer_id)
    )


def _edit_and_propagate(
    session: Session, label: str, change: Change, follow: Callable[[EditDraft, Progress], None]
) -> None:
    """Apply a gesture at once and, if the active segment holds a computed result, let `follow` bring that in line."""
    codes = session.state.block(session.active.id).values
    computed = bool((codes == AUTOMATIC).any() or (codes == PROPAGATED).any())
    key = secrets.token_hex(8)

    def work(state: State, progress: Progress) -> Edit:
        draft = EditDraft(state)
        # The views would follow the contour through the slices, and the next click would land on one of them.
        follow(draft, progress.unwatched())
        return draft.edit(label, key)

    if session.edit(label, change, key) and computed:
        session.run("Propagating the change", work)


@dataclass(frozen=True, eq=False)
class _Grip:
    """The contour under the pointer: one of a rough outline's, or a border of the segment itself."""

    contour: Array
    rough: bool


class RedrawTool(SegmentTool):
    """Drags, redraws, adds and deletes the contours of one slice."""

    title, icon, shortcut = "Redraw a border", "vector-curve", "M"
    hint = (
        "Drag a contour. A stroke across it, or with Shift along it, redraws it; a loop adds one; right-click deletes."
    )
    takes_right_button = fades_fills = True
    on_toolbar = False

    def __init__(self, session: Session, grab_pixels: float = GRAB_PIXELS) -> None:
        super().__init__(session)
        self._grab_pixels = grab_pixels
        self.radius_mm = 12.0
        self._stroke: list[Pointer] = []
        self._grip: _Grip | None = None
        self._hovered: tuple[Pointer, _Grip] | None = None
        self._known: tuple[object, list[_Grip]] = (None, [])

    def resize(self, steps: int) -> None:
        """Change how much of a contour a drag moves."""
        self.radius_mm = float(np.clip(self.radius_mm + 2 * steps, 2, 60))
        self.redraw.emit()

    def is_on_contour(self, pointer: Pointer) -> bool:
        """Return whether a press here would grab a contour."""
        return self._nearest(pointer) is not None

    def hover(self, pointer: Pointer | None) -> None:
        """Highlight the contour under the pointer."""
        grip = self._nearest(pointer) if pointer else None
        if grip or self._hovered:
            self._hovered = (pointer, grip) if pointer and grip else None
            self.redraw.emit()

    def press(self, pointer: Pointer) -> None:
        """Grab a contour or start a stroke. The right button deletes a contour."""
        self.hover(None)
        if not pointer.right_button:
            self._stroke, self._grip = [pointer], None if pointer.shift else self._nearest(pointer)
        elif grip := self._nearest(pointer) or self._enclosing(pointer):
            self._replace("Delete a contour", pointer, grip, None)

    def drag(self, pointer: Pointer) -> None:
        """Extend the stroke."""
        if self._stroke:
            self._stroke.append(pointer)
            self.redraw.emit()

    def release(self, pointer: Pointer) -> None:
        """Apply the drag or the stroke."""
        stroke = np.array([sample.point for sample in self._stroke])
        if any(pointer.pixels_to(point) > CLICK_PIXELS for point in stroke):
            if self._grip is not None:
                self._replace("Drag a contour", pointer, self._grip, self._dragged(self._grip))
            else:
                self._finish_stroke(pointer, stroke)
        self.abandon()

    def abandon(self) -> None:
        """Drop the gesture."""
        self._stroke, self._grip, self._hovered = [], None, None
        self.redraw.emit()

    def sketch(self, axis: int, index: int) -> Iterator[Shape]:
        """Yield the gesture so far, or the contour under the pointer."""
        if self._stroke and self._stroke[0].place == (axis, index):
            if self._grip is not None:
                yield Shape(self._dragged(self._grip), _COLOUR, "loop", width=2)
            else:
                yield Shape(np.array([sample.point for sample in self._stroke]), _COLOUR, width=2)
        elif self._hovered and self._hovered[0].place == (axis, index):
            yield Shape(self._hovered[1].contour, _COLOUR, "loop")
            yield Shape(self._hovered[0].circle(self.radius_mm), _COLOUR, "loop", dashed=True, width=1)

    def _dragged(self, grip: _Grip) -> Array:
        first, last = self._stroke[0], self._stroke[-1]
        return drag(grip.contour, first.point, last.point, first.spacing, self.radius_mm)

    def _finish_stroke(self, pointer: Pointer, stroke: Array) -> None:
        length = np.hypot(*(np.diff(stroke, axis=0) * pointer.spacing).T).sum() / pointer.mm_per_pixel
        ends_apart = pointer.pixels_to(stroke[0])
        if ends_apart > min(0.15 * length, 4 * GRAB_PIXELS):
            for grip in self._grips(pointer):
                touching = [
                    place for place, sample in enumerate(self._stroke) if sample.pixels_to(grip.contour) <= GRAB_PIXELS
                ]
                stretch = stroke[touching[0] : touching[-1] + 1] if touching else stroke[:0]
                if len(stretch) > 1 and self._stroke[touching[0]].pixels_to(stretch[-1]) > 2.5 * GRAB_PIXELS:
                    self._replace("Redraw a contour", pointer, grip, redraw(grip.contour, stretch, pointer.spacing))
                    return
        if ends_apart < 0.5 * length:
            self._replace("Add a contour", pointer, None, stroke)
        else:
            self.session.notify("To redraw, start and end the stroke on one contour. To add a contour, draw a loop.")

    def _replace(self, label: str, pointer: Pointer, old: _Grip | None, new: Array | None) -> None:
        segment, (axis, index) = self.session.active, pointer.place
        outline = segment.outline(axis, index)
        is_rough = old.rough if old else bool(outline and not outline.exact and not self._section(pointer).any())

        def change(state: State) -> State:
            if outline is not None and is_rough:
                kept = tuple(contour for contour in outline.contours if old is None or contour is not old.contour)
                return set_rough(state, axis, index, kept if new is None else (*kept, new))
            return set_exact(state, segment.id, axis, index, self._mended(pointer, old, new))

        mend_slice(self.session, label, change, pointer.place)

    def _mended(self, pointer: Pointer, old: _Grip | None, new: Array | None) -> Mask:
        state, mask = self.session.state, self._section(pointer)
        after = fill_outline(state, pointer.axis, [] if new is None else [new])
        if old is None:
            return add_or_cut(mask, after)
        before = fill_outline(state, pointer.axis, [old.contour])
        gained, lost = after & ~before, before & ~after
        if _is_hole(mask, before):
            gained, lost = lost, gained
        return (mask | gained) & ~lost

    def _section(self, pointer: Pointer) -> Mask:
        return self.session.state.plane(self.session.active.id, *pointer.place)

    def _grips(self, pointer: Pointer) -> list[_Grip]:
        segment = self.session.active
        key = (segment, self.session.state.blocks(segment.id), pointer.place)
        if key != self._known[0]:
            outline = segment.outline(*pointer.place)
            rough = [_Grip(contour, True) for contour in (outline.contours if outline else ())]
            self._known = key, [*(_Grip(contour, False) for contour in trace_contours(self._section(pointer))), *rough]
        return self._known[1]

    def _nearest(self, pointer: Pointer) -> _Grip | None:
        nearest = min(self._grips(pointer), key=lambda grip: pointer.pixels_to(grip.contour), default=None)
        return nearest if nearest and pointer.pixels_to(nearest.contour) <= self._grab_pixels else None

    def _enclosing(self, pointer: Pointer) -> _Grip | None:
        """Return the smallest contour round the pointer."""
        if not pointer.is_inside(self.session.state.scan.shape):
            return None
        filled = {grip: fill_outline(self.session.state, pointer.axis, [grip.contour]) for grip in self._grips(pointer)}
        around = [grip for grip, inside in filled.items() if inside[pointer.cell]]
        return min(around, key=lambda grip: filled[grip].sum(), default=None)


def _is_hole(mask: Mask, enclosed: Mask) -> bool:
    """Return whether the border that encloses these voxels is that of a hole in `mask`."""
    return not mask.flat[enclosed.argmax()]


class PinTool(SegmentTool):
    """Sets and removes pins."""

    title, icon, shortcut = "Pin", "pin", "P"
    hint = "Click where the segment is missing; right-click where it should not be. Click a pin to remove it."
    takes_right_button, double_click_maximises, on_toolbar = True, False, False

    def press(self, pointer: Pointer) -> None:
        """Remove the pin under the pointer, or set one there."""
        segment = self.session.active
        if not pointer.is_inside(self.session.state.scan.shape):
            return
        hit = next((other for other in segment.pins if pointer.is_near(np.array(other.voxel))), None)
        pin = hit or Pin(pointer.voxel, inside=not pointer.right_button)
        layer_id = shown_layer(self.session)
        pins = [other for other in segment.pins if other is not hit] if hit else [*segment.pins, pin]
        _edit_and_propagate(
            self.session,
            "Remove a pin" if hit else "Pin",
            lambda state: set_pins(state, segment.id, pins),
            lambda draft, progress: add_pin_effect(draft, segment.id, pin, progress, layer_id),
        )
