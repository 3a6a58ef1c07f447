"""The list of measurements and paths, and the tools that add to it."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QSignalBlocker
from PyQt5.QtWidgets import QToolButton, QWidget

from pial.errors import PialError
from pial.planning.measuring import reading, write_measurements
from pial.study.plan import MARK_COLOURS, Mark, Plan
from pial_app.panels.planning.named_values import PairList
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.session import Session
from pial_app.tools.measuring import MEASURING_TOOLS, OPENING_TOOLS, MeasuringTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import ask_save_path, column, icon_button, label, row
from pial_app.widgets.theme import icon

_TYPED_PATH_MM = 60.0


class MarksSection(QWidget):
    """Lists the marks. Choosing a trajectory makes it the one that is being planned."""

    def __init__(self, session: Session, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._toolbox = session, toolbox
        self._marks: tuple[Mark, ...] = ()
        self._icons = {
            tool.kind: icon(tool.icon, MARK_COLOURS[tool.kind]) for tool in (*MEASURING_TOOLS, *OPENING_TOOLS)
        }
        self.tools = {tool: self._tool_button(tool) for tool in MEASURING_TOOLS}
        self.typed = icon_button("keyboard-outline", "Add a path to the crosshair, to type its figures", self._add_path)
        self.list = PairList(most_rows=4, can_rename=True)
        self.list.itemClicked.connect(self._go_to)
        self.list.currentItemChanged.connect(self._plan_chosen)
        self.list.renamed.connect(self._rename)
        self.remove = icon_button("delete-outline", "Delete the chosen measurement", self._remove)
        self._editors = (
            icon_button("rename-box", "Rename it (double-click)", self.list.rename_chosen),
            self.remove,
            icon_button("table-arrow-right", "Save all measurements as CSV", self._save),
        )
        self._hint = label("Choose a tool, then click in any slice or in 3D.", "muted", wrap=True)
        tools = row(*self.tools.values(), self.typed, None, *self._editors, spacing=2)
        self.setLayout(column(tools, self._hint, self.list))
        session.opened.connect(self._show_opened)
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda names: self._choose_planned() if "scene" in names else None)
        toolbox.changed.connect(self._show_tool)
        self._list_marks()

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

    def _show_opened(self) -> None:
        plan = self._session.state.plan
        self._marks = plan.marks
        self._list_marks()
        planned = plan.trajectory_index(self._session.view.scene.path)
        with QSignalBlocker(self.list):
            self.list.choose(len(plan.marks) - 1 if planned is None else planned)

    def _refresh(self) -> None:
        earlier, self._marks = self._marks, self._session.state.plan.marks
        if self._marks is not earlier:
            self._list_marks()
        if len(self._marks) > len(earlier):
            self.list.choose(len(self._marks) - 1)
        if len(self._marks) != len(earlier):
            self._plan_chosen()

    def _list_marks(self) -> None:
        items = self.list.show_pairs(
            [(mark.name, "" if mark.kind == "landmark" else reading(mark)) for mark in self._marks]
        )
        with QSignalBlocker(self.list):
            for item, mark in zip(items, self._marks, strict=True):
                item.setIcon(0, self._icons[mark.kind])
                item.setToolTip(1, reading(mark))
        self._hint.setVisible(not self._marks)
        for editor in self._editors:
            editor.setEnabled(bool(self._marks))

    def _plan_chosen(self) -> None:
        if (mark := self._chosen) is not None and mark.kind == "trajectory":
            adjust_scene(self._session, path=self.list.chosen)

    def _choose_planned(self) -> None:
        """Follow the planned path if the list stands on another, as when an entry was grabbed in 3D."""
        planned = self._session.state.plan.trajectory_index(self._session.view.scene.path)
        if planned is not None and (mark := self._chosen) is not None and mark.kind == "trajectory":
            with QSignalBlocker(self.list):
                self.list.choose(planned)

    def _go_to(self) -> None:
        if (mark := self._chosen) is not None:
            self._session.show_planes(self._session.view.orientations, through=mark.points[-1])

    def _add_path(self) -> None:
        points = np.add(self._session.point, (0, 0, _TYPED_PATH_MM)), self._session.point
        self._edit("Add trajectory", lambda plan: plan.with_mark("trajectory", points))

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
                write_measurements(path, self._session.state)
            except PialError as error:
                self._session.notify(str(error), is_error=True)
            else:
                self._session.notify(f"Saved {path}")
