"""The status bar's line on what lies under the pointer, or else under the crosshair."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QLabel, QSizePolicy

from pial.workflow.measuring import place
from pial_app.session import Session
from pial_app.tools.tool import Pointer
from pial_app.views.slice_image import Backdrop


class Probe(QLabel):
    def __init__(self, session: Session, backdrop: Backdrop) -> None:
        super().__init__(textFormat=Qt.PlainText, indent=8)
        # Its text must never resize the window.
        self.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Preferred)
        self._session, self._backdrop = session, backdrop
        self._pointer: Pointer | None = None
        session.opened.connect(lambda: self.show_pointer(None))
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda _: self._refresh())

    def show_pointer(self, pointer: Pointer | None) -> None:
        self._pointer = pointer
        self._refresh()

    def _refresh(self) -> None:
        state, pointer = self._session.state, self._pointer
        voxel = self._session.view.cursor
        if pointer is not None and pointer.is_inside(state.scan.shape):
            voxel = replace(pointer, index=voxel[pointer.axis]).voxel  # keys change the slice under a resting pointer
        position = place(tuple(state.scan.to_world(voxel).tolist()))
        in_file = ", ".join(str(self._session.slice_number(axis, voxel[axis])) for axis in state.scan.source.axes)
        value = np.format_float_positional(
            float(self._backdrop.values(2, voxel[2])[voxel[:2]]), 5, fractional=False, trim="-"
        )
        names = ", ".join(each.name for each in state.segments_at(voxel))
        self.setText("     ·     ".join(filter(None, (f"{position} mm", f"voxel {in_file}", f"value {value}", names))))
