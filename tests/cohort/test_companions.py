"""`pial batch --with`: which scans go with a case, and what reaches the summary."""

from dataclasses import replace
from pathlib import Path
from unittest.mock import patch

import numpy as np

from cohorts import run_here, summary_of, write_head
from pial.cohort import review
from pial.cohort.companions import group_scans
from pial.cohort.folder import CaseFolder
from pial.cohort.inputs import gather_scans
from pial.cohort.model import Case, CaseResult, Record, Review
from pial.cohort.rows import CaseRow, read_rows
from pial.cohort.summary import write_summary
from pial.errors import PialError
from pial.io.details import Patient
from pial.io.discovery import FoundScan
from pial.job import with_visit
from pial.progress import SILENT
from pial.study.brain_settings import BrainSettings
from pial.study.edits.writing import paint
from pial.study.state import BRAIN
from pial.study.storage.archive import save_study
from pial.study.visits import at_visit
from pial.study.voxels import Block


def grouped(root, names, patterns=(), with_visits=False):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text("{}")
    scans = gather_scans([root], patterns, SILENT)[0]
    return {
        scan.path.relative_to(root).as_posix(): [(one.role, Path(one.path).name) for one in companions]
        for scan, companions in group_scans(scans, [root], root / "out", with_visits, SILENT).items()
    }


def test_one_patients_folder_is_one_case_and_namesakes_of_others_stay_apart(tmp_path):
    names = (
        "a/t1.nii",
        "a/flair.nii",
        "a/t1_gd.nii",
        "flat/p1_t1.nii",
        "flat/p2_t1.nii",
        "flat/p2_flair.nii",
        "b/t2.nii",
    )
    assert grouped(tmp_path, names) == {
        "a/t1.nii": [("t1c", "t1_gd.nii"), ("flair", "flair.nii")],
        "b/t2.nii": [],
        "flat/p1_t1.nii": [],
        "flat/p2_t1.nii": [("flair", "p2_flair.nii")],
    }
    assert grouped(tmp_path, (), ["p2_flair"]) == {"flat/p2_flair.nii": [("t1", "p2_t1.nii")]}


def test_words_in_a_patients_id_and_a_shared_placeholder_join_no_scans(tmp_path):
    names = "T101_t1.nii", "T201_flair.nii", "KM_t1.nii", "CE_flair.nii", "p7_t1.nii", "p7_post_t1.nii"
    assert grouped(tmp_path, names) == {name: [] for name in names}

    def series(folder, description, patient_id, date):
        patient = Patient("", patient_id, "", date)
        return FoundScan(tmp_path / folder, folder, "1", description, patient=patient, study=date + patient_id)

    for patient_id, count in (("Anonymous", 0), ("4711", 1)):
        scans = [series("a", "T1", patient_id, "2020-01-01"), series("b", "T1", patient_id, "2021-01-01")]
        scans.append(replace(series("c", "FLAIR", patient_id, "2020-01-01"), study="another examination"))
        assert [len(one) for one in group_scans(scans, [tmp_path], tmp_path, True, SILENT).values()] == [0, count, 0]


def test_reviewed_figures_do_not_outlast_the_scan_that_they_came_from():
    def row(decision):
        old, new = (CaseResult("ok", (), {"Brain": 1200, "Vessels": ml}, "ok", ("vessels",)) for ml in (9, 30))
        record = Record(
            "", "recipe", BrainSettings(), scan="t1", result=new, analyses={"vessels": 1}, companions=("b",)
        )
        review = Review(decision, "", "t1", "recipe", result=old, analyses={"vessels": 1}, companions=("a",))
        return CaseRow(CaseFolder(Path(), Case("one", "", "")), record, review)

    assert (row("accepted").volumes_ml["Vessels"], row("accepted").out_of_date) == (30, [])
    assert row("mended").out_of_date == ["vessels"] and "Out of date: vessels" in row("mended").messages[0]


def test_bids_gives_a_sessions_contrasts_and_the_subjects_earlier_sessions(tmp_path):
    sessions = [
        (1, 2, "T1w"),
        (1, 10, "T1w"),
        (1, 10, "FLAIR"),
        (1, 10, "run-1_T2w"),
        (1, 10, "run-2_T2w"),
        (2, 1, "T1w"),
    ]
    names = [f"sub-{who}/ses-{when}/anat/sub-{who}_ses-{when}_{what}.nii" for who, when, what in sessions]
    found = grouped(tmp_path, [*names, "dataset_description.json"], with_visits=True)
    assert found == {names[0]: [], names[1]: [("flair", Path(names[2]).name), ("", Path(names[0]).name)], names[5]: []}


def test_figures_follow_a_mend_and_an_analysis_that_cannot_run_costs_nothing_else(example_plug_in, tmp_path):
    scans, out = write_head(tmp_path / "scans/t1.nii.gz").parent, tmp_path / "out"
    run_here(out, scans)
    (row,) = read_rows(out)
    review.accept(row, review.open_case(row))
    with patch("pial.analyses.vessels.pipeline.find_vessels_and_sinuses", side_effect=PialError("none enhance")):
        assert run_here(out, scans, "--with", "rim,vessels") == (0, ["t1"])
    assert run_here(out, scans, "--with", "rim") == (0, [])
    first = summary_of(out)["t1"]
    assert first["review"] == "accepted" and float(first["Rim (ml)"]) > 0 and float(first["rim: Grey share"]) > 0
    assert first["status"] == "check" and "No vessels: No vessels were found" in first["messages"]

    (row,) = read_rows(out)
    state = review.open_case(row)
    state = paint(state, BRAIN, Block(tuple(size // 2 for size in state.scan.shape), np.ones((3, 3, 3), "u1")), False)
    save_study(review.study_file(row), state)
    review.accept(row, at_visit(with_visit(state, replace(state.scan, data=state.scan.data + 1)), 1))
    write_summary(out, read_rows(out), [])
    mended = summary_of(out)["t1"]
    assert float(mended["Rim (ml)"]) > float(first["Rim (ml)"]) and (mended["review"], mended["out_of_date"]) == (
        "mended",
        "",
    )
