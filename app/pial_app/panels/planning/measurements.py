"""The list of measurements, and what the chosen trajectory passes on its way."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QSignalBlocker
from PyQt5.QtWidgets import QHeaderView, QToolButton, QWidget

from pial.errors import PialError
from pial.study.plan import MARK_COLOURS, Mark, Plan
from pial.surface.camera import Camera, Clip
from pial.workflow.measuring import PASSAGE_HEADER, Encounter, encounters, reading, write_measurements
from pial_app.jobs.runner import JobRunner
from pial_app.panels.planning.named_values import PairList
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.tools.measuring import MEASURING_TOOLS, MeasuringTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import Table, ask_save_path, button, column, icon_button, label, plain_tip, row
from pial_app.widgets.theme import icon

_MOST_PASSAGE_ROWS = 7
_PASSAGE_TIP = (
    "In mm: the depth at which the path enters each segment, its whole length inside, and its clearance from the rest"
)


class MarksSection(QWidget):
    def __init__(self, session: Session, jobs: JobRunner, pane: ScenePane, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._jobs, self._pane, self._toolbox = session, jobs, pane, toolbox
        self._marks: tuple[Mark, ...] = ()
        self._assessed: object = None
        self._icons = {tool.kind: icon(tool.icon, MARK_COLOURS[tool.kind]) for tool in MEASURING_TOOLS}
        self.tools = {tool: self._tool_button(tool) for tool in MEASURING_TOOLS}
        self.list = PairList(most_rows=6, can_rename=True)
        self.list.itemClicked.connect(self._go_to)
        self.list.currentItemChanged.connect(self._assess)
        self.list.renamed.connect(self._rename)
        self.remove = icon_button("delete-outline", "Delete the chosen measurement", self._remove)
        self._editors = (
            icon_button("rename-box", "Rename it (double-click)", self.list.rename_chosen),
            self.remove,
            icon_button("table-arrow-right", "Save all measurements as CSV", self._save),
        )
        self._hint = label("Choose a tool, then click in any slice or in 3D.", "muted", wrap=True)
        self.passages = Table()
        self.passages.setStyleSheet("QHeaderView::section { padding: 3px 0; }")
        self.passages.setToolTip(plain_tip(_PASSAGE_TIP))
        tip = "Look from the entry to the target. Depth then moves the cut along the way."
        self.down_axis = button("View down the axis", "target", tip, self._view_down_axis)
        tools = row(*self.tools.values(), None, *self._editors, spacing=2)
        self.setLayout(column(tools, self._hint, self.list, self.passages, self.down_axis))
        session.opened.connect(self._forget)
        session.changed.connect(self._refresh)
        toolbox.changed.connect(self._show_tool)
        self._refresh()

    @property
    def _chosen(self) -> Mark | None:
        return self._marks[self.list.chosen] if 0 <= self.list.chosen < len(self._marks) else None

    def _tool_button(self, tool: type[MeasuringTool]) -> QToolButton:
        def select() -> None:
            self._toolbox.select(tool)
            self._show_tool()

        widget = icon_button(tool.icon, f"{tool.title}. {tool.hint}", select)
        widget.setCheckable(True)
        return widget

    def _show_tool(self) -> None:
        for tool, widget in self.tools.items():
            widget.setChecked(isinstance(self._toolbox.current, tool))

    def _forget(self) -> None:
        self._assessed = None

    def _refresh(self) -> None:
        earlier, self._marks = self._marks, self._session.state.plan.marks if self._session.study else ()
        if self._marks is not earlier or not earlier:
            self._list_marks()
        if len(self._marks) > len(earlier):
            self.list.choose(len(self._marks) - 1)
        self._assess()

    def _list_marks(self) -> None:
        items = self.list.show_pairs(
            [(each.name, "" if each.kind == "landmark" else reading(each)) for each in self._marks]
        )
        with QSignalBlocker(self.list):
            for item, mark in zip(items, self._marks, strict=True):
                item.setIcon(0, self._icons[mark.kind])
                item.setToolTip(1, reading(mark))
        self._hint.setVisible(not self._marks)
        for each in self._editors:
            each.setEnabled(bool(self._marks))

    def _assess(self) -> None:
        mark = self._chosen
        is_trajectory = mark is not None and mark.kind == "trajectory"
        self.passages.setVisible(is_trajectory)
        self.down_axis.setVisible(is_trajectory)
        if mark is None or not is_trajectory:
            return
        state = self._session.state
        subject = mark.points, [(each.name, state.blocks(each.id)) for each in state.segments]
        if subject != self._assessed:
            self._assessed = subject
            self.passages.setEnabled(False)
            self._jobs.start_quietly("Trajectory", lambda progress: encounters(state, mark, progress), self._show)

    def _show(self, found: list[Encounter]) -> None:
        table = self.passages
        table.show_rows(PASSAGE_HEADER, [each.cells for each in found])
        header = table.horizontalHeader()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.Fixed)
        header.setDefaultSectionSize(header.fontMetrics().horizontalAdvance(max(PASSAGE_HEADER[1:], key=len)) + 6)
        header.setSectionResizeMode(0, QHeaderView.Stretch)
        table.setEnabled(True)
        rows = min(len(found), _MOST_PASSAGE_ROWS)
        table.setFixedHeight(header.sizeHint().height() + rows * table.rowHeight(0) + 4)

    def _go_to(self) -> None:
        if (mark := self._chosen) is not None:
            self._session.move_cursor(self._session.state.scan.to_voxel(mark.points[-1]))

    def _view_down_axis(self) -> None:
        if (mark := self._chosen) is None or mark.points[0] == mark.points[1]:
            return
        entry, target = mark.points
        direction, stage = np.subtract(target, entry), self._pane.keeper.stage
        camera = replace(Camera() if stage is None else stage.camera, focus=target).facing(direction)
        adjust_scene(self._session, camera=camera, clip=Clip.through(target, direction))

    def _rename(self, index: int, name: str) -> None:
        if name:
            self._edit("Rename measurement", lambda plan: plan.with_changed_mark(index, name=name))
        self._list_marks()

    def _remove(self) -> None:
        if (mark := self._chosen) is not None:
            self._edit(f"Delete {mark.name}", lambda plan: plan.without_mark(self.list.chosen))

    def _edit(self, title: str, change: Callable[[Plan], Plan]) -> None:
        self._session.edit(title, lambda state: replace(state, plan=change(state.plan)))

    def _save(self) -> None:
        if path := ask_save_path(self, "Save the measurements", "measurements.csv", {".csv": "CSV table"}):
            try:
                write_measurements(path, self._session.state.plan)
            except PialError as error:
                self._session.notify(str(error), is_error=True)
            else:
                self._session.notify(f"Saved {path}")
