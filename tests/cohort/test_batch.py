import json
import os
import re
import shutil
from urllib.parse import unquote

import nibabel
import numpy as np
import pytest
from filelock import FileLock

from cohorts import contents_of, run_here, summary_of, write_head
from dicom_series import IDENTIFIERS, classic_slices, numbered_voxels, save
from phantoms import dice, head_phantom
from pial.errors import PialError
from pial.io import read_labels, read_scan, write_volume


@pytest.fixture
def scans(tmp_path):
    for seed, subject in enumerate(("a", "b")):
        write_head(tmp_path / "scans" / subject / "t1.nii.gz", seed, 4.5 + seed / 2)
    return tmp_path / "scans"


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out"


def test_namesakes_stay_apart_and_a_broken_file_fails_by_name(scans, out, capsys):
    (scans / "broken.nii.gz").write_bytes((scans / "a/t1.nii.gz").read_bytes()[:3000])
    assert run_here(out, scans) == (3, ["a_t1", "b_t1", "broken"])
    assert "failed: broken.nii.gz: truncated" in capsys.readouterr().err
    rows = summary_of(out)
    assert rows["broken"]["status"] == "failed" and rows["broken"]["brain_ml"] == ""
    for name, mm in (("a_t1", 4.5), ("b_t1", 5.0)):
        mask = read_labels(out / rows[name]["results"] / "brain_mask.nii.gz")
        assert dice(mask.data > 0, head_phantom((mm,) * 3).brain) > 0.8
        assert float(rows[name]["brain_ml"]) == pytest.approx(mask.data.sum() * mask.voxel_ml, abs=0.01)
    page = (out / "index.html").read_text()
    assert re.findall("<h2>(.*?)</h2>", page)[0] == "broken" and str(scans) not in page

    before = contents_of(out)
    assert run_here(out, scans) == (3, [])
    assert contents_of(out) == before
    (scans / "broken.nii.gz").unlink()
    assert run_here(out, scans) == (0, []) and list(summary_of(out)) == ["a_t1", "b_t1"]
    assert not (out / "broken").exists()


def test_only_what_changed_or_is_unfinished_is_done_again(scans, out):
    run_here(out, scans)
    (scans / "a/t1.nii.gz").touch()
    assert run_here(out, scans) == (0, [])

    times = (scans / "b/t1.nii.gz").stat()
    os.utime(write_head(scans / "b/t1.nii.gz", seed=7), ns=(times.st_atime_ns, times.st_mtime_ns))
    assert run_here(out, scans) == (0, ["b_t1"])
    (out / "a_t1/case.json").write_text("{")
    assert run_here(out, scans) == (0, ["a_t1"])
    (out / "b_t1/tissues.nii.gz").unlink()
    assert run_here(out, scans) == (0, ["b_t1"])
    assert run_here(out, scans / "a/t1.nii.gz", "--save", "field") == (0, ["a_t1"])
    assert (out / "a_t1/field.nii.gz").exists() and len(summary_of(out)) == 2
    assert run_here(out, scans, "--contrast", "t1") == (0, ["a_t1", "b_t1"])
    assert not (out / "a_t1/field.nii.gz").exists(), "it would belong to the earlier settings"


def test_a_scan_that_breaks_loses_its_old_result(scans, out):
    run_here(out, scans / "a")
    (scans / "a/t1.nii.gz").write_bytes(b"")
    assert run_here(out, scans / "a/t1.nii.gz") == (3, ["t1"])
    assert "empty" in summary_of(out)["t1"]["messages"] and not (out / "t1/brain_mask.nii.gz").exists()


def test_a_full_disk_is_tried_again(scans, out, monkeypatch):
    def refuse(*_):
        raise PialError("thumbnail.jpg: cannot be written") from OSError(28, "No space left on device")

    with monkeypatch.context() as patch:
        patch.setattr("pial.cohort.review_files.write_thumbnail", refuse)
        assert run_here(out, scans / "a") == (3, ["t1"])
    assert run_here(out, scans / "a") == (0, ["t1"])


def test_cases_keep_their_names_when_the_cohort_grows_or_moves(scans, out, tmp_path):
    run_here(out, scans / "a/t1.nii.gz")
    assert run_here(out, scans) == (0, ["b_t1"])
    moved = shutil.move(scans, tmp_path / "elsewhere")
    assert run_here(out, moved) == (0, [])
    assert list(summary_of(out)) == ["b_t1", "t1"]


def test_a_namesake_of_a_deleted_scan_does_not_take_its_place(scans, out):
    run_here(out, scans / "a/t1.nii.gz")
    first = summary_of(out)["t1"]
    shutil.rmtree(scans / "a")
    assert run_here(out, scans / "b/t1.nii.gz") == (0, ["b_t1"]) and summary_of(out)["t1"] == first


def test_a_subject_whose_dicom_files_are_all_damaged_is_mentioned(scans, out, capsys):
    for file in save(scans / "c", classic_slices(numbered_voxels())).iterdir():
        file.write_bytes(file.read_bytes()[:200])
    run_here(out, scans)
    assert "the DICOM files in c make no volume" in capsys.readouterr().err


def test_results_inside_the_input_are_not_taken_for_scans(scans):
    run_here(scans / "results", scans, "--match", "T1")
    assert run_here(scans / "results", scans) == (0, [])


def test_names_are_safe_distinct_and_stay_text(tmp_path, out):
    names = ["<img src=x onerror=f()>.nii", "=1+1.nii", "T1.nii", "t1.nii", "t1.nii.gz", "con.nii", "头" * 80 + ".nii"]
    (tmp_path / "in").mkdir()
    for name in names:
        (tmp_path / "in" / name).write_text("not an image")
    write_head(tmp_path / "in" / "Zoë #1 100%.nii")
    run_here(out, tmp_path / "in")
    rows, page = summary_of(out), (out / "index.html").read_text(encoding="utf-8")
    assert len({name.casefold() for name in rows}) == len(names) + 1 and "con" not in rows
    assert "<img src=x" not in page and "&lt;img src=x" in page
    assert not any(cell.startswith("=") for row in rows.values() for cell in row.values())
    (picture,) = re.findall('<img src="(.*?)"', page)
    assert (out / unquote(picture)).is_file()


def test_each_dicom_series_is_a_case_and_no_identifier_leaks(tmp_path, out):
    head = head_phantom((5.0,) * 3).scan
    folder = save(tmp_path / "dicom/visit", classic_slices(head.data.astype(np.uint16), head.affine))
    save(folder, classic_slices(numbered_voxels(), SeriesNumber=1, SeriesDescription="Scout Müller"), "S{}.dcm")
    run_here(out, tmp_path / "dicom")
    rows = summary_of(out)
    assert list(rows) == ["visit_series-1", "visit_series-3"]
    assert rows["visit_series-1"]["status"] == "failed" and float(rows["visit_series-3"]["brain_ml"]) > 900
    written = b"".join(contents_of(out).values())
    for word in IDENTIFIERS:
        assert word.encode() not in written and json.dumps(word)[1:-1].encode() not in written

    assert run_here(out, tmp_path / "dicom", "--match", "*mprage*") == (0, [])
    assert run_here(out, *folder.glob("IM*")) == (0, []), "a wildcard's slices are one series"
    (folder / "IM001").unlink()
    assert run_here(out, folder, "--match", "t1 mprage")[1] == ["visit_series-3"]


def test_a_pair_of_files_is_one_scan_and_both_count_as_its_input(tmp_path, out):
    head = head_phantom((5.0,) * 3).scan
    nibabel.Nifti1Pair(head.data, head.affine).to_filename(tmp_path / "head.hdr")
    assert run_here(out, tmp_path / "head.hdr", tmp_path / "head.img") == (0, ["head"])
    (tmp_path / "head.img").write_bytes((head.data * 2).tobytes("F"))
    assert run_here(out, tmp_path / "head.hdr") == (0, ["head"])


def test_a_4d_image_needs_a_frame(scans, out):
    head = read_scan(scans / "a/t1.nii.gz")
    write_volume(scans / "moving.nii", head.with_data(np.stack([0 * head.data, head.data], axis=-1)))
    assert run_here(out, scans / "moving.nii")[0] == 3 and "--frame" in summary_of(out)["moving"]["messages"]
    assert run_here(out, scans / "moving.nii", scans / "a", "--frame", 1)[0] == 0
    assert len({row["brain_ml"] for row in summary_of(out).values()}) == 1


def test_a_run_that_cannot_start_says_why_in_one_line(scans, out, tmp_path, capsys):
    def refusal(*words):
        assert run_here(*words) == (2, [])
        (line,) = capsys.readouterr().err.splitlines()
        return line

    assert "typo: no such file" in refusal(out, scans, tmp_path / "typo")
    assert "no scan that matches flair" in refusal(out, scans, "--match", "flair")
    assert "is an input" in refusal(scans, scans)
    out.mkdir()
    (out / "summary.csv").write_text("mine")
    assert "not from a Pial batch" in refusal(out, scans)
    (out / "batch.json").write_text('{"format": "pial-batch", "version": 99, "cases": {}}')
    assert "newer Pial" in refusal(out, scans)
    (out / "batch.json").write_text("[")
    assert "damaged" in refusal(out, scans)
    with FileLock(out / ".batch.lock"):
        assert "another batch is running" in refusal(out, scans)
    assert (out / "summary.csv").read_text() == "mine"
