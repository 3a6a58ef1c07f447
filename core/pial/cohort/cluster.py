"""Running tasks on a Dask cluster whose workers see the same files under the same paths."""

from __future__ import annotations

import logging
import os
from collections.abc import Callable, Generator, Sequence
from typing import Any

from pial import __version__
from pial.cohort.folder import is_batch
from pial.cohort.task import CaseTask, record_death, run_task
from pial.errors import PialError

_CONNECTING_SECONDS = 10


def require_dask() -> Any:
    """Return Dask's `distributed` module, or say how to install it."""
    try:
        import distributed
    except ImportError as error:
        raise PialError("a scheduler needs Dask: install Pial with pip and its [cluster] extra") from error
    return distributed


def run_on_cluster(
    tasks: Sequence[CaseTask], address: str, on_warning: Callable[[str], object]
) -> Generator[tuple[CaseTask, bool]]:
    """Yield each task as it ends, with whether it took work. The scheduler hands a dead worker's tasks to others."""
    distributed = require_dask()
    # Dask logs a traceback for each fault that is reported below in one line.
    for name in ("distributed", "distributed.client"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    try:
        client = distributed.Client(address, timeout=_CONNECTING_SECONDS, set_as_default=False, name="pial")
    except (OSError, ValueError) as error:
        raise PialError(f"{address}: no Dask scheduler answers there ({error})") from error
    with client:
        if not client.nthreads():
            on_warning(f"{address}: the scheduler has no workers yet; waiting for them")
        futures = {client.submit(_run_there, task, __version__, pure=False): task for task in tasks}
        for future in distributed.as_completed(futures, loop=client.loop):
            task = futures[future]
            try:
                worked = future.result()
            except distributed.KilledWorker:
                record_death(task)
                worked = True
            except PialError:
                raise
            except Exception as error:
                cause = f"{type(error).__name__}: {error}"
                raise PialError(f"{address}: the cluster failed ({cause}); run the batch again to go on") from error
            yield task, worked


def _run_there(task: CaseTask, version: str) -> bool:
    if version != __version__:
        raise PialError(f"a worker has Pial {__version__} and this is {version}: install the same on all")
    if not is_batch(task.folder.batch):
        raise PialError(f"{task.folder.batch}: a worker cannot see this folder; put it on a shared file system")
    # Dask gives each core a task of its own.
    os.environ.setdefault("PIAL_THREADS", "1")
    return run_task(task)
