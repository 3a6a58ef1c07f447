"""Damaged files are read or refused in one line, in little memory. `benchmarks/damaged_files.py` is the long run."""

from fuzzing import run_trials


def test_damaged_files_get_a_clear_refusal_within_the_memory_cap(tmp_path):
    trials = list(run_trials(tmp_path, range(6)))
    assert [trial for trial in trials if trial.fault or trial.megabytes > 256] == []
    assert 0.2 < sum(bool(trial.refusal) for trial in trials) / len(trials) < 0.9
