"""Looking along a trajectory: the probe's-eye and inline views, stepped in mm, and the 3D view down its axis."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtWidgets import QSizePolicy, QSlider, QWidget

from pial.errors import PialError
from pial.rendering.shown_plan import planned_path
from pial.spatial.planes import Orientations, along_line
from pial.study.edits.segments import hide_tissues
from pial.study.plan import Mark
from pial.study.state import BRAIN
from pial.surface.camera import Camera, Clip, unit
from pial_app.panels.planning.fields import TypedNumber
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.tools.measuring import TrajectoryTool
from pial_app.widgets.controls import button, column, label, plain_tip, row, show_quietly

_BEYOND_MM = 15
"""How far past the target, and outside the entry, the views can be stepped."""


class PathViews(QWidget):
    """Turns the slice views to the planned path, and keeps them on it while the path is changed."""

    def __init__(self, session: Session, pane: ScenePane, tool: TrajectoryTool) -> None:
        super().__init__()
        self._session, self._pane, self._tool = session, pane, tool
        self._followed: Orientations = ()
        """The planes along the path as it last was."""
        self._to_target_mm = 0.0
        tip = "Show the probe's-eye view and two inline views in place of the slices"
        self.along = button("Probe's eye", "eye-circle-outline", tip, self._toggle)
        self.along.setCheckable(True)
        tip = "Look from the entry to the target in 3D, cut open where the other views stand"
        self.down_axis = button("In 3D", "target", tip, self._view_down_axis)
        self.step = QSlider(Qt.Horizontal, pageStep=5, focusPolicy=Qt.StrongFocus, invertedAppearance=True)
        self.step.setToolTip(plain_tip("Step along the path, from the entry on the left to the target on the right"))
        self.step.valueChanged.connect(self._show_planes)
        self.to_target = TypedNumber(-_BEYOND_MM, 2000, " mm", "The distance left to the target", self._show_planes)
        self.to_target.setSizePolicy(QSizePolicy.Fixed, QSizePolicy.Fixed)
        self.to_target.setFixedWidth(72)
        stepping = row(label("To target", "muted"), self.step, self.to_target)
        stepping.setStretch(1, 1)
        self.setLayout(column(row(self.along, self.down_axis), stepping))
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda _: self._refresh())
        tool.redraw.connect(self._refresh)

    @property
    def _path(self) -> Mark | None:
        return planned_path(self._session.state, self._session.view.scene) if self._session.study else None

    def _refresh(self) -> None:
        # Planes that turned while a point was being dragged in them would run away from the pointer.
        if self._session.study is None or self._tool.is_moving_a_point:
            return
        path, shown = self._path, self._session.view.orientations
        was_along, self._followed = bool(shown) and shown == self._followed, _planes_along(path)
        if was_along and shown != self._followed:
            self._show_planes(self._to_target_mm) if self._followed else self._session.show_planes(())
            return
        is_along = bool(shown) and shown == self._followed
        show_quietly(self.along, is_along)
        if path is not None and self._followed:
            entry, target = path.points
            self._to_target_mm = float((self._session.point - target) @ unit(np.subtract(entry, target))) * is_along
            with QSignalBlocker(self.step):
                self.step.setRange(-_BEYOND_MM, math.ceil(math.dist(entry, target)) + _BEYOND_MM)
                self.step.setValue(round(self._to_target_mm))
            show_quietly(self.to_target, self._to_target_mm + 0.0)

    def _toggle(self) -> None:
        if self.along.isChecked():
            self._show_planes(0.0)
            # Their fills would hide the very vessels and sulci that these views are for.
            if any(segment.within == BRAIN and segment.visible for segment in self._session.state.segments):
                self._session.edit("Hide the tissues", hide_tissues)
        else:
            self._session.show_planes(())

    def _show_planes(self, to_target_mm: float) -> None:
        if (path := self._path) is None or not self._followed:
            self._session.notify("The entry and the target lie on one point, which gives no direction.", is_error=True)
            show_quietly(self.along, False)
            return
        entry, target = path.points
        outward = unit(np.subtract(entry, target))
        point, clip = target + to_target_mm * outward, self._session.view.scene.clip
        self._session.show_planes(self._followed, through=point)
        if clip is not None and np.allclose(clip.normal, -outward):
            adjust_scene(self._session, clip=Clip.through(point, -outward))

    def _view_down_axis(self) -> None:
        if (path := self._path) is None or not self._followed:
            return
        (entry, target), stage = path.points, self._pane.mesh_cache.stage
        inward = unit(np.subtract(target, entry))
        camera = replace(Camera() if stage is None else stage.camera, focus=target).facing(inward)
        clip = Clip.through(target - self._to_target_mm * inward, inward)
        adjust_scene(self._session, camera=replace(camera, up=self._followed[2].up), clip=clip)


def _planes_along(path: Mark | None) -> Orientations:
    """Return the three planes along a path, or none if it has no direction."""
    try:
        return () if path is None else along_line(*path.points)
    except PialError:
        return ()
