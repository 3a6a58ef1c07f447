"""The tools, and which one is in hand."""

from __future__ import annotations

from typing import TypeVar, cast

from numpy.typing import ArrayLike

from pial.study.events import Event
from pial.study.state import BRAIN
from pial_app.session import Session
from pial_app.tools.callipers import CallipersTool
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.elastic import ElasticTool
from pial_app.tools.live_wire import LiveWireTool
from pial_app.tools.marking import LesionTool, MarkingTool, RegionGrowTool
from pial_app.tools.measuring import MEASURING_TOOLS, OPENING_TOOLS
from pial_app.tools.mending import PinTool, RedrawTool
from pial_app.tools.navigation import NAVIGATION_TOOLS, CrosshairTool
from pial_app.tools.painting import BrushTool, FillTool, IslandTool
from pial_app.tools.previewing import KEYS, PreviewTool
from pial_app.tools.sketching import OutlineTool, PolygonTool
from pial_app.tools.threshold import ThresholdTool
from pial_app.tools.tool import Tool
from pial_app.tools.training import TrainingTool

T = TypeVar("T", bound=Tool)
GROUPS: tuple[tuple[type[Tool], ...], ...] = (
    NAVIGATION_TOOLS,
    (OutlineTool, CorrectTool, LesionTool),
    (BrushTool, PolygonTool, LiveWireTool, ThresholdTool, RegionGrowTool, FillTool, IslandTool),
    (RedrawTool, PinTool, ElasticTool, TrainingTool),
    (*MEASURING_TOOLS, CallipersTool, *OPENING_TOOLS),
)


class Toolbox:
    """Holds one of each tool, and hands the keys to the current one or to the preview."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._tools = {kind: kind(session) for group in GROUPS for kind in group}
        self._previewing = [tool for tool in self._tools.values() if isinstance(tool, PreviewTool)]
        self._previewed_voxels: object = None
        self.current = self._tools[CrosshairTool]
        self.changed: Event[[]] = Event()
        self.redraw: Event[[]] = Event()
        for tool in self._tools.values():
            tool.redraw.connect(self.redraw.emit)
        session.opened.connect(self._start_afresh)
        session.preview_changed.connect(self._note_previewed_voxels)
        session.changed.connect(self._drop_stale_preview)

    @property
    def is_computing(self) -> bool:
        """Whether a preview is on its way."""
        return any(tool.is_computing for tool in self._previewing)

    def tool(self, kind: type[T]) -> T:
        """Return the tool of a kind."""
        return cast(T, self._tools[kind])

    def select(self, kind: type[Tool]) -> None:
        """Take up a tool. A preview stays, unless the new tool makes previews of its own."""
        if self._would_lose_marks(tool := self._tools[kind]):
            self.changed.emit()
            return
        if self.current is not tool:
            self.keep_work()
            self.current.abandon()
            self.current = tool
            if isinstance(tool, PreviewTool) and not tool.is_pending:
                self.discard_preview()
        if isinstance(tool, ThresholdTool):
            tool.take_up()
        self.changed.emit()

    def mend_at(self, voxels: ArrayLike, is_brain: bool) -> None:
        """Preview the mending of the brain at some voxels, as if the user had marked them."""
        if self._would_lose_marks(self._tools[CorrectTool]):
            return
        self.discard_preview()
        self._session.set_view(active_segment=BRAIN)
        self.select(CorrectTool)
        self.tool(CorrectTool).mark(voxels, is_brain)

    def accept(self) -> None:
        """Finish what the tool is drawing, or else accept the preview (Enter)."""
        if self.current.is_drawing or (self._session.preview is None and not self.is_computing):
            self.current.accept()
        else:
            self.accept_preview()

    def abandon(self) -> None:
        """Drop what the tool is drawing, or else the preview (Esc)."""
        if not self.current.is_drawing:
            self.discard_preview()
        self.current.abandon()

    def drop_last(self) -> None:
        """Take back the tool's last point or stroke (Backspace)."""
        self.current.drop_last()

    def accept_preview(self) -> None:
        """Make the change that is shown, or the one that is being computed."""
        if computing := [tool for tool in self._previewing if tool.is_computing]:
            computing[0].accept_when_ready()
        else:
            self._session.accept_preview()

    def discard_preview(self) -> None:
        """Take the preview off the views, with the marks that made it."""
        for tool in self._previewing:
            if tool.is_pending:
                tool.discard()
        if self._session.preview is not None:
            self._session.set_preview(None)

    def keep_work(self) -> None:
        """Accept a contour that is all but finished. The atlas's proposal is not the user's work, and is dropped."""
        if not isinstance(self.current, ElasticTool):
            self.current.accept()

    def resize(self, steps: int) -> None:
        """Grow or shrink the current tool."""
        self.current.resize(steps)
        self.changed.emit()

    def _would_lose_marks(self, wanted: Tool) -> bool:
        """Return whether a tool's preview would replace one that the user marked with another, and if so say so."""
        marking = [tool for tool in self._previewing if isinstance(tool, MarkingTool) and tool.is_pending]
        if not marking or wanted in marking or not isinstance(wanted, PreviewTool):
            return False
        self._session.notify(f"Finish with “{marking[0].title}” first: {KEYS}", is_error=True)
        return True

    def _start_afresh(self) -> None:
        self.discard_preview()
        self.current.abandon()
        self.select(CrosshairTool)

    def _note_previewed_voxels(self) -> None:
        preview = self._session.preview
        self._previewed_voxels = preview and self._session.state.block(preview.segment_id)

    def _drop_stale_preview(self) -> None:
        """A tool computes its preview again, but that of a finished step no longer shows what would happen."""
        preview = self._session.preview
        if preview is None or any(tool.is_pending for tool in self._previewing):
            return
        if self._session.state.block(preview.segment_id) is not self._previewed_voxels:
            self._session.set_preview(None)
