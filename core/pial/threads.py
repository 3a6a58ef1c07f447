"""Sharing work between cores. The functions must release the GIL to gain from it."""

import contextlib
import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")

# The steps are bound by memory bandwidth, so more threads than this only cost memory.
_MOST_THREADS = 8


def thread_count() -> int:
    """PIAL_THREADS if it is a positive number, else the cores that this process may use."""
    asked = os.environ.get("PIAL_THREADS", "")
    if asked.isdecimal() and int(asked) > 0:
        return int(asked)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cores, _MOST_THREADS)


def in_parallel(function: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Return `function` of each item, in order. After an exception, items that have not started are dropped."""
    work = list(items)
    workers = min(thread_count(), len(work))
    if workers <= 1:
        return [function(item) for item in work]
    # A pool for each call costs microseconds, and nested calls cannot starve one another.
    with ThreadPoolExecutor(workers, thread_name_prefix="pial") as pool:
        return list(pool.map(function, work))


@contextlib.contextmanager
def beside(work: Callable[[], Result]) -> Iterator[Callable[[], Result]]:
    """Run `work` on another thread during the block, or with one core before it. Yield what returns its result."""
    with ThreadPoolExecutor(1, thread_name_prefix="pial") as pool:
        future = pool.submit(work)
        if thread_count() == 1:
            future.result()
        yield future.result


def one_blas_thread() -> contextlib.AbstractContextManager[Any]:
    """Keep BLAS to one thread during a block. On small matrices its own would only spin against ours."""
    return _thread_pools().limit(limits=1, user_api="blas")


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()


def chunks(count: int, size: int) -> list[slice]:
    """Return consecutive slices of at most `size` that cover `count` items."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
