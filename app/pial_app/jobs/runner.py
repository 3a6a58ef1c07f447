"""Worker threads. Work never touches the study or a widget: it returns a value that the GUI thread takes."""

from __future__ import annotations

import logging
import threading
import time
from collections import deque
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import TypeVar

from PyQt5.QtCore import QEventLoop, QObject, Qt, QTimer, pyqtSignal
from PyQt5.QtWidgets import QApplication

from pial.errors import PialError
from pial.progress import Progress
from pial.study.state import State
from pial.study.study import Edit
from pial_app.jobs.job import Job
from pial_app.jobs.pacing import Pacer
from pial_app.session import Session, Task

T = TypeVar("T")
POLL_MS = 15
DEFAULT_FRAMES_PER_SECOND = 250
_SHUTDOWN_SECONDS = 10.0
_DELIVERY_SECONDS = 0.01
# A repaint holds the GIL against the worker, so at full speed there are few.
_REPAINT_SECONDS, _HURRIED_REPAINT_SECONDS = 0.04, 0.2
_log = logging.getLogger(__name__)


def plain_message(title: str, error: BaseException) -> str:
    """Return what to tell the user about a failed job. An unexpected error is logged too."""
    if isinstance(error, PialError):
        return str(error)
    _log.error("%s failed", title, exc_info=error)
    cause = "there is not enough memory" if isinstance(error, MemoryError) else f"{type(error).__name__}: {error}"
    return f"{title} failed ({cause}). Your work is unchanged."


@dataclass(frozen=True)
class _Queued:
    """A job that is made only when its turn comes, so that it sees what the jobs before it did."""

    title: str
    make: Callable[[], Job]
    is_export: bool = False


class JobRunner(QObject):
    """Runs the jobs that the user waits for one at a time, and quiet ones (surfaces, checks) beside them."""

    progressed = pyqtSignal()
    """The current job started, moved on or ended."""
    previewed = pyqtSignal(object)
    """A list of the previews since the last signal, or None once the job is over."""
    exports_dropped = pyqtSignal(str)
    """A message that names the exports which will not be written, and why."""

    def __init__(self, session: Session, parent: QObject | None = None) -> None:
        super().__init__(parent)
        self.pacer = Pacer(DEFAULT_FRAMES_PER_SECOND)
        self.current: Job | None = None
        self._session, self._study = session, session.study
        self._queue: deque[_Queued] = deque()
        self._quiet: dict[str, Job] = {}
        self._next_quiet: dict[str, Job] = {}
        self._abandoned: list[threading.Thread] = []
        self._repaint_due = 0.0
        self._timer = QTimer(self, interval=POLL_MS, timeout=self._poll)
        session.task_requested.connect(self._queue_task)
        session.opened.connect(self._leave_study)
        session.rewinding.connect(self._cancel_tasks)

    @property
    def is_idle(self) -> bool:
        """Whether no job runs or waits."""
        return self.current is None and not self._queue and not self._quiet

    @property
    def exports(self) -> list[str]:
        """The titles of the exports that are running or waiting."""
        return [job.title for job in (self.current, *self._queue) if job is not None and job.is_export]

    def runs_quietly(self, key: str) -> bool:
        """Return whether the result of quiet work with this key is still to come."""
        return key in self._next_quiet or (key in self._quiet and not self._quiet[key].cancel.is_set())

    def start(
        self,
        title: str,
        work: Callable[[Progress], T],
        done: Callable[[T], object],
        failed: Callable[[Exception], object] | None = None,
    ) -> None:
        """Queue a job with a progress bar and a cancel button. By default a failure becomes a notice."""
        self._enqueue(_Queued(title, lambda: Job(title, work, done, failed or self._error_reporter(title))))

    def start_on_study(
        self, title: str, work: Callable[[State, Progress], T], done: Callable[[T], object], is_export: bool = False
    ) -> None:
        """Queue a job that reads the study, and its view, as they are when the job's turn comes."""

        def make() -> Job:
            state = replace(self._session.state, view=self._session.view)
            return Job(title, partial(work, state), done, self._error_reporter(title), is_export=is_export)

        self._enqueue(_Queued(title, make, is_export))

    def export(self, title: str, work: Callable[[State, Progress], T], done: Callable[[T], object]) -> None:
        """Queue a job that writes files from the study as it is when the job's turn comes.

        Opening and closing wait for it. If it is cancelled, or a step before it is cancelled or fails, it is not
        written and `exports_dropped` says so.
        """
        self.start_on_study(title, work, done, is_export=True)

    def start_quietly(self, key: str, work: Callable[[Progress], T], done: Callable[[T], object]) -> None:
        """Run work with no progress bar. A later request with the same key cancels it and runs when it has stopped."""
        job = Job(key, work, done, self._error_reporter(key))
        if key in self._quiet:
            self._quiet[key].cancel.set()
            self._next_quiet[key] = job
        else:
            self._quiet[key] = job
            job.start()
        self._timer.start()

    def set_speed(self, frames_per_second: float | None) -> None:
        """Set how fast contours are animated. None is full speed."""
        self.pacer.frames_per_second = frames_per_second
        self.progressed.emit()

    def cancel(self) -> None:
        """Drop the current job and those behind it at once. Its thread ends by itself, and its result is ignored."""
        self._announce_dropped(self.exports, "cancelled")
        self._queue.clear()
        if self.current is not None:
            self.current.cancel.set()
            self._abandoned = [thread for thread in self._abandoned if thread.is_alive()] + [self.current.thread]
            self._finish()

    def cancel_all_but_exports(self) -> None:
        """Drop every job that no export waits for. Call this before queueing the job that opens another study."""
        if not self.exports:
            self.cancel()
        while self._queue and not self._queue[-1].is_export:
            self._queue.pop()
        self.resume()

    def resume(self) -> None:
        """Go on with a paused animation, or start the job whose turn it is."""
        self.pacer.set_paused(False)
        self._start_next()

    def cancel_all(self) -> None:
        """Drop every job, the quiet ones too."""
        self.cancel()
        self._cancel_quiet()

    def shutdown(self) -> None:
        """Cancel everything, and wait a while for the threads to end."""
        self.cancel_all()
        self._timer.stop()
        deadline = time.monotonic() + _SHUTDOWN_SECONDS
        for thread in (*self._abandoned, *(job.thread for job in self._quiet.values())):
            thread.join(max(deadline - time.monotonic(), 0))
        self._quiet.clear()

    def _cancel_quiet(self) -> None:
        self._next_quiet.clear()
        for job in self._quiet.values():
            job.cancel.set()

    def _leave_study(self) -> None:
        """Drop the jobs of the study that was open. An export that has its snapshot runs to its end."""
        is_same_study, self._study = self._session.study is self._study, self._session.study
        if is_same_study and self.current is None:
            self._cancel_quiet()
            return  # A step opened another visit or changed the reference image, and the jobs behind it come next.
        if is_same_study and (
            steps := [job.title for job in (self.current, *self._queue) if job and not job.is_export]
        ):
            self._session.warn([f"Cancelled, because the visit or reference image changed: {', '.join(steps)}."])
        self._drop_waiting_exports(f"cancelled, because another {'visit' if is_same_study else 'study'} was opened")
        self._queue.clear()
        if not self.exports:
            self.cancel()
        self._cancel_quiet()

    def _cancel_tasks(self) -> None:
        if self.current is not None and self.current.task is not None:
            self._session.notify(f"Undo cancelled the running step: {self.current.title}.")
            self.cancel()

    def _drop_waiting_exports(self, cause: str) -> None:
        titles = [job.title for job in self._queue if job.is_export]
        self._queue = deque(job for job in self._queue if not job.is_export)
        self._announce_dropped(titles, cause)

    def _announce_dropped(self, titles: list[str], cause: str) -> None:
        if titles:
            listed = " and ".join(f"“{title}”" for title in titles)
            self.exports_dropped.emit(f"Not exported: {listed} {'were' if titles[1:] else 'was'} {cause}.")

    def _error_reporter(self, title: str) -> Callable[[Exception], None]:
        return lambda error: self._session.notify(plain_message(title, error), is_error=True)

    def _queue_task(self, task: Task) -> None:
        def drop_exports() -> None:
            # They would write what the study held before this step, and pass for its result.
            self._drop_waiting_exports(f"cancelled, because “{task.title}” failed")

        def apply(edit: Edit) -> None:
            applied = False
            try:
                applied = self._session.apply(edit)
            finally:
                if not applied:
                    drop_exports()
            if applied and task.then:
                # A step that this one sets off is part of its result, so it goes before the jobs that wait.
                waiting, self._queue = self._queue, deque()
                try:
                    task.then()
                finally:
                    self._queue.extend(waiting)

        def fail(error: Exception) -> None:
            drop_exports()
            self._error_reporter(task.title)(error)

        def make() -> Job:
            state = self._session.state
            # Prepared for the state as it is when the work ends, so merging does not fall to the GUI thread.
            return Job(
                task.title, lambda progress: task.work(state, progress).prepared(self._session.state), apply, fail, task
            )

        self._enqueue(_Queued(task.title, make))

    def _enqueue(self, job: _Queued) -> None:
        self._queue.append(job)
        self._start_next()

    def _start_next(self) -> None:
        while self.current is None and self._queue:
            queued = self._queue.popleft()
            try:
                self.current = queued.make()
            except PialError as error:
                self._error_reporter(queued.title)(error)
                continue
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
                try:
                    job.deliver()
                finally:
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
