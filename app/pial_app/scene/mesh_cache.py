"""Keeps the solids of the 3D view up to date with the study. Only those whose voxels changed are made again."""

from __future__ import annotations

import threading
from dataclasses import replace
from typing import Any

import numpy as np

from pial.errors import Cancelled
from pial.progress import Progress
from pial.study.events import Event
from pial.surface.camera import THREE_QUARTER, Camera
from pial.surface.sections import forget_sections
from pial.surface.solid import Solid
from pial.surface.stage import Stage, slice_planes
from pial.workflow.shown_surfaces import VOLUME, Part, bodies, build_part, rods, shown_parts
from pial_app.jobs.runner import JobRunner, plain_message
from pial_app.session import Session

_MOST_BUILDERS = 2


def adjust_scene(session: Session, **changes: Any) -> None:
    session.set_view(scene=replace(session.view.scene, **changes))


class StageKeeper:
    def __init__(self, session: Session, jobs: JobRunner) -> None:
        self.changed: Event[[]] = Event()
        self.solids: dict[int, Solid | None] = {}
        self._session, self._jobs = session, jobs
        # A dozen structures built at once would starve the GUI thread of the GIL.
        self._builders = threading.Semaphore(_MOST_BUILDERS)
        self._wanted: dict[int, Part] = {}
        self._built: dict[int, Part] = {}
        self._framed: tuple[list[Solid], Camera] | None = None
        session.opened.connect(self._start_afresh)
        session.changed.connect(self._refresh)
        session.view_changed.connect(self._on_view)
        if session.study is not None:
            self._start_afresh()
            self._refresh()

    @property
    def is_building(self) -> bool:
        return self._wanted != self._built

    @property
    def stage(self) -> Stage | None:
        """None if there is nothing to show."""
        if self._session.study is None:
            return None
        state, view, scene = self._session.state, self._session.view, self._session.view.scene
        stage = Stage(
            state.scan,
            self._session.levels,
            scene.camera or Camera().facing(THREE_QUARTER),
            bodies(state, scene, self.solids),
            scene.clip,
            slice_planes(state.scan, view.cursor) if scene.slices else (),
            self.solids.get(VOLUME),
            rods(state.plan.marks),
        )
        if not (stage.bodies or stage.slices or stage.clip):
            return None
        return stage if scene.camera else replace(stage, camera=self._first_camera(stage))

    def _first_camera(self, stage: Stage) -> Camera:
        shown = [body.solid for body in stage.bodies]
        if not shown:
            return framed(stage)
        if self._framed is None or self._framed[0] != shown:
            self._framed = shown, framed(stage)
        return self._framed[1]

    def _start_afresh(self) -> None:
        self.solids, self._wanted, self._built, self._framed = {}, {}, {}, None
        forget_sections()

    def _on_view(self, names: set[str]) -> None:
        if self._session.study is not None and names & {"scene", "cursor", "levels"}:
            self._refresh()

    def _refresh(self) -> None:
        scene = self._session.view.scene
        earlier, self._wanted = self._wanted, {each.key: each for each in shown_parts(self._session.state, scene)}
        self.solids = {key: solid for key, solid in self.solids.items() if key in self._wanted}
        self._built = {key: part for key, part in self._built.items() if key in self._wanted}
        for key, part in self._wanted.items():
            if part not in (earlier.get(key), self._built.get(key)):
                self._build(part)
        self.changed.emit()

    def _build(self, part: Part) -> None:
        state = self._session.state

        def work(progress: Progress) -> Solid | Exception | None:
            try:
                with self._builders:
                    progress.check()
                    solid = build_part(state, part, progress)
                    _ = solid and solid.extent  # cached here, so that framing it costs the GUI thread nothing
                    return solid
            except Cancelled:
                raise
            except Exception as error:
                return error

        self._jobs.start_quietly(f"Surface {part.key}", work, lambda result: self._take(part, result))

    def _take(self, part: Part, result: Solid | Exception | None) -> None:
        if self._wanted.get(part.key) != part:
            return
        if isinstance(result, Exception):
            self._session.notify(plain_message("Building a surface", result), is_error=True)
            result = None
        self.solids[part.key], self._built[part.key] = result, part
        self.changed.emit()


def framed(stage: Stage) -> Camera:
    """The stage's camera, moved and zoomed to hold its bodies, or else the scan."""
    if not stage.bodies:
        return stage.camera.framing(stage.corners).zoomed(1.3)
    return stage.camera.framing(np.vstack([body.solid.extent for body in stage.bodies]))
