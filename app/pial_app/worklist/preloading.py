"""Loading the next case while the user looks at this one."""

from __future__ import annotations

import threading
from concurrent.futures import Future, ThreadPoolExecutor, wait

from pial.cohort.review import open_case, study_file
from pial.cohort.rows import CaseRow
from pial.progress import Progress
from pial.study.state import State
from pial.study.storage.container import content_digest

_CHECK_SECONDS = 0.05


class Preloader:
    """Holds one case at most. It has its own thread, since opening a study cancels the window's jobs."""

    def __init__(self) -> None:
        self._pool = ThreadPoolExecutor(1, thread_name_prefix="job: next case")
        self._row: CaseRow | None = None
        self._digest = ""
        self._future: Future[State] = Future()
        self._cancel = threading.Event()

    def load(self, row: CaseRow) -> Future[State]:
        """Start loading a case, unless it is loaded or on its way. A failure is raised only by the future."""
        has_failed = self._future.done() and self._future.exception() is not None
        if not self._is_current(row) or has_failed:
            self.drop()
            self._row, self._digest, self._cancel = row, _saved_digest(row), threading.Event()
            self._future = self._pool.submit(open_case, row, Progress(cancel=self._cancel))
        return self._future

    def has(self, row: CaseRow) -> bool:
        """Return whether this row's study has been loaded."""
        return self._is_current(row) and self._future.done() and self._future.exception() is None

    def drop(self) -> None:
        """Cancel the loading, and forget the case."""
        self._cancel.set()
        self._row, self._future = None, Future()

    def shut_down(self) -> None:
        """Cancel the loading, and wait for its thread to end."""
        self.drop()
        self._pool.shutdown()

    def _is_current(self, row: CaseRow) -> bool:
        return row == self._row and _saved_digest(row) == self._digest


def _saved_digest(row: CaseRow) -> str:
    """Return the digest of a case's saved mending, which another window may replace while it waits here."""
    return content_digest(study_file(row)) if row.can_open else ""


def awaited(future: Future[State], progress: Progress) -> State:
    """Return the loaded study, in a wait that can be cancelled."""
    while not wait([future], _CHECK_SECONDS).done:
        progress.check()
    return future.result()
