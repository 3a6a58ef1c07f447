import json

import nibabel as nib
import numpy as np
import pytest

from dicom_series import TILTED, classic_slices, numbered_voxels, save
from pial.io import read_scan
from pial.io.segments import read_segments
from pial_app.cli import main

VOXELS = numbered_voxels()
LABELS = np.uint8(VOXELS > 120) + np.uint8(VOXELS > 180)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    nib.save(nib.Nifti1Image(LABELS, TILTED), "reference.nii")
    result = nib.Nifti1Image(np.uint8(VOXELS > 150) + np.uint8(VOXELS > 180), TILTED)
    nib.save(result.as_reoriented(np.array([[2, -1], [0, 1], [1, -1]])), "result.nii.gz")
    (tmp_path / "names.txt").write_text("2 Tumour 255 0 0 255\n")
    save(tmp_path / "dicom", classic_slices(VOXELS + 1, SeriesNumber=5), "b{}")
    save(tmp_path / "dicom", classic_slices(VOXELS), "a{}")


@pytest.mark.parametrize(
    ("flags", "dice"), [("", {1: 2 / 3, 2: 1}), ("--label 2", {2: 1}), ("--binary", {1: 180 / 210})]
)
def test_compare_works_in_world_space(capsys, flags, dice):
    assert main(f"compare result.nii.gz reference.nii --json {flags}".split()) == 0
    out, err = capsys.readouterr()
    assert {entry["label"]: entry["dice"] for entry in json.loads(out)["labels"]} == pytest.approx(dice)
    assert err == ""


def test_compare_prints_both_tables(capsys):
    assert main(["compare", "result.nii.gz", "reference.nii", "--names", "names.txt"]) == 0
    overlap, edges = ([line.split() for line in table.splitlines()] for table in capsys.readouterr().out.split("\n\n"))
    assert overlap[1][3:10] == ["0.6667", "0.5000", "50.00", "0.00", "50.00", "30", "12.50"]
    assert edges[-1] == ["Tumour", "reference", "0.00", "100.00", "0.00", "0.00", "0.00"]


def test_convert_a_chosen_series():
    assert main(["convert", "dicom", "scan.nii.gz", "--series", "5"]) == 0
    np.testing.assert_array_equal(nib.load("scan.nii.gz").dataobj, VOXELS + 1)
    np.testing.assert_allclose(nib.load("scan.nii.gz").affine, TILTED, atol=1e-5)


def test_labels_survive_a_chain_of_formats():
    steps = ["reference.nii a.seg.nrrd --names names.txt", "a.seg.nrrd b.dcm --like dicom --series 3", "b.dcm c.mgz"]
    for step in steps:
        assert main(["convert", *step.split()]) == 0
    scan = read_scan("dicom", series="3")
    masks, warnings = read_segments("c.mgz", scan)
    assert (masks[1].name, masks[1].colour, warnings) == ("Tumour", "#ff0000", [])
    np.testing.assert_array_equal(scan.source.to_file_order(sum(mask.id * mask.mask for mask in masks)), LABELS)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("convert dicom out.nii", "dicom: holds 2 series; choose one with --series: 3 (T1 MPRAGE, MR axial"),
        ("convert reference.nii reference.nii", "reference.nii: this is an input file"),
        ("convert reference.nii out.png", "out.png: Pial writes volumes as"),
        ("convert reference.nii out.dcm", "name its series with --like"),
        ("convert reference.nii nowhere/out.nii", "nowhere/out.nii: cannot be written"),
        ("compare names.txt reference.nii", "names.txt: not an image"),
        ("compare result.nii.gz reference.nii --label 9", "holds the wanted labels"),
    ],
)
def test_bad_input_gets_one_line(capsys, words, message):
    assert main(words.split()) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
