"""The tools, and which one is in hand."""

from __future__ import annotations

from typing import TypeVar, cast

from pial.study.events import Event
from pial_app.session import Session
from pial_app.tools.decorations import outline_shapes, training_shapes
from pial_app.tools.elastic import ElasticTool
from pial_app.tools.measuring import MEASURING_TOOLS, plan_shapes
from pial_app.tools.mending import MendTool, PinTool
from pial_app.tools.navigation import ContrastTool, CrosshairTool
from pial_app.tools.painting import BrushTool, FillTool, IslandTool
from pial_app.tools.sketching import OutlineTool, PolygonTool
from pial_app.tools.tool import Decoration, Shape, Tool
from pial_app.tools.training import TrainingTool

T = TypeVar("T", bound=Tool)
GROUPS: tuple[tuple[type[Tool], ...], ...] = (
    (CrosshairTool, ContrastTool),
    (OutlineTool, MendTool, PinTool, ElasticTool),
    (BrushTool, PolygonTool, FillTool, IslandTool),
    (TrainingTool,),
    tuple(MEASURING_TOOLS),
)
DECORATIONS: tuple[Decoration, ...] = (outline_shapes, training_shapes, plan_shapes)


class Toolbox:
    def __init__(self, session: Session) -> None:
        self._session = session
        self._tools = {kind: kind(session) for group in GROUPS for kind in group}
        self.current = self._tools[CrosshairTool]
        self.changed: Event[[]] = Event()
        self.redraw: Event[[]] = Event()
        for tool in self._tools.values():
            tool.redraw.connect(self.redraw.emit)
        session.opened.connect(self._start_afresh)

    def tool(self, kind: type[T]) -> T:
        return cast(T, self._tools[kind])

    def select(self, kind: type[Tool]) -> None:
        if self.current is not self._tools[kind]:
            self.keep_work()
            self.current.abandon()
            self.current = self._tools[kind]
        self.changed.emit()

    def accept(self) -> None:
        """Handle Enter."""
        self.current.accept()

    def abandon(self) -> None:
        """Handle Esc."""
        self.current.abandon()

    def drop_last(self) -> None:
        """Handle Backspace."""
        self.current.drop_last()

    def keep_work(self) -> None:
        """A contour that is all but finished is work too, but the atlas's proposal is not the user's."""
        if not isinstance(self.current, ElasticTool):
            self.current.accept()

    def resize(self, steps: int) -> None:
        self.current.resize(steps)
        self.changed.emit()

    def shapes(self, axis: int, index: int) -> list[Shape]:
        decorations = DECORATIONS if self._session.view.overlay_visible else ()
        fixed = [shape for decorate in decorations for shape in decorate(self._session, axis, index)]
        return [*fixed, *self.current.sketch(axis, index)]

    def _start_afresh(self) -> None:
        self.current.abandon()
        self.select(CrosshairTool)
