"""What Pial exports comes back into a study as it was."""

import io
import sys
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest

from dicom_series import TILTED, classic_slices, numbered_voxels, save
from pial.editing.exchange import apply_label_table, import_brain, import_markups, import_segments, named_masks
from pial.io import read_scan, write_volume
from pial.io.markups import read_markups
from pial.io.segments import RESULT_TABLES, NamedMask, read_segments, write_segments
from pial.planning.measuring import write_measurements
from pial.study.edits.segments import add_segment
from pial.study.plan import Plan
from pial.study.state import State
from pial.tissue.model import ADULT_CLASSES
from pial.volume import Volume
from pial_app.cli import main
from studies import blank_state

SCAN = Volume.from_array(numbered_voxels(), TILTED)
TISSUES = SCAN.with_data((SCAN.data // 70).astype(np.uint8))


def test_exported_tissues_come_back_with_their_names_but_a_strangers_do_not(tmp_path):
    write_volume(tmp_path / "tissues.nii.gz", TISSUES)
    assert read_segments(tmp_path / "tissues.nii.gz", SCAN)[0][0].name == "Label 1"
    for name in ("quality.json", "volumes.csv"):
        (tmp_path / name).touch()
    masks, _ = read_segments(tmp_path / "tissues.nii.gz", SCAN)
    assert [(mask.id, mask.name, mask.colour) for mask in masks] == [
        (tissue.kind, tissue.name, tissue.colour) for tissue in ADULT_CLASSES
    ]
    brain = State(SCAN).segments[0]
    assert RESULT_TABLES["brain_mask"] == {1: (brain.name, brain.colour)}


def test_the_table_of_measurements_comes_back_as_the_same_marks(tmp_path):
    plan = Plan().with_mark("landmark", [(1.5, -2, 3)], "#1 entry").with_mark("ruler", [(0, 0, 0), (3, 4, 0)], "=A1")
    plan = plan.with_mark("angle", [(1, 0, 0), (0, 0, 0), (0, 1, 0)], "Total")
    plan = plan.with_mark("trajectory", [(-30, 2, 60), (-9, 1, 5.25)], "Biopsie, côté").with_changed_mark(
        3, width_mm=1.8
    )
    write_measurements(tmp_path / "measurements.csv", replace(blank_state(), plan=plan))
    assert import_markups(State(SCAN), read_markups(tmp_path / "measurements.csv")).plan == plan


def test_an_imported_brain_is_shown_in_3d_beside_a_lesion():
    assert import_brain(TISSUES.data)(add_segment(State(SCAN), "Lesion", in_3d=True)).segments[0].in_3d


def test_a_table_without_colours_leaves_the_colours():
    state = add_segment(State(SCAN), "Label 4", "#123456", wanted_id=4)
    segment = apply_label_table(state, {4: ("Pons", "")}).segment(4)
    assert (segment.name, segment.colour) == ("Pons", "#123456")


def test_compare_prints_any_name_on_a_western_console(tmp_path, monkeypatch):
    write_volume(labels := str(tmp_path / "labels.nii"), TISSUES)
    (tmp_path / "names.tsv").write_text("index\tname\n1\tСкорлупа\n2\tNoyau caudé\n", "utf-8")
    monkeypatch.setattr(sys, "stdout", console := io.TextIOWrapper(io.BytesIO(), "cp1252", write_through=True))
    assert main(["compare", labels, labels, "--names", str(tmp_path / "names.tsv")]) == 0
    assert "Noyau caudé" in console.buffer.getvalue().decode("cp1252")


@pytest.mark.parametrize("suffix", [".nii.gz", ".seg.nrrd", ".dcm", ".rtstruct.dcm"])
def test_many_labels_go_out_and_come_back_in_the_memory_of_far_fewer_grids(suffix, tmp_path):
    scan = read_scan(save(tmp_path / "dicom", classic_slices(np.zeros((160, 160, 30), np.uint16))))
    labels = np.zeros(scan.shape, np.uint8)
    labels[20:140, 30:33, 20] = np.arange(1, 121)[:, None]
    state = import_segments(NamedMask(key, f"Part {key}", "", labels == key) for key in range(1, 121))(State(scan))
    write_segments(tmp_path / f"first{suffix}", scan, named_masks(state, state.own_segments[:1]))  # imports modules
    tracemalloc.start()
    try:
        write_segments(tmp_path / f"all{suffix}", scan, named_masks(state, state.own_segments))
        masks, _ = read_segments(tmp_path / f"all{suffix}", scan)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert [mask.count for mask in masks] == [3] * 120 and peak < 60 * labels.size
