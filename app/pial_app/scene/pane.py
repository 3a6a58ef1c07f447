"""The 3D pane: a slim bar of buttons over the picture."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike
from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QMenu, QToolButton, QWidget

from pial.errors import PialError
from pial.study.edits.segments import update_segment
from pial.study.state import BRAIN
from pial.surface.camera import THREE_QUARTER, VIEWPOINTS, Clip, Point
from pial.surface.stage import slice_planes
from pial_app.jobs.runner import JobRunner
from pial_app.scene.canvas import SceneCanvas
from pial_app.scene.cutting import DEPTH_MM, DEPTH_RANGE_MM, segment_to_cut
from pial_app.scene.mesh_cache import MeshCache, adjust_scene, framed
from pial_app.session import Session
from pial_app.widgets.controls import boxed, button, column, icon_button, label, number, row, show_quietly


class ScenePane(QWidget):
    """The 3D view with its buttons, and a message when there is nothing to draw."""

    maximise_requested = pyqtSignal()

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session = session
        self.mesh_cache = MeshCache(session, jobs)
        self.canvas = SceneCanvas(session, self.mesh_cache)
        self.frames = self.canvas.frames
        self.white_exports = False
        """Whether saved pictures have a white background."""
        self.message = label(role="muted", wrap=True)
        self.message.setAlignment(Qt.AlignCenter)
        self._status = label(role="muted")
        self._status.setMinimumWidth(1)
        self.retry_button = button("Try again", "refresh", "Start the 3D view afresh", self.frames.retry)
        self.brain_button = button("Show the brain", "brain", "Show the brain's surface here", self._show_brain)
        self.lasso_button = _toggle("content-cut", "Lasso: draw round a leak to cut it away", self._set_cutting)
        tip = "How deep the lasso cuts, below the surface that you see"
        self.lasso_depth = number(*DEPTH_RANGE_MM, 1, "mm", tip, self._set_lasso_depth, DEPTH_MM)
        self.lasso_depth.hide()
        self.clip_button = _toggle("box-cutter", "Cut the view open at the crosshair", self._set_clipping)
        self.slices_button = _toggle("axis-arrow", "Show the three slices", lambda on: adjust_scene(session, slices=on))
        offers = row(None, self.retry_button, self.brain_button, None)
        self.canvas.setLayout(column(None, self.message, offers, None, margin=16, spacing=10))
        self.setLayout(column(self._bar(), self.canvas, spacing=0))
        self.layout().setStretch(1, 1)
        self.canvas.double_clicked.connect(self.maximise_requested)
        self.canvas.lasso_ended.connect(lambda: self.lasso_button.setChecked(False))
        session.opened.connect(lambda: self.lasso_button.setChecked(False))
        self.mesh_cache.changed.connect(self._explain)
        self.frames.changed.connect(self._explain)
        self._explain()

    @property
    def is_settled(self) -> bool:
        """Whether the fine picture of the study as it stands is on show, or none is to come."""
        return not self.mesh_cache.is_building and self.frames.is_settled

    @property
    def _forward(self) -> Point:
        stage = self.mesh_cache.stage
        camera = self._session.view.scene.camera if stage is None else stage.camera
        return THREE_QUARTER if camera is None else camera.forward

    def fit(self) -> None:
        """Move and zoom the camera to hold all that is shown."""
        if (stage := self.mesh_cache.stage) is not None:
            adjust_scene(self._session, camera=framed(stage))

    def look_along(self, direction: ArrayLike) -> None:
        """Turn the camera to look along an RAS direction."""
        if (stage := self.mesh_cache.stage) is not None:
            adjust_scene(self._session, camera=stage.camera.facing(direction))

    def cut_open(self, axis: int | None) -> None:
        """Clip away the near side of the crosshair's slice across `axis`, or of a plane that faces the viewer."""
        scan, cursor = self._session.state.scan, self._session.view.cursor
        clip = Clip.through(scan.to_world(cursor), self._forward) if axis is None else slice_planes(scan, cursor)[axis]
        adjust_scene(self._session, clip=clip if np.dot(clip.normal, self._forward) >= 0 else clip.flipped())

    def shutdown(self) -> None:
        """End the drawing process."""
        self.frames.shutdown()

    def _bar(self) -> QWidget:
        menu = QMenu(self)
        for name, direction in (VIEWPOINTS | {"Three-quarter": THREE_QUARTER}).items():
            menu.addAction(name, lambda towards=direction: self.look_along(towards))
        menu.addSeparator()
        menu.addAction("Centre on the crosshair", self._centre)
        self.viewpoint_button = icon_button("cube-outline", "Standard viewpoints", lambda: None)
        self.viewpoint_button.setMenu(menu)
        self.viewpoint_button.setPopupMode(QToolButton.InstantPopup)
        self._buttons = (
            self.viewpoint_button,
            self.slices_button,
            self.clip_button,
            self.lasso_button,
            icon_button("fit-to-screen-outline", "Fit the view", self.fit),
        )
        maximise = icon_button("arrow-expand", "Maximise or restore (double-click)", self.maximise_requested.emit)
        layout = row(label("3D", "heading"), self._status, self.lasso_depth, *self._buttons, maximise, spacing=2)
        layout.insertSpacing(1, 6)
        layout.setStretch(2, 1)
        layout.setContentsMargins(8, 0, 2, 0)
        return boxed(layout, "bar")

    def _explain(self) -> None:
        is_open, fault, scene = self._session.study is not None, self.frames.fault, self._session.view.scene
        is_coming = self.mesh_cache.is_building or self.mesh_cache.stage is not None
        is_blank = self.frames.frame is None or self.mesh_cache.stage is None
        can_show_brain = is_open and not is_coming and self._session.state.block(BRAIN).values.size > 0
        if fault:
            text = f"There is no 3D view, because {fault}. Everything else works, meshes and the report too."
        elif is_coming:
            text = "Building the surface…"
        else:
            text = "No segment is shown in 3D." if can_show_brain else "The brain will appear here once it is found."
        self.message.setText(text)
        self.message.setVisible(is_blank)
        self.retry_button.setVisible(bool(fault))
        self.brain_button.setVisible(can_show_brain and not fault and not self._session.state.segment(BRAIN).in_3d)
        for widget in self._buttons:
            widget.setEnabled(is_open and not fault)
        show_quietly(self.slices_button, scene.slices)
        show_quietly(self.clip_button, scene.clip is not None)
        if not self.lasso_button.isChecked():
            self._status.setText("updating…" if self.mesh_cache.is_building and not is_blank else "")

    def _show_brain(self) -> None:
        self._session.edit("Show the brain in 3D", lambda state: update_segment(state, BRAIN, in_3d=True))

    def _centre(self) -> None:
        if (stage := self.mesh_cache.stage) is not None:
            focus = tuple(stage.scan.to_world(self._session.view.cursor).tolist())
            adjust_scene(self._session, camera=replace(stage.camera, focus=focus))

    def _set_clipping(self, is_on: bool) -> None:
        if is_on:
            self.cut_open(int(np.abs(self._forward).argmax()))
        else:
            adjust_scene(self._session, clip=None)

    def _set_lasso_depth(self, mm: float) -> None:
        self.canvas.lasso_depth_mm = mm

    def _set_cutting(self, is_on: bool) -> None:
        try:
            self._status.setText(f"cuts {segment_to_cut(self._session).name}" if is_on else "")
        except PialError as error:
            self._session.notify(str(error), is_error=True)
            self.lasso_button.setChecked(False)
            return
        self.canvas.set_cutting(is_on)
        self.lasso_depth.setVisible(is_on)
        if is_on:
            self.canvas.setFocus()


def _toggle(icon_name: str, tip: str, toggled: Callable[[bool], object]) -> QToolButton:
    widget = icon_button(icon_name, tip, lambda: None)
    widget.setCheckable(True)
    widget.toggled.connect(toggled)
    return widget
