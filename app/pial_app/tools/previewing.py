"""Showing a change before it is made. Enter applies it and Esc discards it, whichever tool is then in hand."""

from __future__ import annotations

import logging
from collections.abc import Callable

from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.preview import Preview, is_large, preview_edit
from pial.study.state import State
from pial.study.study import Edit
from pial_app.session import PREVIEW_JOB, Session, Work
from pial_app.tools.tool import SegmentTool

KEYS = "Enter applies, Esc discards."
_log = logging.getLogger(__name__)
PreviewWork = Callable[[Progress], Preview]


def run_or_preview(session: Session, title: str, segment_id: int, work: Work) -> None:
    """Run a step on a segment. A small change is made at once, and a large one is shown first."""
    previews: list[tuple[Preview, bool]] = []

    def try_out(state: State, progress: Progress) -> Edit:
        preview = preview_edit(state, segment_id, work(state, progress))
        previews.append((preview, large := is_large(state, preview)))
        return Edit(title, lambda unchanged: unchanged) if large else preview.edit

    def tell() -> None:
        preview, large = previews[0]
        if large:
            session.set_preview(preview)
        elif not preview.added.values.size and not preview.removed.values.size:
            session.notify(f"“{title}” found nothing to change.")

    session.run(title, try_out, tell)


class PreviewTool(SegmentTool):
    """A tool whose result is computed on a worker, again after every change to its input or to the study."""

    any_plane, double_click_maximises = True, False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.is_computing = False
        self._shown: Preview | None = None
        self._latest: object = None
        self._accepts_when_ready = False
        session.preview_changed.connect(self._on_preview_changed)
        session.changed.connect(self._on_state_changed)

    @property
    def is_pending(self) -> bool:
        """Whether the preview that is shown, or about to be, is this tool's."""
        return self._latest is not None

    def work(self) -> PreviewWork | None:
        """Return the computation for the input as it stands, or None if there is no input."""
        raise NotImplementedError

    def clear(self) -> None:
        """Forget the input."""

    def refresh(self) -> None:
        """Compute the preview again."""
        if (work := self.work()) is None:
            self.discard()
            return
        self._latest, self.is_computing = work, True

        def attempt(progress: Progress) -> Preview | Exception:
            try:
                return work(progress)
            except Exception as error:
                return error

        self.session.run_quietly(PREVIEW_JOB, attempt, lambda result: self._show(work, result))
        self.redraw.emit()

    def accept_when_ready(self) -> None:
        """Accept the preview that is still being computed, once it is there."""
        self._accepts_when_ready = True

    def discard(self) -> None:
        """Forget the input, and take its preview off the views."""
        shown, self._shown, self._latest = self._shown, None, None
        self.is_computing = self._accepts_when_ready = False
        self.clear()
        if shown is not None and self.session.preview is shown:
            self.session.set_preview(None)
        self.redraw.emit()

    def _show(self, work: PreviewWork, result: Preview | Exception) -> None:
        if work is not self._latest:
            return
        if isinstance(result, Exception):
            self.discard()
            if isinstance(result, PialError):
                self.session.notify(str(result), is_error=True)
            else:
                _log.error("A preview failed", exc_info=result)
                self.session.notify(f"The preview failed ({result!r}). Your work is unchanged.", is_error=True)
            return
        self._shown, self.is_computing = result, False
        self.session.set_preview(result)
        if self._accepts_when_ready:
            self.session.accept_preview()

    def _on_preview_changed(self) -> None:
        if self._shown is not None and self.session.preview is not self._shown:
            self.discard()

    def _on_state_changed(self) -> None:
        if self.is_pending:
            self.refresh()
