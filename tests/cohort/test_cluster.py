import contextlib
import os
import re
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from cohorts import batch_words, run_here, summary_of, write_head
from pial_app.cli import main

LOOPBACK = "--host", "127.0.0.1", "--dashboard-address", "127.0.0.1:0", "--no-dashboard"


@pytest.fixture
def start(tmp_path):
    pytest.importorskip("distributed")
    with contextlib.ExitStack() as processes:

        def start(*words):
            command = [sys.executable, Path(__file__).with_name("on_loopback.py"), *words]
            environment = os.environ | {"DASK_TEMPORARY_DIRECTORY": str(tmp_path)}
            process = subprocess.Popen(
                command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True, env=environment
            )
            processes.enter_context(process)
            processes.callback(process.kill)
            return process

        yield start


def read_until(process, pattern):
    lines = []
    for line in process.stdout:
        if found := re.search(pattern, line):
            return found
        lines.append(line)
    pytest.fail("".join(lines))


def test_a_real_cluster_survives_a_killed_worker_and_a_killed_scheduler_is_reported(start, tmp_path):
    scans, out = tmp_path / "scans", tmp_path / "out"
    for seed in range(6):
        write_head(scans / f"{seed}.nii", seed, 5.0)
    (scans / "broken.nii").write_text("not an image")
    scheduler = start("distributed.cli.dask_scheduler", *LOOPBACK, "--port", "0")
    address = read_until(scheduler, r"Scheduler at:\s+(\S+)")[1]
    flags = address, *LOOPBACK, "--nthreads", "1", "--no-nanny"
    workers = [start("distributed.cli.dask_worker", *flags) for _ in range(2)]
    for worker in workers:
        read_until(worker, "Registered to")

    batch = start("pial_app", *batch_words(out, scans, "--scheduler", address))
    read_until(batch, r"\[1/7\]")
    workers[0].kill()
    assert len(list(out.glob("*/case.json"))) < 7, "the worker died with work left"
    printed = batch.communicate()[0]
    assert batch.returncode == 3 and "failed: broken.nii" in printed and "Traceback" not in printed, printed
    rows = summary_of(out)
    assert [name for name, row in rows.items() if not row["brain_ml"]] == ["broken"]
    assert run_here(out, scans) == (3, [])
    run_here(tmp_path / "here", scans / "0.nii", reports=True)
    assert summary_of(tmp_path / "here")["0"] == rows["0"]

    orphan = start("pial_app", *batch_words(tmp_path / "orphaned", scans, "--scheduler", address))
    read_until(orphan, r"\[1/7\]")
    scheduler.kill()
    printed = orphan.communicate()[0]
    assert orphan.returncode == 2 and "run the batch again" in printed and "Traceback" not in printed, printed


def test_a_scheduler_that_does_not_answer_is_named(tmp_path, monkeypatch, capsys):
    pytest.importorskip("distributed")
    monkeypatch.setattr("pial.cohort.cluster._CONNECTING_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        assert main(batch_words(tmp_path / "out", write_head(tmp_path / "a.nii"), "--scheduler", address)) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert f"{address}: no Dask scheduler answers" in line


def test_without_dask_the_extra_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.setitem(sys.modules, "distributed", None)
    assert main(batch_words(tmp_path / "out", tmp_path / "a.nii", "--scheduler", "anywhere")) == 2
    assert "[cluster]" in capsys.readouterr().err and not (tmp_path / "out").exists()
