"""A folder of results loses no file that is not Pial's, and mixes no patients."""

import json
from dataclasses import replace
from unittest.mock import patch

import numpy as np
import pytest

from pial.errors import PialError
from pial.export.folder import Part, write_folder
from pial.export.navigation_folder import HEADING, refuse_to_replace_others, replace_export
from pial.io import write_volume
from pial.job import Given, save_new_study, study_of
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, LogEntry
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial_app.cli import main
from studies import blank_state


def write(folder, scan, name, files, digest="same", **more):
    parts = [Part(name, dict.fromkeys(files, f"{scan} {digest}"), {"digest": digest})]
    return write_folder(folder, scan, parts, more.pop("inputs", ()), **more)


def names(folder):
    return {path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()} - {"provenance.json"}


@pytest.mark.parametrize("is_export", [False, True])
def test_another_patients_files_do_not_stay_and_the_users_own_do(is_export, tmp_path):
    write(tmp_path, "first", "segment", ["quality.json", "report.html", "stripped.nii.gz"])
    write(tmp_path, "first", "structures", ["structures.nii.gz"])
    for name in ("notes.txt", "measurements.csv", "segment-1-mine.nii.gz"):
        (tmp_path / name).write_text("mine")
    assert write(tmp_path, "second", "segment", ["quality.json"], is_export=is_export) == []
    assert names(tmp_path) == {"quality.json", "notes.txt", "measurements.csv", "segment-1-mine.nii.gz"}


def test_one_scans_results_add_up_until_another_run_makes_them_wrong(tmp_path):
    write(tmp_path, "scan", "segment", ["quality.json", "report.html"])
    write(tmp_path, "scan", "segment", ["quality.json", "field.nii.gz"])
    write(tmp_path, "scan", "structures", ["structures.nii.gz"])
    assert names(tmp_path) == {"quality.json", "report.html", "field.nii.gz", "structures.nii.gz"}
    write(tmp_path, "scan", "segment", ["quality.json"], digest="other settings")
    assert names(tmp_path) == {"quality.json", "structures.nii.gz"}
    assert "results of another scan: quality.json" in write(tmp_path, "another", "regions", ["regions.nii.gz"])[0]


def test_a_scan_that_pial_wrote_there_takes_nothing_away(tmp_path):
    write(tmp_path, "scan", "segment", ["quality.json", "stripped.nii.gz"])
    write(tmp_path, "scan", "regions", ["regions.nii.gz"])
    write(tmp_path, "stripped", "segment", ["quality.json"], inputs=[tmp_path / "stripped.nii.gz"])
    assert names(tmp_path) == {"quality.json", "stripped.nii.gz", "regions.nii.gz"}


def test_a_file_that_is_not_pials_stops_an_export_and_is_set_aside_by_a_command(tmp_path):
    (tmp_path / "volumes.csv").write_text("mine")
    with pytest.raises(PialError, match=r"volumes\.csv that Pial did not write"):
        write(tmp_path, "scan", "segment", ["quality.json", "volumes.csv"], is_export=True)
    assert [path.name for path in tmp_path.iterdir()] == ["volumes.csv"]
    assert "volumes.csv" in write(tmp_path, "scan", "segment", ["volumes.csv"])[0]
    assert (tmp_path / "set-aside-1/volumes.csv").read_text() == "mine"


def test_a_result_that_was_edited_elsewhere_is_set_aside(tmp_path):
    write(tmp_path, "scan", "segment", ["brain_mask.nii.gz", "report.html"])
    for name in ("brain_mask.nii.gz", "report.html"):
        (tmp_path / name).write_text("corrected")
    write(tmp_path, "another", "segment", ["brain_mask.nii.gz"], is_export=True)
    assert names(tmp_path) == {"brain_mask.nii.gz", "set-aside-1/brain_mask.nii.gz", "set-aside-1/report.html"}


def test_a_folder_of_an_earlier_release_is_replaced_and_nothing_in_it_is_deleted_unseen(tmp_path):
    (tmp_path / "quality.json").write_text(json.dumps({"status": "ok", "findings": [], "scan": "first"}))
    for name in ("volumes.csv", "stripped.nii.gz", "segment-101-tumour.nii.gz"):
        (tmp_path / name).write_text("old")
    write(tmp_path, "second", "segment", ["quality.json", "volumes.csv"], is_export=True)
    aside = {"set-aside-1/stripped.nii.gz", "set-aside-1/segment-101-tumour.nii.gz"}
    assert names(tmp_path) == {"quality.json", "volumes.csv", *aside}


def test_a_write_that_was_cut_short_leaves_no_verdict_and_can_be_repeated(tmp_path):
    write(tmp_path, "first", "segment", ["quality.json", "tissues.nii.gz"])
    with patch("shutil.move", side_effect=KeyboardInterrupt), pytest.raises(KeyboardInterrupt):
        write(tmp_path, "second", "segment", ["quality.json", "tissues.nii.gz"], is_export=True)
    assert names(tmp_path) == {"tissues.nii.gz"}
    assert write(tmp_path, "second", "segment", ["quality.json", "tissues.nii.gz"], is_export=True) == []


def test_a_navigation_export_replaces_only_what_its_own_list_names(tmp_path):
    def draft(number, *files):
        (folder := tmp_path / f"draft-{number}").mkdir()
        for name in files:
            (folder / name).write_text("Pial's")
        (folder / "contents.txt").write_text("\n".join([HEADING, *(f"{name}: a file." for name in files)]))
        return folder

    (theatre := tmp_path / "theatre").mkdir()
    (theatre / "segment-9-mine.stl").write_text("mine")
    replace_export(draft(1, "plan.pdf", "path-1-old.mrk.json"), theatre)
    replace_export(draft(2, "plan.pdf"), theatre)
    assert names(theatre) == {"contents.txt", "plan.pdf", "segment-9-mine.stl"}
    with pytest.raises(PialError, match=r"segment-9-mine\.stl that is not from a navigation export"):
        refuse_to_replace_others(theatre, blank_state(), draft(3, "segment-9-mine.stl"))
    (theatre / "contents.txt").write_text("mine")
    with pytest.raises(PialError, match=r"contents\.txt that is not from"):
        refuse_to_replace_others(theatre, blank_state())


def test_a_study_that_was_worked_on_is_kept_beside_the_new_one(tmp_path):
    path, (state, _) = tmp_path / "head.pial", study_of(blank_state().scan, Given())
    assert save_new_study(path, state) == save_new_study(path, state) == []
    painted = paint(state, BRAIN, Block((1, 1, 1), np.ones((2, 2, 2), np.uint8)))
    save_study(path, replace(painted, log=(*state.log, LogEntry("", "Brush"))))
    assert "kept as head-before-1.pial" in save_new_study(path, state)[0]
    assert load_study(tmp_path / "head-before-1.pial").mask(BRAIN).sum() == 8 and load_study(path).is_empty(BRAIN)


def test_exporting_a_failed_result_fails_too(coarse_scan, tmp_path, capsys):
    write_volume(tmp_path / "noise.nii", coarse_scan.with_data(np.random.default_rng(0).random(coarse_scan.shape)))
    study = str(tmp_path / "noise.pial")
    assert main(["segment", str(tmp_path / "noise.nii"), "-o", str(tmp_path / "a"), "--study", study]) == 3
    capsys.readouterr()
    assert main(["export", study, "-o", str(tmp_path / "b")]) == 3 and "failed: " in capsys.readouterr().err
