"""The two diameters of each lesion, as callipers whose ends can be dragged."""

from __future__ import annotations

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from pial.spatial.planes import Plane
from pial.study.plan import MARK_COLOURS
from pial.study.state import State
from pial.volume import Array
from pial_app.session import Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, Shape, Tool

if TYPE_CHECKING:
    from pial.analyses.follow.timeline import Piece


class CallipersTool(Tool):
    """Shows the callipers of the open visit's lesions on the axial slices where they are measured."""

    title, icon, on_toolbar = "Callipers", "arrow-expand-all", False
    hint = "Drag an end to move it. The other diameter stays at right angles. Backspace gives Pial's own back."
    edits_segment = fades_fills = True

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.pieces: list[Piece] = []
        self._measured: State | None = None
        self._grabbed: tuple[Piece, int, int] | None = None
        self._dragged: Array | None = None

    def press(self, pointer: Pointer) -> None:
        """Grab the end under the pointer, or else move the crosshair."""
        near = [
            (pointer.pixels_to(ends[line, end, :2]), (piece, line, end))
            for piece, ends in self._on(pointer.plane)
            for line, end in np.ndindex(2, 2)
        ]
        pixels, grabbed = min(near, key=lambda entry: entry[0], default=(np.inf, None))
        self._grabbed = grabbed if pixels <= GRAB_PIXELS else None
        if self._grabbed is None:
            self.session.move_to(pointer.world)

    def drag(self, pointer: Pointer) -> None:
        """Move the grabbed end."""
        if self._grabbed is None:
            self.session.move_to(pointer.world)
        elif (ends := self._grabbed[0].size.ends) is not None:
            self._dragged = moved_end(ends, *self._grabbed[1:], pointer.point, pointer.spacing)
            self.redraw.emit()

    def release(self, pointer: Pointer) -> None:
        """Keep the dragged callipers, as one undo step."""
        if self._grabbed is not None and self._dragged is not None:
            self._keep("Drag the callipers", self._grabbed[0], self._dragged)
        self.abandon()

    def drop_last(self) -> None:
        """Give Pial's own callipers back on the slice in view."""
        for piece, _ in list(self._on(self.session.plane(2))):
            if piece.is_dragged:
                self._keep("Reset the callipers", piece, None)

    def abandon(self) -> None:
        """Let go."""
        self._grabbed = self._dragged = None
        self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the callipers on a plane, dashed where the lesion is too small to be measurable."""
        if self._measured is not (state := self.session.state):
            self._measured, self.pieces = state, []
            self.session.run_quietly("Measuring the callipers", lambda _: _pieces(state), partial(self._show, state))
        for piece, ends in self._on(plane):
            lines, colour = ends[..., :2], MARK_COLOURS["ruler"]
            yield from (Shape(line, colour, dashed=not piece.is_measurable) for line in lines)
            shorter, longer = sorted(np.hypot(*((lines[:, 1] - lines[:, 0]) * plane.spacing).T))
            # The text stands by the last point, which is the hindmost, so that it leaves the lesion in sight.
            points = np.array(sorted(lines.reshape(4, 2), key=lambda point: -point[1]))
            yield Shape(points, colour, "dots", text=f"{longer:.1f} × {shorter:.1f} mm")

    def _on(self, plane: Plane) -> Iterator[tuple[Piece, Array]]:
        for piece in self.pieces if plane.on_grid and plane.axis == 2 else ():
            if piece.size.ends is not None and piece.centre[2] == plane.index and piece.segment.visible:
                is_grabbed = self._grabbed is not None and self._grabbed[0] is piece
                yield piece, self._dragged if is_grabbed and self._dragged is not None else piece.size.ends

    def _keep(self, label: str, piece: Piece, ends: Array | None) -> None:
        from pial.analyses.follow.timeline import drag_callipers

        self.session.edit(label, lambda state: drag_callipers(state, piece, ends))

    def _show(self, state: State, pieces: list[Piece]) -> None:
        if state is self._measured:
            self.pieces = pieces
            self.redraw.emit()


def moved_end(ends: Array, line: int, end: int, to: tuple[float, float], spacing: tuple[float, float]) -> Array:
    """Return callipers with one end moved. The other diameter turns about its middle to stay at right angles."""
    flat = ends[..., :2] * spacing
    flat[line, end] = np.multiply(to, spacing)
    along, other = flat[line, 1] - flat[line, 0], flat[1 - line, 1] - flat[1 - line, 0]
    if not along.any():
        return ends
    half = np.array([-along[1], along[0]]) / np.hypot(*along) * np.hypot(*other) / 2
    flat[1 - line] = flat[1 - line].mean(axis=0) + np.outer((-1, 1), half if half @ other >= 0 else -half)
    return np.concatenate([flat / spacing, ends[..., 2:]], axis=-1)


def _pieces(state: State) -> list[Piece]:
    from pial.analyses.follow.timeline import lesion_pieces

    return list(lesion_pieces(state))
