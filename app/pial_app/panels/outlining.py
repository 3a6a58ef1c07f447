"""The active segment's outlines: how many there are, going from one to the next, and removing them."""

from __future__ import annotations

from collections import Counter
from dataclasses import replace

import numpy as np
from PyQt5.QtWidgets import QWidget

from pial.contours.model import TurnedOutline
from pial.spatial.planes import Orientations
from pial.study.edits.outlines import clear_outlines, remove_outline, remove_turned_outline, turned_outline_on
from pial.study.state import Outline
from pial.surface.camera import as_point
from pial.volume import AXES
from pial_app.session import Session
from pial_app.widgets.controls import icon_button, label, row


class OutlineList(QWidget):
    """A row with the count of outlines on each axis, and buttons to visit and remove them."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.summary = label(wrap=True)
        self._previous = icon_button("chevron-left", "Go to the previous outlined slice", lambda: self._go(-1))
        self.next_button = icon_button("chevron-right", "Go to the next outlined slice", lambda: self._go(1))
        self.remove_button = icon_button("delete-outline", "Remove this slice's outline", self._remove)
        self.clear_button = icon_button("delete-sweep-outline", "Remove all the outlines. The voxels stay", self._clear)
        layout = row(self.summary, self._previous, self.next_button, self.remove_button, self.clear_button, spacing=0)
        layout.setStretch(0, 1)
        self.setLayout(layout)
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda _: self._refresh())

    def _here(self) -> Outline | TurnedOutline | None:
        """Return the outline that a view shows, and of several the one in the view that the pointer was last in."""
        session, segment = self._session, self._session.active
        shown: list[Outline | TurnedOutline]
        if session.is_turned:
            shown = [found for axis in range(3) if (found := turned_outline_on(segment, session.plane(axis)))]
        else:
            shown = [outline for outline in segment.outlines if outline.index == session.view.cursor[outline.axis]]
        return max(shown, key=lambda outline: outline.axis == session.active_axis, default=None)

    def _refresh(self) -> None:
        segment = self._session.active
        counts = Counter(
            [AXES[outline.axis] for outline in segment.outlines] + ["turned"] * len(segment.turned_outlines)
        )
        self.summary.setText(", ".join(f"{count} {kind}" for kind, count in counts.most_common()) or "No outlines yet")
        for widget in (self.clear_button, self._previous, self.next_button):
            widget.setEnabled(segment.is_outlined)
        self.remove_button.setEnabled(segment.is_outlined and self._here() is not None)

    def _go(self, direction: int) -> None:
        session, segment, here = self._session, self._session.active, self._here()
        on_slices = sorted(segment.outlines, key=lambda outline: (outline.axis, outline.index))
        outlines: list[Outline | TurnedOutline] = [*on_slices, *segment.turned_outlines]
        outlines = outlines[::direction]
        if here is not None:
            goal = outlines[(outlines.index(here) + 1) % len(outlines)]
        else:
            ahead = (
                one for one in on_slices[::direction] if (one.index - session.view.cursor[one.axis]) * direction > 0
            )
            goal = next(ahead, outlines[0])
        session.active_axis = goal.axis
        if isinstance(goal, Outline):
            session.show_slice(goal.axis, goal.index)
        else:
            session.show_planes(self._planes_for(goal), np.concatenate(goal.in_world()).mean(axis=0))

    def _planes_for(self, outline: TurnedOutline) -> Orientations:
        """Return the views' orientations, turned as little as it takes for one of them to hold an outline."""
        from scipy.spatial.transform import Rotation

        orientations = self._session.orientations
        normal = orientations[outline.axis].towards_viewer
        if np.linalg.norm(np.cross(normal, outline.normal)) < 1e-6:
            return orientations
        turn = Rotation.align_vectors([outline.normal * np.copysign(1, outline.normal @ normal)], [normal])[0]
        return tuple(
            replace(old, across=as_point(turn.apply(old.across)), up=as_point(turn.apply(old.up)), name="")
            for old in orientations
        )

    def _remove(self) -> None:
        chosen, here = self._session.active.id, self._here()
        if isinstance(here, Outline):
            self._session.edit("Remove an outline", lambda state: remove_outline(state, chosen, here.axis, here.index))
        elif here is not None:
            self._session.edit("Remove an outline", lambda state: remove_turned_outline(state, chosen, here))

    def _clear(self) -> None:
        segment_id = self._session.active.id
        self._session.edit("Remove all outlines", lambda state: clear_outlines(state, segment_id))
