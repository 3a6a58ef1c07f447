"""Worker threads. Work never touches the study or a widget: it returns a value that the GUI thread takes."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Any, TypeVar

from PyQt5.QtCore import QEventLoop, QObject, Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication

from pial.contours.model import ContourFrame
from pial.errors import Cancelled, PialError
from pial.progress import Progress
from pial_app.jobs.pacing import Pacer
from pial_app.session import Session, Task

T = TypeVar("T")
POLL_MS = 15
DEFAULT_FRAMES_PER_SECOND = 250
_SHUTDOWN_SECONDS = 10.0
_ITERATION_SECONDS = 0.04
_DELIVERY_SECONDS = 0.01
# A repaint holds the GIL against the worker, so at full speed there are few.
_REPAINT_SECONDS, _HURRIED_REPAINT_SECONDS = 0.04, 0.2
_log = logging.getLogger(__name__)


def plain_message(title: str, error: BaseException) -> str:
    if isinstance(error, PialError):
        return str(error)
    _log.error("%s failed", title, exc_info=error)
    cause = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
    return f"{title} failed ({cause}). Your work is unchanged."


class Job:
    """One piece of work on its own thread. The GUI thread polls it."""

    def __init__(
        self,
        title: str,
        work: Callable[[Progress], Any],
        done: Callable[[Any], object],
        failed: Callable[[Exception], object],
        task: Task | None = None,
    ) -> None:
        self.title, self.fraction, self.message, self.task = title, 0.0, "", task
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
        """With a pacer, previews are made and kept for the GUI thread."""
        if pacer is not None:
            self._pacer, self._progress = pacer, Progress(self._report, self._preview, self.cancel)
        self.thread.start()

    def deliver(self) -> None:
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


class JobRunner(QObject):
    """Runs the jobs that the user waits for one at a time, and quiet ones (surfaces, checks) beside them."""

    progressed = pyqtSignal()
    """The current job started, moved on or ended."""
    previewed = pyqtSignal(object)
    """A list of the previews since the last signal, or None once the job is over."""

    def __init__(self, session: Session, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.pacer = Pacer(DEFAULT_FRAMES_PER_SECOND)
        self.current: Job | None = None
        self._session = session
        self._queue: deque[Callable[[], Job]] = deque()
        self._quiet: dict[str, Job] = {}
        self._next_quiet: dict[str, Job] = {}
        self._abandoned: list[threading.Thread] = []
        self._repaint_due = 0.0
        self._timer = QTimer(self, interval=POLL_MS, timeout=self._poll)
        session.task_requested.connect(self._queue_task)
        session.opened.connect(self.cancel_all)
        session.rewinding.connect(self._cancel_tasks)

    @property
    def is_idle(self) -> bool:
        return self.current is None and not self._queue and not self._quiet

    def start(
        self,
        title: str,
        work: Callable[[Progress], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Queue a job with a progress bar and a cancel button. By default a failure becomes a notice."""
        self._enqueue(lambda: Job(title, work, done, failed or self._teller(title)))

    def start_quietly(self, key: str, work: Callable[[Progress], T], done: Callable[[T], object]) -> None:
        """Work with no progress bar. A later request with the same key cancels it and runs when it has stopped."""
        job = Job(key, work, done, self._teller(key))
        if key in self._quiet:
            self._quiet[key].cancel.set()
            self._next_quiet[key] = job
        else:
            self._quiet[key] = job
            job.start()
        self._timer.start()

    def set_speed(self, frames_per_second: float | None) -> None:
        self.pacer.frames_per_second = frames_per_second
        self.progressed.emit()

    def cancel(self) -> None:
        """Drop the current job and those behind it at once. Its thread ends by itself, and its result is ignored."""
        self._queue.clear()
        if self.current is not None:
            self.current.cancel.set()
            self._abandoned = [each for each in self._abandoned if each.is_alive()] + [self.current.thread]
            self._finish()

    def cancel_all(self) -> None:
        self.cancel()
        self._next_quiet.clear()
        for job in self._quiet.values():
            job.cancel.set()

    def shutdown(self) -> None:
        self.cancel_all()
        self._timer.stop()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for thread in (*self._abandoned, *(job.thread for job in self._quiet.values())):
            thread.join(max(deadline - time.monotonic(), 0))
        self._quiet.clear()

    def _cancel_tasks(self) -> None:
        if self.current is not None and self.current.task is not None:
            self._session.notify(f"Undo cancelled the running step: {self.current.title}.")
            self.cancel()

    def _teller(self, title: str) -> Callable[[Exception], None]:
        return lambda error: self._session.notify(plain_message(title, error), is_error=True)

    def _queue_task(self, task: Task) -> None:
        def make() -> Job:
            state = self._session.state
            return Job(
                task.title,
                # Prepared for the state as it is when the work ends, so merging does not fall to the GUI thread.
                lambda progress: task.work(state, progress).prepared(self._session.state),
                lambda edit: self._session.apply(edit) and task.then and task.then(),
                self._teller(task.title),
                task,
            )

        self._enqueue(make)

    def _enqueue(self, make: Callable[[], Job]) -> None:
        self._queue.append(make)
        self._start_next()

    def _start_next(self) -> None:
        if self.current is None and self._queue:
            self.current = self._queue.popleft()()
            self.current.start(self.pacer)
            self._timer.start()
            self.progressed.emit()

    def _finish(self) -> None:
        self.current = None
        self.pacer.set_paused(False)
        self.previewed.emit(None)
        self.progressed.emit()

    def _poll(self) -> None:
        deadline = time.monotonic() + _DELIVERY_SECONDS
        if (job := self.current) is not None:
            ended = not job.thread.is_alive()
            if job.previews and (ended or time.monotonic() >= self._repaint_due):
                pause = _REPAINT_SECONDS if self.pacer.frames_per_second else _HURRIED_REPAINT_SECONDS
                self._repaint_due = time.monotonic() + pause
                self.previewed.emit([job.previews.popleft() for _ in range(len(job.previews))])
            if not ended:
                self.progressed.emit()
            elif job is self.current:
                self._finish()
                job.deliver()
                self._start_next()
        for key in list(self._quiet):
            # Many results at once would stall the window, so the rest wait for a later poll.
            if time.monotonic() < deadline:
                self._poll_quiet(key)
        if self.is_idle:
            self._timer.stop()

    def _poll_quiet(self, key: str) -> None:
        job = self._quiet.get(key)
        if job is None or job.thread.is_alive():
            return
        del self._quiet[key]
        if (successor := self._next_quiet.pop(key, None)) is not None:
            self._quiet[key] = successor
            successor.start()
        if not job.cancel.is_set():
            job.deliver()


def wait_for(work: Callable[[], T]) -> T:
    """Run short work that must not be abandoned, such as saving. The window repaints meanwhile but takes no input."""
    results: list[T] = []
    errors: list[Exception] = []
    job = Job("wait", lambda _: work(), results.append, errors.append)
    QApplication.setOverrideCursor(Qt.WaitCursor)
    job.start()
    try:
        while job.thread.is_alive():
            job.thread.join(POLL_MS / 1000)
            QApplication.processEvents(QEventLoop.ExcludeUserInputEvents)
    finally:
        QApplication.restoreOverrideCursor()
    job.deliver()
    if errors:
        raise errors[0]
    return results[0]
