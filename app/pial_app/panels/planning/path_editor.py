"""Typing a trajectory: its entry and target in a system of coordinates, its angles, its length and its width."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QGridLayout, QWidget

from pial.analyses.registry import REGIONS
from pial.errors import PialError
from pial.measure.trajectory import entry_at, path_angles
from pial.planning.coordinates import AC_PC, MNI, SCANNER, CoordinateSystem, ac_pc_system, coordinate_systems
from pial.planning.scalp import entry_on_scalp
from pial.progress import Progress
from pial.rendering.shown_plan import planned_path
from pial.study.plan import Mark
from pial.study.state import State
from pial.study.study import Edit
from pial.surface.camera import as_point
from pial_app.panels.planning.fields import TypedNumber
from pial_app.session import Session
from pial_app.widgets.controls import DropDown, button, column, form, label, show_quietly

_SIDES = ("Right", "Anterior", "Superior")
_POINTS = ("Entry", "Target")
_FURTHEST_MM, _SHORTEST_MM = 2000.0, 1.0
_OUT_OF_DATE = "The registration that gives MNI, and that placed AC and PC, is out of date. "
_LATERAL_TIP = "The angle to the sagittal plane: positive if the entry lies to the right of the target"
_SAGITTAL_TIP = "The angle within the sagittal plane: 0° from the front, 90° from above, 180° from behind"


class PathEditor(QWidget):
    """The fields of the trajectory that is being planned. Angles and length move its entry about its target."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        names = {name: name for name in (SCANNER, AC_PC, MNI)}
        self.system = DropDown(names, "The coordinates in which the points are shown and typed", self._choose_system)
        self.points = [[self._coordinate(point, axis) for axis in range(3)] for point in range(2)]
        self.lateral = TypedNumber(-90, 90, "°", _LATERAL_TIP, partial(self._aim, 0))
        self.sagittal = TypedNumber(-180, 180, "°", _SAGITTAL_TIP, partial(self._aim, 1))
        self.length = TypedNumber(_SHORTEST_MM, _FURTHEST_MM, " mm", "From entry to target", partial(self._aim, 2))
        self.diameter = TypedNumber(0, 40, " mm", "The instrument's diameter", lambda mm: self._change(width_mm=mm))
        tip = "Lengthen or shorten the path until its entry lies on the scalp"
        self.to_scalp = button("Entry to the scalp", "", tip, self._to_scalp)
        self._note = label(role="muted", wrap=True)
        self.setLayout(column(form({"Coordinates": self.system}), self._grid(), self._note))
        session.changed.connect(self._refresh)
        session.outdated_changed.connect(self._refresh)
        session.view_changed.connect(lambda names: self._refresh() if "scene" in names else None)
        self._shown: object = None
        self._refresh()

    @property
    def _path(self) -> Mark | None:
        return planned_path(self._session.state, self._session.view.scene) if self._session.study else None

    @property
    def _system(self) -> CoordinateSystem:
        return coordinate_systems(self._session.state)[self.system.value]

    def _coordinate(self, point: int, axis: int) -> TypedNumber:
        tip = f"{_POINTS[point]}, mm {_SIDES[axis].lower()}"
        return TypedNumber(-_FURTHEST_MM, _FURTHEST_MM, "", tip, partial(self._type, point, axis))

    def _grid(self) -> QGridLayout:
        rows = [
            ("", *_SIDES),
            *((name, *fields) for name, fields in zip(_POINTS, self.points, strict=True)),
            ("", "Lateral", "Sagittal", "Length"),
            ("Aim", self.lateral, self.sagittal, self.length),
            ("Width", self.diameter),
        ]
        grid = QGridLayout(spacing=4)
        for row_index, cells in enumerate(rows):
            for index, cell in enumerate(cells):
                if isinstance(cell, str):
                    grid.addWidget(label(cell, "muted"), row_index, index, Qt.AlignRight if index else Qt.AlignLeft)
                else:
                    grid.addWidget(cell, row_index, index)
                    grid.setColumnStretch(index, 1)
        grid.addWidget(self.to_scalp, len(rows) - 1, 2, 1, 2)
        return grid

    def _refresh(self) -> None:
        if (path := self._path) is None:
            return
        state = self._session.state
        is_outdated = self._session.is_outdated(REGIONS)
        if (subject := (path, state.plan, state.anatomy, self.system.value, is_outdated)) == self._shown:
            return
        self._shown = subject
        if self.system.value not in coordinate_systems(state):
            self.system.show_value(SCANNER)
        system = self._system
        for fields, point in zip(self.points, system.from_scanner(np.array(path.points)), strict=True):
            for field, mm in zip(fields, point.tolist(), strict=True):
                show_quietly(field, mm)
        for field, value in zip((self.lateral, self.sagittal, self.length), self._aim_of(path), strict=True):
            show_quietly(field, value)
        show_quietly(self.diameter, float(path.width_mm))
        self._note.setText(_OUT_OF_DATE * is_outdated + system.note)
        self._note.setVisible(self.system.value != SCANNER)

    def _choose_system(self, name: str) -> None:
        try:
            if name == AC_PC:
                ac_pc_system(self._session.state)
            elif name == MNI and self._session.state.anatomy is None:
                raise PialError("MNI coordinates come with the names of the cortex. Name it first, under Anatomy.")
        except PialError as error:
            self._session.notify(str(error), is_error=True)
        self._shown = None
        self._refresh()

    def _aim_of(self, path: Mark) -> list[float]:
        entry, target = path.points
        return [*path_angles(entry, target, self._system.axes), math.dist(entry, target)]

    def _type(self, point_index: int, axis: int, mm: float) -> None:
        if (path := self._path) is not None:
            points, typed = list(path.points), np.array(self._system.from_scanner(path.points[point_index]), float)
            typed[axis] = mm
            points[point_index] = as_point(self._system.to_scanner(typed))
            self._change(points=tuple(points))
            if point_index == 1:
                self._session.show_planes(self._session.view.orientations, through=points[1])

    def _aim(self, which: int, value: float) -> None:
        if (path := self._path) is not None:
            aim, target = self._aim_of(path), path.points[1]
            aim[which] = value
            lateral, sagittal, length = aim
            entry = entry_at(target, lateral, sagittal, max(length, _SHORTEST_MM), self._system.axes)
            self._change(points=(as_point(entry), target))

    def _change(self, **changes: Any) -> None:
        if (path := self._path) is not None:
            self._session.apply(self._changing(path, **changes))

    def _changing(self, path: Mark, **changes: Any) -> Edit:
        def change(state: State) -> State:
            if path not in state.plan.marks:
                raise PialError(f"“{path.name}” was changed meanwhile, and is left as it is.")
            return replace(state, plan=state.plan.with_changed_mark(state.plan.marks.index(path), **changes))

        return Edit(f"Change {path.name}", change)

    def _to_scalp(self) -> None:
        if (path := self._path) is not None:

            def work(state: State, progress: Progress) -> Edit:
                return self._changing(path, points=(as_point(entry_on_scalp(state, path, progress)), path.points[1]))

            self._session.run("Finding the scalp", work)
