"""Reading a scan as a job, asking which series or frame is meant where a file holds several."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from pial.io import read_scan
from pial.io.choices import ChoiceNeeded
from pial.progress import Progress
from pial.volume import Volume
from pial_app.jobs.runner import JobRunner
from pial_app.widgets.dialogs import Chooser


def read_scan_then(
    parent: QWidget, jobs: JobRunner, path: Path, done: Callable[[Volume], object], **chosen: str
) -> None:
    def work(progress: Progress) -> Volume | ChoiceNeeded:
        try:
            return read_scan(path, series=chosen.get("series"), frame=chosen.get("frame"), progress=progress)
        except ChoiceNeeded as needed:
            return needed

    def take(found: Volume | ChoiceNeeded) -> None:
        if isinstance(found, Volume):
            done(found)
        elif (key := Chooser(parent, found).choose()) is not None:
            read_scan_then(parent, jobs, path, done, **chosen | {found.keyword: key})

    jobs.start(f"Opening {path.name}", work, take)
