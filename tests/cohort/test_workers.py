import multiprocessing
import os

import psutil
import pytest

from cohorts import DeadlyTask, batch_words, run_here, summary_of, write_head
from pial.cohort import batch, local
from pial.cohort.batch import Batch, BatchCallbacks, run_batch
from pial.cohort.task import CaseTask
from pial.study.brain_settings import BrainSettings
from pial_app.cli import main

NO_ATLAS = BrainSettings(use_atlas=False)


@pytest.fixture
def scans(tmp_path):
    for seed, name in enumerate("abcd"):
        write_head(tmp_path / "scans" / f"{name}.nii", seed, 5.0)
    return tmp_path / "scans"


def workers():
    return [child for child in multiprocessing.active_children() if child.name == "Pial batch"]


def test_a_killed_worker_costs_no_scan_and_the_workers_share_the_cores(scans, tmp_path, monkeypatch):
    monkeypatch.setenv("PIAL_THREADS", "1")
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    environments = []

    def kill_all_once(*_):
        if not environments:
            for worker in workers():
                environments.append(psutil.Process(worker.pid).environ())
                worker.kill()

    result = run_batch(Batch((scans,), tmp_path / "out", NO_ATLAS, workers=2), BatchCallbacks(on_case=kill_all_once))
    assert [bool(row.result) for row in result.rows] == [True] * 4
    assert [environment["OPENBLAS_NUM_THREADS"] for environment in environments] == ["1", "1"]
    assert "OPENBLAS_NUM_THREADS" not in os.environ and not workers()


def test_a_scan_that_kills_every_worker_fails_alone_and_is_tried_in_the_next_run(scans, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(
            batch,
            "CaseTask",
            lambda folder, *rest: (DeadlyTask if folder.case.name == "a" else CaseTask)(folder, *rest),
        )
        assert main(batch_words(tmp_path / "out", scans, "--match", "[ab]", "--workers", 1)) == 3
    rows = summary_of(tmp_path / "out")
    assert "a.nii: the worker died" in rows["a"]["messages"] and rows["b"]["brain_ml"]
    assert run_here(tmp_path / "out", scans, "--match", "[ab]") == (0, ["a"])


def test_a_worker_stays_for_the_next_scan_and_an_interrupted_run_is_resumed(scans, tmp_path):
    processes = []

    def interrupt(*_):
        processes.extend(worker.pid for worker in workers())
        if len(processes) > 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run_batch(Batch((scans,), tmp_path / "out", NO_ATLAS, workers=1), BatchCallbacks(on_case=interrupt))
    assert processes[0] == processes[1] and not workers()
    assert [row["status"] == "pending" for row in summary_of(tmp_path / "out").values()] == [False, False, True, True]
    assert run_here(tmp_path / "out", scans) == (0, ["c", "d"])


@pytest.mark.parametrize(
    ("asked", "tasks", "threads", "shares"),
    [
        (None, 99, "", (8, 1)),
        (None, 2, "", (2, 4)),
        (3, 99, "", (3, 2)),
        (20, 99, "", (20, 1)),
        (None, 99, "4", (2, 4)),
    ],
)
def test_the_cores_are_shared_out(asked, tasks, threads, shares, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    monkeypatch.setattr(local, "_workers_that_fit", lambda: 16)
    monkeypatch.setenv("PIAL_THREADS", threads)
    assert local.share_cores(asked, tasks) == shares
