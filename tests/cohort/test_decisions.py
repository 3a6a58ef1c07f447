import shutil
from pathlib import Path

import numpy as np
import pytest

from cohorts import contents_of, run_here, summary_of, write_head
from pial.cohort import review
from pial.cohort.folder import CaseFolder
from pial.cohort.model import Case, CaseResult, Record
from pial.cohort.rows import CaseRow, read_rows, worst_first
from pial.errors import PialError
from pial.io import read_labels
from pial.study.edits.segments import update_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import save_study
from pial.study.voxels import Block


@pytest.fixture
def scan(tmp_path):
    return write_head(tmp_path / "project/scans/head.nii.gz")


@pytest.fixture
def out(scan):
    run_here(scan.parents[1] / "out", scan)
    return scan.parents[1] / "out"


def mend(out):
    (row,) = read_rows(out)
    state, top = review.open_case(row), np.zeros(review.open_case(row).scan.shape, bool)
    top[..., 26:] = True
    state = paint(state, BRAIN, Block.of(top), False)
    save_study(review.study_file(row), state)
    return state


def test_mending_outlasts_new_settings_and_is_set_aside_for_a_new_scan(scan, out):
    state = mend(out)
    assert read_rows(out)[0].has_newer_study
    review.accept(read_rows(out)[0], state, "=top cut off")
    kept = contents_of(out / "head/reviewed")

    assert run_here(out, scan, "--recipe", "white")[1] == ["head"]
    row = summary_of(out)["head"]
    assert contents_of(out / "head/reviewed") == kept
    assert (row["review"], row["results"], row["review_note"]) == ("mended", "head/reviewed", "'=top cut off")
    assert float(row["brain_ml"]) == pytest.approx(state.volume_ml(BRAIN), abs=0.01)
    assert "other settings" in row["messages"] and not read_rows(out)[0].needs_review
    assert np.array_equal(review.open_case(read_rows(out)[0]).mask(BRAIN), state.mask(BRAIN))

    run_here(out, write_head(scan, seed=1))
    row, (case,) = summary_of(out)["head"], read_rows(out)
    assert row["review"] == "outdated" and row["brain_ml"] == row["automatic_brain_ml"] and case.needs_review
    review.accept(case, review.open_case(case))
    assert read_rows(out)[0].decision == "accepted" and len(list(out.glob("head/study-*.pial"))) == 1
    assert list(contents_of(out / "head/reviewed-1").values()) == list(kept.values())


def test_an_accepted_result_is_the_one_that_counts_and_opens_after_new_settings(scan, out):
    (row,) = read_rows(out)
    accepted = review.open_case(row)
    review.accept(row, accepted)
    run_here(out, scan, "--recipe", "white")
    assert not np.array_equal(read_labels(out / "head/brain_mask.nii.gz").data, accepted.mask(BRAIN))
    assert np.array_equal(review.open_case(read_rows(out)[0]).mask(BRAIN), accepted.mask(BRAIN))
    assert float(summary_of(out)["head"]["brain_ml"]) == pytest.approx(accepted.volume_ml(BRAIN), abs=0.01)


def test_a_result_that_nobody_saw_cannot_be_accepted(scan, out):
    (row,) = read_rows(out)
    seen = review.open_case(row)
    run_here(out, scan, "--recipe", "white")
    with pytest.raises(PialError, match="meanwhile"):
        review.accept(row, seen)


def test_a_new_colour_is_no_mending(out):
    (row,) = read_rows(out)
    state = update_segment(review.open_case(row), BRAIN, colour="#ff0000")
    save_study(review.study_file(row), state)
    review.accept(row, state)
    assert read_rows(out)[0].decision == "accepted"


def test_a_rejected_case_has_no_volumes_and_a_new_result_asks_for_a_new_look(scan, out):
    review.reject(read_rows(out)[0], "motion")
    run_here(out, scan)
    row = summary_of(out)["head"]
    assert (row["review"], row["brain_ml"], row["review_note"]) == ("rejected", "", "motion")
    assert not read_rows(out)[0].needs_review
    run_here(out, scan, "--contrast", "t1")
    assert summary_of(out)["head"]["review"] == "rejected" and read_rows(out)[0].needs_review


def test_a_case_opens_after_a_move_but_never_on_other_voxels(out, tmp_path):
    moved = Path(shutil.move(out.parent, tmp_path / "moved"))
    (row,) = read_rows(moved / "out")
    assert review.open_case(row).volume_ml(BRAIN) == pytest.approx(row.volumes_ml["Brain"], abs=0.01)
    write_head(moved / "scans/head.nii.gz", seed=1)
    with pytest.raises(PialError, match="has changed"):
        review.open_case(row)


def test_a_damaged_review_is_told_and_kept(scan, out):
    review.reject(read_rows(out)[0])
    (out / "head/reviewed/review.json").write_text("{")
    run_here(out, scan)
    assert "cannot be read" in summary_of(out)["head"]["messages"]
    review.reject(read_rows(out)[0])
    assert (out / "head/reviewed-1/review.json").read_text() == "{"


def test_the_worst_come_first():
    def row(name, status=None, findings=(), brain=1400.0):
        result = status and CaseResult(status, findings, {"Brain": brain})
        return CaseRow(CaseFolder(Path(), Case(name, "", "")), Record("", "", None, result=result), None)

    rows = [
        row("unreadable"),
        row("failed", "failed"),
        row("two doubts", "check", ("a", "b")),
        row("one doubt", "check", ("a",), 1390),
        row("small", "ok", brain=900),
        row("large", "ok", brain=1600),
        row("a usual one", "ok", brain=1410),
        CaseRow(CaseFolder(Path(), Case("pending", "", "")), None, None),
    ]
    assert worst_first(rows[::-1]) == rows
