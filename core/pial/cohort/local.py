"""Running tasks in processes on this computer.

Each process has a pipe of its own, so the death of one is pinned on its scan and costs the others nothing.
"""

from __future__ import annotations

import contextlib
import multiprocessing
import os
from collections import Counter, deque
from collections.abc import Generator, Iterator, Sequence
from multiprocessing.connection import wait
from typing import Any

from pial.cohort.task import CaseTask, record_death, run_task
from pial.errors import PialError
from pial.processes import follow_parent
from pial.threads import thread_count

THREAD_VARIABLES = (
    "PIAL_THREADS",
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
_ATTEMPTS = 2
_BYTES_FOR_A_WORKER = 2 * 2**30


def share_cores(workers: int | None, tasks: int) -> tuple[int, int]:
    """Return how many processes to start, and the threads of each. PIAL_THREADS, if set, is the latter."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    asked = thread_count() if os.environ.get("PIAL_THREADS") else None
    count = max(min(workers or min(cores // (asked or 1), _workers_that_fit()), tasks), 1)
    return count, asked or min(max(cores // count, 1), thread_count())


def run_locally(tasks: Sequence[CaseTask], workers: int | None) -> Generator[tuple[CaseTask, bool]]:
    """Yield each task as it ends, with whether it took work. Closing the generator ends the processes."""
    count, threads = share_cores(workers, len(tasks))
    waiting, deaths = deque(tasks), Counter[str]()
    pool = [_Worker(threads) for _ in range(count)]
    try:
        while True:
            for worker in pool:
                if worker.task is None and waiting:
                    worker.give(waiting.popleft())
            if not (busy := {worker.pipe: worker for worker in pool if worker.task is not None}):
                return
            for pipe in wait(list(busy)):
                task, answer = busy[pipe].take()
                if answer is not None:
                    yield task, answer
                    continue
                deaths[task.folder.case.name] += 1
                if deaths[task.folder.case.name] < _ATTEMPTS:
                    waiting.append(task)
                else:
                    record_death(task)
                    yield task, True
    finally:
        for worker in pool:
            worker.stop()


class _Worker:
    def __init__(self, threads: int) -> None:
        self.task: CaseTask | None = None
        self.pipe: Any = None
        self._process: Any = None
        self._threads = threads

    def give(self, task: CaseTask) -> None:
        if self._process is None:
            context = multiprocessing.get_context("spawn")
            self.pipe, far_end = context.Pipe()
            process = context.Process(target=_serve, args=(far_end,), name="Pial batch", daemon=True)
            with _threads_limited(self._threads):
                process.start()
            far_end.close()
            self._process = process
        self.task = task
        with contextlib.suppress(OSError):  # `take` finds out
            self.pipe.send(task)

    def take(self) -> tuple[CaseTask, bool | None]:
        """Return the task and whether it took work, or None for that if the process died."""
        task, self.task = self.task, None
        assert task is not None
        try:
            answer = self.pipe.recv()
        except (EOFError, OSError):
            self.stop()
            return task, None
        if isinstance(answer, Exception):
            raise answer
        return task, answer

    def stop(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.join()
            self.pipe.close()
            self._process = None


def _serve(pipe: Any) -> None:
    follow_parent()
    with contextlib.suppress(EOFError, ConnectionError):
        while True:
            task = pipe.recv()
            try:
                answer: bool | Exception = run_task(task)
            except (PialError, OSError) as error:  # not even the failure could be recorded
                answer = error
            pipe.send(answer)


@contextlib.contextmanager
def _threads_limited(threads: int) -> Iterator[None]:
    """Set the thread variables within the block. BLAS reads them as it loads, so a child must inherit them."""
    before = {name: os.environ[name] for name in THREAD_VARIABLES if name in os.environ}
    os.environ.update(dict.fromkeys(THREAD_VARIABLES, str(threads)))
    try:
        yield
    finally:
        for name in THREAD_VARIABLES:
            del os.environ[name]
        os.environ.update(before)


def _workers_that_fit() -> int:
    if not hasattr(os, "sysconf"):
        return thread_count()
    return os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _BYTES_FOR_A_WORKER
