"""A running job's work in progress, as the views show it."""

from __future__ import annotations

import numpy as np

from pial.contours.model import ContourFrame
from pial.study.events import Event
from pial.tissue.model import ClassMap
from pial.volume import Mask, plane
from pial_app.session import Session


class Live:
    def __init__(self, session: Session) -> None:
        self._session = session
        self.classification: ClassMap | None = None
        self.frame: ContourFrame | None = None
        self.grown: Mask | None = None
        """The slices that the contour has finished."""
        self.changed: Event[[]] = Event()

    def take(self, previews: list[object] | None) -> None:
        """None ends the show."""
        if previews is None:
            self.classification = self.frame = self.grown = None
        for preview in previews or ():
            if isinstance(preview, ContourFrame):
                self._take_frame(preview)
            elif isinstance(preview, ClassMap):
                self.classification, self.frame, self.grown = preview, None, None
        if self._session.study is not None:
            self.changed.emit()

    def _take_frame(self, frame: ContourFrame) -> None:
        if self.grown is None:
            self.grown = np.zeros(self._session.state.scan.shape, bool)
        if frame.filled is not None:
            plane(self.grown, frame.axis, frame.index)[:] = frame.filled
        self.classification, self.frame = None, frame
