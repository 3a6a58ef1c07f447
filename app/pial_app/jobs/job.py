"""One piece of work on a thread of its own."""

from __future__ import annotations

import threading
from collections import deque
from collections.abc import Callable
from typing import Any

from pial.contours.model import ContourFrame
from pial.errors import Cancelled
from pial.progress import Progress
from pial_app.jobs.pacing import Pacer
from pial_app.session import Task

_ITERATION_SECONDS = 0.04


class Job:
    """One piece of work on its own thread. The GUI thread polls it."""

    def __init__(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
        task: Task | None = None,
        is_export: bool = False,
    ) -> None:
        self.title, self.fraction, self.message, self.task = title, 0.0, "", task
        self.is_export = is_export
        self.is_paced = False
        """Whether it has come to an animation that can be slowed and paused."""
        self.previews: deque[object] = deque()
        self.cancel = threading.Event()
        self._work, self._done, self._failed = work, done, failed
        self._result: Any = None
        self._error: Exception | None = None
        self.thread = threading.Thread(target=self._run, name=f"job: {title}", daemon=True)
        self._progress = Progress(self._report, None, self.cancel)
        self._pacer: Pacer | None = None

    def start(self, pacer: Pacer | None = None) -> None:
        """Start the thread. With a pacer, previews are made and kept for the GUI thread."""
        if pacer is not None:
            self._pacer, self._progress = pacer, Progress(self._report, self._preview, self.cancel)
        self.thread.start()

    def deliver(self) -> None:
        """Pass the result or the error to its callback. Call this on the GUI thread, once the work has ended."""
        if self._error is None:
            self._done(self._result)
        elif not isinstance(self._error, Cancelled):
            self._failed(self._error)

    def _run(self) -> None:
        try:
            self._result = self._work(self._progress)
        except Exception as error:
            self._error = error

    def _report(self, fraction: float, message: str) -> None:
        self.fraction, self.message = fraction, message

    def _preview(self, preview: object) -> None:
        self.previews.append(preview)
        if self._pacer is None or self.task is None:
            return
        if not isinstance(preview, ContourFrame):
            # An iteration would otherwise pass between two repaints, or be painted against the busy worker.
            self.cancel.wait(_ITERATION_SECONDS)
        elif self.task.animated:
            self.is_paced = True
            self._pacer.wait(self._progress)
