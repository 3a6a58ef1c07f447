"""A running job's work in progress, as the views show it."""

from __future__ import annotations

import numpy as np

from pial.contours.model import ContourFrame, MaskPreview
from pial.study.events import Event
from pial.tissue.model import ClassMap
from pial.volume import Mask, plane
from pial_app.session import Session


class Live:
    """The latest classes or contour of the running job."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self.classification: ClassMap | None = None
        self.frame: ContourFrame | None = None
        self.grown: Mask | None = None
        """A first mask, overwritten by the slices that the contour has finished."""
        self._has_first_mask = False
        self.changed: Event[[]] = Event()

    def take(self, previews: list[object] | None) -> None:
        """Take a job's newest previews, or None when it has ended."""
        if previews is None:
            self.classification = self.frame = self.grown = None
            self._has_first_mask = False
        for preview in previews or ():
            if isinstance(preview, ContourFrame):
                self._take_frame(preview)
            elif isinstance(preview, MaskPreview):
                self.classification, self.frame, self.grown = None, None, preview.mask.copy()
                self._has_first_mask = True
            elif isinstance(preview, ClassMap) and not self._has_first_mask:
                self.classification, self.frame, self.grown = preview, None, None
        if self._session.study is not None:
            self.changed.emit()

    def _take_frame(self, frame: ContourFrame) -> None:
        if self.grown is None:
            self.grown = np.zeros(self._session.state.scan.shape, bool)
        if frame.filled is not None:
            plane(self.grown, frame.axis, frame.index)[:] = frame.filled
        self.classification, self.frame = None, frame
