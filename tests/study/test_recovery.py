import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from pial.study.state import BRAIN
from pial.study.storage.archive import load_study
from pial.study.storage.journal import Journal
from pial.study.storage.recovery import find_abandoned
from pial.study.study import Study
from studies import blank_state, numbered_stroke

SHAPE = (64, 64, 48)
HERE = Path(__file__).parent


def start_crashing(*words):
    environment = os.environ | {"PYTHONPATH": str(HERE.parent)}
    return subprocess.Popen(
        [sys.executable, HERE / "crashing.py", *words], stdout=subprocess.PIPE, text=True, env=environment
    )


def masks_after(strokes, shape=SHAPE):
    """The brain before any stroke, and after each."""
    states = [blank_state(shape)]
    for number in range(strokes):
        states.append(numbered_stroke(number, shape).change(states[-1]))
    return [state.mask(BRAIN) for state in states]


@pytest.mark.parametrize("seed", range(4))
def test_a_kill_at_any_moment_loses_no_finished_edit(seed, tmp_path):
    with start_crashing(tmp_path) as process:
        for _ in range(np.random.default_rng(seed).integers(3, 25)):
            safe = int(process.stdout.readline())
        while seed % 2 and not any(tmp_path.glob(".partial-*")):
            pass  # every other kill waits for a save to be under way
        assert not find_abandoned(tmp_path / "recovery"), "a live window's journal is not on offer"
        process.kill()
        safe = max([safe, *map(int, process.stdout)])
    (abandoned,) = find_abandoned(tmp_path / "recovery")
    study, masks = abandoned.rebuild(), masks_after(safe + 2)
    assert int(study.state.log[-1].action.split()[1]) >= safe - 1  # a stroke that changes nothing is no step
    assert any(np.array_equal(study.state.mask(BRAIN), mask) for mask in masks[safe + 1 :])
    assert any(np.array_equal(load_study(tmp_path / "work.pial").mask(BRAIN), mask) for mask in masks[safe:])
    while study.history.done:
        number = int(study.history.done[-1].label.split()[1])
        study.undo()
        assert np.array_equal(study.state.mask(BRAIN), masks[number])
    assert not study.state.mask(BRAIN).any()


@pytest.mark.parametrize(("trouble", "cause"), [("full", "File too large"), ("read-only", "Permission denied")])
def test_a_refusing_disk_is_named_and_the_journal_catches_up(trouble, cause, tmp_path):
    with start_crashing(tmp_path, trouble) as process:
        refusal, heard = process.stdout.read().splitlines()
    assert refusal.endswith(f"work.pial: cannot be written ({cause})")
    assert heard == str([cause, ""])
    assert load_study(tmp_path / "work.pial").is_empty(BRAIN)
    assert not list(tmp_path.glob(".partial-*"))
    (abandoned,) = find_abandoned(tmp_path / "recovery")
    assert np.array_equal(abandoned.rebuild().state.mask(BRAIN), masks_after(2)[-1])


def journalled(folder, strokes):
    study = Study(blank_state(SHAPE))
    journal = Journal.start(folder, study, "head", "", pytest.fail)
    for number in range(strokes):
        study.apply(numbered_stroke(number, SHAPE))
    return study, journal


def test_a_torn_record_ends_the_journal_and_work_goes_on_after_it(tmp_path):
    _, journal = journalled(tmp_path, 2)
    journal.close(keep=True)
    journal.path.write_bytes(journal.path.read_bytes()[:-9])
    (abandoned,) = find_abandoned(tmp_path)
    study = abandoned.rebuild()
    assert np.array_equal(study.state.mask(BRAIN), masks_after(1)[-1])
    resumed = abandoned.resume(study, pytest.fail)
    study.apply(numbered_stroke(1, SHAPE))
    study.undo()
    resumed.close(keep=True)
    study = find_abandoned(tmp_path)[0].rebuild()
    study.redo()
    assert np.array_equal(study.state.mask(BRAIN), masks_after(2)[-1])


def test_two_windows_never_share_a_journal(tmp_path):
    (_, first), (_, second) = journalled(tmp_path, 1), journalled(tmp_path, 2)
    first.close(keep=True)
    assert second.flush()
    (offered,) = find_abandoned(tmp_path)
    assert offered.path == first.path != second.path
    assert not find_abandoned(tmp_path), "nor is one offered in two windows at once"
    second.close()


def test_saved_work_is_not_offered(tmp_path):
    _, journal = journalled(tmp_path, 2)
    journal.mark_saved("work.pial", up_to_date=True)
    journal.close(keep=True)
    assert not find_abandoned(tmp_path)
    assert not list(tmp_path.iterdir())
