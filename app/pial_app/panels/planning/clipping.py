"""Looking inside the 3D view, and remembering how it stood."""

from __future__ import annotations

from dataclasses import replace
from functools import partial

import numpy as np
from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtWidgets import QSlider, QWidget

from pial.study.plan import Bookmark, free_name
from pial.surface.camera import Clip, corners
from pial.surface.stage import slice_planes
from pial.volume import AXES
from pial_app.panels.planning.named_values import PairList
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.widgets.controls import (
    DropDown,
    button,
    check_box,
    column,
    form,
    icon_button,
    plain_tip,
    row,
    show_quietly,
)

_CUTS = {"none": "None", **{name: name.capitalize() for name in AXES}, "facing": "Facing the viewer"}
_STEPS_PER_MM = 2
_SWITCHES = {
    "slices": ("Slices", "Show the three slices through the crosshair"),
    "crosshair": ("Crosshair", "Mark the crosshair in the 3D view"),
}


class ViewSection(QWidget):
    """The cut and its depth, and the switches for the slices and the crosshair."""

    def __init__(self, session: Session, pane: ScenePane) -> None:
        super().__init__()
        self._session, self._pane = session, pane
        self.switches = {
            name: check_box(text, tip, partial(self._switch, name)) for name, (text, tip) in _SWITCHES.items()
        }
        self.cut = DropDown(_CUTS, "Cut the view open at the crosshair, with the scan on the cut face", self._cut)
        self.flip = icon_button("swap-horizontal", "Keep the other side", lambda: self._set(self._clip.flipped()))
        self.depth = QSlider(Qt.Horizontal, pageStep=10, focusPolicy=Qt.TabFocus, toolTip=plain_tip("Move the cut"))
        self.depth.valueChanged.connect(lambda steps: self._set(replace(self._clip, offset_mm=steps / _STEPS_PER_MM)))
        self.depth.sliderPressed.connect(lambda: pane.frames.hold(True))
        self.depth.sliderReleased.connect(lambda: pane.frames.hold(False))
        self.setLayout(
            column(form({"Cut": row(self.cut, self.flip), "Depth": self.depth}), row(*self.switches.values()))
        )
        session.view_changed.connect(lambda names: self._refresh() if "scene" in names else None)
        self._refresh()

    @property
    def _clip(self) -> Clip:
        assert self._session.view.scene.clip is not None
        return self._session.view.scene.clip

    def _refresh(self) -> None:
        scene = self._session.view.scene
        for name, switch in self.switches.items():
            show_quietly(switch, getattr(scene, name))
        self.flip.setEnabled(scene.clip is not None)
        self.depth.setEnabled(scene.clip is not None)
        if scene.clip is None:
            self.cut.show_value("none")
            return
        scan = self._session.state.scan
        alignment = np.abs([np.dot(plane.normal, scene.clip.normal) for plane in slice_planes(scan, (0, 0, 0))])
        self.cut.show_value(AXES[int(alignment.argmax())] if alignment.max() > 0.9999 else "facing")
        reach = corners(scan.shape, scan.affine) @ scene.clip.normal * _STEPS_PER_MM
        with QSignalBlocker(self.depth):
            self.depth.setRange(int(reach.min()), int(reach.max()))
            self.depth.setValue(round(scene.clip.offset_mm * _STEPS_PER_MM))

    def _switch(self, name: str, is_on: bool) -> None:
        adjust_scene(self._session, **{name: is_on})

    def _cut(self, choice: str) -> None:
        if choice == "none":
            self._set(None)
        else:
            self._pane.cut_open(AXES.index(choice) if choice in AXES else None)

    def _set(self, clip: Clip | None) -> None:
        adjust_scene(self._session, clip=clip)


class BookmarksSection(QWidget):
    """Remembers, recalls, renames and deletes cameras with their cuts."""

    def __init__(self, session: Session, pane: ScenePane) -> None:
        super().__init__()
        self._session, self._pane = session, pane
        self._shown: tuple[Bookmark, ...] = ()
        self.list = PairList(most_rows=4, can_rename=True)
        self.list.itemClicked.connect(self._recall)
        self.list.renamed.connect(self._rename)
        self.add = button("Remember this view", "bookmark-plus-outline", "Keep the camera and the cut", self._add)
        self.remove = icon_button("delete-outline", "Delete the chosen bookmark", self._remove)
        self.setLayout(column(self.list, row(self.add, self.remove)))
        session.changed.connect(self._refresh)
        self._refresh()

    def _refresh(self) -> None:
        self._shown = self._session.state.plan.bookmarks if self._session.study else ()
        self.list.show_pairs([(bookmark.name, "cut" if bookmark.clip else "") for bookmark in self._shown])
        self.remove.setEnabled(bool(self._shown))

    def _add(self) -> None:
        if (stage := self._pane.mesh_cache.stage) is None:
            self._session.notify("Nothing is shown in 3D yet.", is_error=True)
            return
        self._store("Add bookmark", *self._shown, Bookmark(free_name("View", self._shown), stage.camera, stage.clip))
        self.list.choose(len(self._shown) - 1)

    def _recall(self) -> None:
        bookmark = self._shown[self.list.chosen]
        adjust_scene(self._session, camera=bookmark.camera, clip=bookmark.clip)

    def _rename(self, index: int, name: str) -> None:
        if name:
            renamed = replace(self._shown[index], name=name)
            self._store("Rename bookmark", *self._shown[:index], renamed, *self._shown[index + 1 :])
        self._refresh()

    def _remove(self) -> None:
        if (index := self.list.chosen) >= 0:
            self._store("Delete bookmark", *self._shown[:index], *self._shown[index + 1 :])

    def _store(self, title: str, *bookmarks: Bookmark) -> None:
        self._session.edit(title, lambda state: replace(state, plan=replace(state.plan, bookmarks=bookmarks)))
