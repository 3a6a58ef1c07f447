"""Progress and warnings on standard error."""

import contextlib
import sys
from collections.abc import Iterable, Iterator

from pial.progress import SILENT, Progress


@contextlib.contextmanager
def terminal_progress() -> Iterator[Progress]:
    """Return a bar on a terminal. In a pipe or log it is silent, so that an error stays the only line."""
    if not sys.stderr.isatty():
        yield SILENT
        return
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(), bars.TaskProgressColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=Console(stderr=True), transient=True) as bar:
        task = bar.add_task("", total=1.0)
        yield Progress(lambda fraction, message: bar.update(task, completed=fraction, description=message))


def warn(warnings: Iterable[str]) -> None:
    """Print each warning on standard error."""
    for warning in warnings:
        print(f"warning: {warning}", file=sys.stderr)
