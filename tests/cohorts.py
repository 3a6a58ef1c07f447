"""Small cohorts of phantoms, and running batches on them cheaply."""

import contextlib
import csv
import os
from dataclasses import dataclass, field
from unittest.mock import patch

from phantoms import head_phantom
from pial.cohort.task import CaseTask, run_task
from pial.io import write_volume
from pial_app.cli import main


def write_head(path, seed=0, mm=4.5):
    path.parent.mkdir(parents=True, exist_ok=True)
    write_volume(path, head_phantom((mm,) * 3, seed=seed).scan)
    return path


def batch_words(output, *words):
    """No adult atlas fits a phantom."""
    return ["batch", *map(str, words), "-o", str(output), "--no-atlas"]


def run_here(output, *words, reports=False):
    """Run `pial batch` in this process, and without reports, to spare time. Return its status and who took work."""
    worked_on = []

    def in_turn(tasks, _workers):
        for task in tasks:
            if worked := run_task(task):
                worked_on.append(task.folder.case.name)
            yield task, worked

    no_reports = contextlib.nullcontext() if reports else patch("pial.export.html.write_report")
    with patch("pial.cohort.batch.run_locally", in_turn), no_reports:
        return main(batch_words(output, *words)), worked_on


def summary_of(output):
    with (output / "summary.csv").open(encoding="utf-8-sig", newline="") as table:
        return {row["case"]: row for row in csv.DictReader(table)}


def contents_of(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@dataclass(frozen=True)
class DeadlyTask(CaseTask):
    """Ends any worker that takes it, as running out of memory would."""

    parent: int = field(default_factory=os.getpid)

    def blank_record(self):
        if os.getpid() != self.parent:
            os._exit(9)
        return super().blank_record()
