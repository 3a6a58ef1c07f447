import csv

import nibabel as nib
import numpy as np
import pytest

from pial.editing.exchange import import_brain
from pial.io import write_volume
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import paint
from pial.study.state import BRAIN, State
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial.tissue.model import WHITE
from pial_app.cli import main
from studies import blank_state


def voxels(path):
    return np.asarray(nib.load(path).dataobj)


def test_a_study_exports_what_segment_wrote_and_every_other_segment(small_scan, tmp_path):
    scan, study, first, second = (str(tmp_path / name) for name in ("t1.nii", "t1.pial", "first", "second"))
    write_volume(scan, small_scan)
    assert main(["segment", scan, "-o", first, "--study", study]) == 0
    state = add_segment(load_study(study), "=../Tumour, <b>")
    save_study(study, paint(state, 101, Block((40, 50, 50), np.ones((5, 5, 5), np.uint8))))
    assert main(["export", study, "-o", second]) == 0
    for name in ("brain_mask.nii.gz", "tissues.nii.gz"):
        assert np.array_equal(voxels(tmp_path / "first" / name), voxels(tmp_path / "second" / name))
    assert voxels(tmp_path / "second" / "segment-101-tumour-b.nii.gz").sum() == 125
    rows = list(csv.reader((tmp_path / "second" / "volumes.csv").read_text("utf-8-sig").splitlines()))
    assert rows[-1] == ["'=../Tumour, <b>", "1.000", f"{100 / float(rows[1][1]):.4f}", ""]


def test_an_imported_brain_is_exported_with_its_tissues(segmented_state, tmp_path):
    save_study(tmp_path / "a.pial", import_brain(segmented_state.mask(BRAIN))(State(segmented_state.scan)))
    assert main(["export", str(tmp_path / "a.pial"), "-o", str(tmp_path)]) == 0
    rows = csv.DictReader((tmp_path / "volumes.csv").read_text("utf-8-sig").splitlines())
    ml = {row["name"]: float(row["volume_ml"]) for row in rows}
    assert ml["White matter"] == pytest.approx(segmented_state.volume_ml(BRAIN + WHITE), rel=0.03)


def test_bad_studies_get_one_line(tmp_path, capsys):
    save_study(tmp_path / "blank.pial", blank_state())
    (tmp_path / "text.pial").write_text("not a study")
    for name, cause in (("blank", "nothing to export"), ("text", "not a Pial study"), ("absent", "cannot be read")):
        assert main(["export", str(tmp_path / f"{name}.pial"), "-o", str(tmp_path / "out")]) == 2
        (line,) = capsys.readouterr().err.splitlines()
        assert f"{name}.pial" in line and cause in line


def test_an_earlier_exports_masks_do_not_stay_behind(tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    for name in ("Tumour", "Cyst"):
        save_study(
            tmp_path / "a.pial",
            paint(add_segment(blank_state(), name), 101, Block((1, 1, 1), np.ones((2, 2, 2), np.uint8))),
        )
        assert main(["export", str(tmp_path / "a.pial"), "-o", str(tmp_path)]) == 0
    assert [path.name for path in tmp_path.glob("segment-*")] == ["segment-101-cyst.nii.gz"]
    assert (tmp_path / "notes.txt").exists()
