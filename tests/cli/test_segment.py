import csv
import json

import nibabel as nib
import numpy as np
import pytest

from phantoms import dice
from pial.study.state import BRAIN
from pial_app.cli import main


def save(path, data, scan):
    """Stored as (z, −x, y), so that nothing is right by accident."""
    order = np.array([[0, -1, 0, scan.shape[0] - 1], [0, 0, 1, 0], [1, 0, 0, 0], [0, 0, 0, 1]])
    nib.save(nib.Nifti1Image(stored(data).astype(np.uint8), scan.affine @ order), path)
    return str(path)


def stored(data):
    return data[::-1].transpose(2, 0, 1)


def read(folder, name):
    return np.asarray(nib.load(folder / f"{name}.nii.gz").dataobj)


@pytest.fixture
def head(small_scan, tmp_path):
    return save(tmp_path / "head.nii.gz", small_scan.data, small_scan)


@pytest.mark.usefixtures("without_memo")
def test_everything_is_written_on_the_files_own_grid(head, segmented_state, tmp_path):
    out = tmp_path / "out"
    assert (
        main(
            [
                "segment",
                head,
                "-o",
                str(out),
                "--save",
                "corrected,field,probabilities,surface,report,stripped,intracranial",
            ]
        )
        == 0
    )
    mask, tissues, skull = (read(out, name) for name in ("brain_mask", "tissues", "intracranial"))
    assert np.array_equal(mask, stored(segmented_state.isolation.mask)) and np.array_equal(tissues > 0, mask)
    assert all(np.allclose(nib.load(path).affine, nib.load(head).affine) for path in out.glob("*.nii.gz"))
    assert np.allclose(read(out, "corrected") * read(out, "field"), nib.load(head).dataobj, atol=0.01)
    assert read(out, "probabilities").shape == (*mask.shape, 3)
    with (out / "volumes.csv").open(encoding="utf-8-sig") as table:
        ml = [float(row["volume_ml"]) for row in csv.DictReader(table)]
    assert ml == pytest.approx(
        [0.008 * count for count in (mask.sum(), *np.bincount(tissues.ravel())[1:], skull.sum())]
    )
    assert skull[mask > 0].all() and 1.02 < skull.sum() / mask.sum() < 1.4
    assert np.array_equal(read(out, "stripped"), mask * np.asarray(nib.load(head).dataobj))
    quality = json.loads((out / "quality.json").read_text())
    assert [quality[key] for key in ("status", "mask", "tissues", "findings")] == ["ok", "ok", "ok", []]
    assert (out / "brain.stl").stat().st_size > 10**5 and "<html" in (out / "report.html").read_text()


def test_a_given_mask_is_kept_and_its_fault_reported_in_the_files_slices(head, segmented_state, tmp_path):
    mask = segmented_state.mask(BRAIN).copy()
    mask[30] = False
    given = save(tmp_path / "given.nii", mask, segmented_state.scan)
    assert main(["segment", head, "--mask", given, "-o", str(tmp_path)]) == 0
    assert np.array_equal(read(tmp_path, "brain_mask"), stored(mask))
    (jump,) = (
        finding for finding in json.loads((tmp_path / "quality.json").read_text())["findings"] if "axis" in finding
    )
    assert (jump["axis"], jump["file_axis"], jump["slices"]) == ("sagittal", 1, [59, 60, 61])


def test_outlines_override_the_atlas(head, segmented_state, tmp_path):
    brain = segmented_state.mask(BRAIN)
    left = brain & (np.arange(brain.shape[0]) < 45)[:, None, None]
    seeds = save(tmp_path / "seeds.nii", left & (np.arange(brain.shape[2]) % 10 == 5), segmented_state.scan)
    assert main(["segment", head, "--seeds", seeds, "-o", str(tmp_path)]) == 3, "half a brain fails the check"
    assert dice(read(tmp_path, "brain_mask") > 0, stored(left)) > 0.9


def test_a_blank_scan_is_written_but_fails(small_scan, tmp_path):
    blank = save(tmp_path / "blank.nii", np.full(small_scan.shape, 9), small_scan)
    assert main(["segment", blank, "-o", str(tmp_path)]) == 3
    assert json.loads((tmp_path / "quality.json").read_text())["status"] == "failed"


def test_an_input_is_never_written_over(head, small_scan, tmp_path, capsys):
    given = save(tmp_path / "brain_mask.nii.gz", small_scan.data > 50, small_scan)
    assert main(["segment", head, "--mask", given, "-o", str(tmp_path)]) == 2
    assert "brain_mask.nii.gz" in capsys.readouterr().err and not (tmp_path / "tissues.nii.gz").exists()


def test_a_scan_given_as_a_label_map_and_a_misspelt_command_are_named(head, tmp_path, capsys):
    for words, cause in (
        (["mesh", head, "-o", str(tmp_path / "a.stl")], "looks like a scan"),
        (["compare", head, head], "looks like a scan"),
        (["segmnt", head], "Did you mean 'segment'"),
    ):
        assert main(words) == 2 and cause in capsys.readouterr().err


def test_a_flag_of_another_method_is_refused(head, tmp_path, capsys):
    assert main(["segment", head, "--method", "level-set", "--beta", "1", "-o", str(tmp_path)]) == 2
    assert "--beta is no setting of --method level-set" in capsys.readouterr().err
