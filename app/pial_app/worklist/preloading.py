"""Loading the next case while the user looks at this one."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

from pial.cohort.review import open_case
from pial.cohort.rows import CaseRow
from pial.progress import Progress
from pial.study.state import State

_CHECK_SECONDS = 0.05


class Preloader:
    """Holds one case at most. It has its own thread, since opening a study cancels the window's jobs."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="job: next case")
        self._row: CaseRow | None = None
        self._future: Future[State] = Future()
        self._cancel = threading.Event()

    def load(self, row: CaseRow) -> Future[State]:
        """Begin, unless this very row is loaded or on its way. A failure is raised only by the future."""
        has_failed = self._future.done() and self._future.exception() is not None
        if row != self._row or has_failed:
            self.drop()
            self._row, self._cancel = row, threading.Event()
            self._future = self._pool.submit(open_case, row, Progress(cancel=self._cancel))
        return self._future

    def has(self, row: CaseRow) -> bool:
        return row == self._row and self._future.done() and self._future.exception() is None

    def drop(self) -> None:
        self._cancel.set()
        self._row, self._future = None, Future()

    def shut_down(self) -> None:
        self.drop()
        self._pool.shutdown()


def awaited(future: Future[State], progress: Progress) -> State:
    while not wait([future], _CHECK_SECONDS).done:
        progress.check()
    return future.result()
