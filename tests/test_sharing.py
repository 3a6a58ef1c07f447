"""Removing the face from a scan, and the face and identifiers from a study."""

import zipfile
from dataclasses import replace

import numpy as np
import pytest

from dicom_series import IDENTIFIERS, classic_slices, save
from pial.analyses.measures import brain_measures
from pial.analyses.staleness import outdated_results
from pial.io import read_labels, read_scan, write_volume
from pial.sharing.face import find_face
from pial.sharing.studies import shared_study
from pial.spatial.transforms import grid_points, rigid_transform
from pial.study.edits.layers import add_layer, keep_patients
from pial.study.edits.segments import add_segment
from pial.study.edits.visits import assign_visit, set_date
from pial.study.edits.writing import compute
from pial.study.kinds import LESION
from pial.study.state import BRAIN, LogEntry
from pial.study.storage.archive import load_study, save_study
from pial.study.voxels import Block
from pial.volume import Volume
from pial_app.cli import main

EYES, EARS = [(33, 62, -38), (-33, 62, -38)], [(82, -20, -40), (-82, -20, -40)]
"""In the sample, which lies in MNI space."""


def near(scan, places, mm=8):
    points = grid_points(scan.affine, scan.shape)
    return np.any([np.linalg.norm(points - place, axis=-1) < mm for place in places], axis=0)


def with_segment(state, name, mask, **more):
    state = add_segment(state, name, **more)
    return compute(state, state.segments[-1].id, Block.of(mask))


def test_the_eyes_and_ears_of_a_tilted_head_go_and_the_brain_stays(small_scan, segmented_state, tmp_path):
    motion = rigid_transform((40, -30, 20), (25, 0, 15))
    write_volume(tmp_path / "head.nii", Volume.from_array(small_scan.data, motion @ small_scan.affine))
    assert main(["deface", str(tmp_path / "head.nii"), "-o", str(tmp_path / "out.nii")]) == 0
    defaced, brain = read_scan(tmp_path / "out.nii").data, segmented_state.mask(BRAIN)
    assert defaced.dtype == small_scan.data.dtype and np.array_equal(defaced[brain], small_scan.data[brain])
    for place in (*EYES, *EARS):
        assert small_scan.data[near(small_scan, [place])].any() and not defaced[near(small_scan, [place])].any()


def test_what_is_no_head_is_refused(tmp_path, capsys):
    noise = np.random.default_rng(0).integers(0, 200, (40, 40, 40), dtype=np.uint8)
    write_volume(tmp_path / "noise.nii", Volume.from_array(noise, np.diag([4, 4, 4, 1])))
    assert main(["deface", str(tmp_path / "noise.nii"), "-o", str(tmp_path / "out.nii")]) == 2
    assert "cannot tell where its face is" in capsys.readouterr().err and not (tmp_path / "out.nii").exists()


def test_no_labelled_voxel_of_a_real_head_is_removed(reference_data):
    scan = read_scan(reference_data / "heads-2mm/ixi012/t1.nii.gz")
    removed = find_face(scan).mask_on(scan)
    assert (
        removed.any() and not read_labels(reference_data / "heads-2mm/ixi012/labels.nii.gz", scan).data[removed].any()
    )


@pytest.fixture(scope="module")
def named(segmented_state, tmp_path_factory):
    """The segmented sample with a DICOM layer in other coordinates, and the patient wherever a study can hold it."""
    scan, motion = segmented_state.scan, rigid_transform((20, 10, -30), (0, 0, 20))
    slices = classic_slices(scan.data.astype(np.uint16), motion @ scan.affine, StudyDate="20200131")
    other = read_scan(save(tmp_path_factory.mktemp("scans") / IDENTIFIERS[2], slices))
    state = add_layer(segmented_state, other, f"T2 of {IDENTIFIERS[0]}", transform=np.linalg.inv(motion))
    state = with_segment(keep_patients(state, True), f"Skin {IDENTIFIERS[2]}", scan.data > 20)
    visits = (replace(state.visits[0], date="2020-01-31"),)
    return replace(state, visits=visits, log=(LogEntry("2020-02-01T10:00:00", f"Import {IDENTIFIERS[0]}"),))


def test_a_shared_study_has_no_face_or_identifier_and_the_same_current_figures(named, tmp_path, capsys):
    save_study(tmp_path / "work.pial", named)
    assert main(["deface", str(tmp_path / "work.pial"), "-o", str(tmp_path / "shared.pial")]) == 0
    assert "“Skin MRN7734219” loses" in capsys.readouterr().err
    text = zipfile.ZipFile(tmp_path / "shared.pial").read("study.json").decode()
    assert not [
        word
        for word in ("ller", "MRN", "1957", "2020-", "MPRAGE", "/tmp", "dicom", "ch2")
        if word in text.replace("smaller", "")
    ]

    shared, face = load_study(tmp_path / "shared.pial"), near(named.scan, EYES + EARS, 6)
    images = shared.scan.data, np.nan_to_num(shared.layer_voxels(1)), shared.head.classification.labels
    assert not any(image[face].any() for image in (*images, shared.mask(shared.segments[-1].id)))
    assert np.array_equal(shared.mask(BRAIN), named.mask(BRAIN)) and not outdated_results(shared)
    assert brain_measures(shared).volumes == brain_measures(named).volumes
    assert main(["deface", str(tmp_path / "work.pial"), "-o", str(tmp_path / "shared.pial")]) == 2


def test_a_shared_export_holds_the_images_in_one_space(named, tmp_path):
    save_study(tmp_path / "work.pial", named)
    assert main(["export", str(tmp_path / "work.pial"), "-o", str(tmp_path / "out"), "--share"]) == 0
    first, second = map(read_scan, sorted((tmp_path / "out").glob("image-*")))
    assert np.allclose(first.affine, second.affine, atol=1e-3) and not second.data[near(first, EYES)].any()
    assert (tmp_path / "out/brain_mask.nii.gz").exists()
    assert not [
        path
        for path in (tmp_path / "out").iterdir()
        if b"MRN" in path.name.upper().encode() + (path.read_bytes() if path.suffix != ".gz" else b"")
    ]


def test_a_lesion_in_the_orbit_is_kept_and_an_outdated_result_stays_so(segmented_state):
    lesion = near(segmented_state.scan, EYES[:1])
    shared, warnings = shared_study(with_segment(segmented_state, "Tumour", lesion, kind=LESION))
    assert np.array_equal(shared.scan.data[lesion], segmented_state.scan.data[lesion])
    assert "“Tumour” reaches into the face" in warnings[0] and outdated_results(shared)


def test_each_visit_loses_its_own_face_and_a_map_is_left_out(named):
    state = set_date(assign_visit(named, 1, None), named.visit, "2019-05-05")
    state = add_layer(state, state.scan.with_data(state.scan.data.copy()), "Difference", role="map", output="change")
    shared, _ = shared_study(state)
    assert len(shared.layers) == len(shared.visits) == 2 and not any(visit.date for visit in shared.visits)
    later, eyes = shared.layer_voxels(1), near(shared.scan, EYES, 6)
    assert state.layer_voxels(1)[eyes].any() and not later[eyes].any()
