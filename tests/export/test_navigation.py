"""The export for navigation, read by other libraries: everything lies where it was planned."""

import json
from dataclasses import replace
from unittest.mock import patch

import highdicom
import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK
from pypdf import PdfReader
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOGeometry import vtkSTLReader

from dicom_series import IDENTIFIERS, LPS, classic_slices, enhanced, save, validator_errors
from pial.editing.exchange import named_masks
from pial.errors import PialError
from pial.export.navigation import export_navigation
from pial.io import read_scan
from pial.io.details import Patient
from pial.io.markups import Markup, read_markups
from pial.io.segments import write_segments
from pial.spatial.transforms import rigid_transform
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment
from pial.study.edits.writing import compute
from pial.study.plan import Plan
from pial.study.state import BRAIN, State
from pial.study.storage.archive import save_study
from pial.study.voxels import Block
from pial.volume import Volume
from pial_app.cli import main

SHAPE = (40, 34, 22)
OBLIQUE = (
    rigid_transform((-3, 25, -9), (14, -9, 21)) @ np.diag([0.9, 1.1, 1.4, 1])[[2, 0, 1, 3]] @ np.diag([-1, 1, -1, 1])
)
"""Sagittal slices, turned about all three axes, with voxels of three sizes."""
VOXELS = np.random.default_rng(0).integers(100, 400, SHAPE).astype(np.uint16)
CENTRE, RADIUS = nib.affines.apply_affine(OBLIQUE, (27.3, 11.6, 8.2)), 6.0
ENTRY, TARGET = nib.affines.apply_affine(OBLIQUE, [(4.2, 29.5, 17.4), (17.6, 18.3, 12.1)])
TO_LPS = np.array([-1, -1, 1])


def planned(scan):
    """A study with a brain, a round tumour to one side, and a path 3 mm wide."""
    from_centre = np.linalg.norm(scan.to_world(np.moveaxis(np.indices(scan.shape), 0, -1)) - CENTRE, axis=-1)
    state = add_segment(compute(State(scan), BRAIN, Block.of(from_centre < 9)), "Tumour", kind="lesion")
    state = compute(state, state.segments[-1].id, Block.of(from_centre < RADIUS))
    plan = Plan().with_mark("trajectory", [ENTRY, TARGET], "Biopsy").with_changed_mark(0, width_mm=3.0)
    return replace(state, plan=plan, settings=replace(state.settings, use_atlas=False))


def without_pdf():
    """The PDF takes most of an export's time."""
    return patch("pial.export.navigation.write_plan_pdf", lambda path, *_, **__: path.touch())


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


@pytest.fixture(scope="module")
def state(tmp_path_factory):
    return planned(read_scan(save(tmp_path_factory.mktemp("series"), classic_slices(VOXELS, OBLIQUE))))


@pytest.fixture(scope="module")
def out(state, tmp_path_factory):
    folder = tmp_path_factory.mktemp("plan")
    save_study(folder / "study.pial", state)
    assert main(["export", str(folder / "study.pial"), "-o", str(folder / "out"), "--navigation"]) == 0
    return folder / "out"


def test_every_dicom_object_is_new_valid_and_in_the_sources_frame(state, out):
    source = pydicom.dcmread(f"{state.scan.source.path}/IM001")
    datasets = [pydicom.dcmread(path) for path in out.rglob("*.dcm")]
    for keyword in ("FrameOfReferenceUID", "StudyInstanceUID", "PatientID", "PatientName"):
        assert {dataset.get(keyword) for dataset in datasets} == {source.get(keyword)}
    assert len({dataset.SeriesInstanceUID for dataset in (*datasets, source)}) == 4
    assert len({dataset.SOPInstanceUID for dataset in (*datasets, source)}) == SHAPE[2] + 3
    for name in ("seg.dcm", "rtstruct.dcm", "burned-in/image-0009.dcm"):
        assert validator_errors(out / name) == []


def test_itk_finds_the_burned_in_tumour_and_path_in_place_and_the_rest_unchanged(out):
    image = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(out / "burned-in")))
    voxels = SimpleITK.GetArrayFromImage(image).T
    tumour, path = (
        np.array([image.TransformIndexToPhysicalPoint(index) for index in np.argwhere(voxels == level).tolist()])
        * TO_LPS
        for level in np.unique(voxels[voxels >= 400])
    )
    assert np.linalg.norm(tumour.mean(axis=0) - CENTRE) < 0.2
    direction = np.linalg.svd(path - path.mean(axis=0))[2][0]
    assert np.linalg.norm(np.cross([ENTRY, TARGET] - path.mean(axis=0), direction), axis=1).max() < 0.5
    along = (path - ENTRY) @ (TARGET - ENTRY) / (length := np.linalg.norm(TARGET - ENTRY))
    np.testing.assert_allclose([along.min(), along.max()], [0, length], atol=max(image.GetSpacing()) / 2)
    assert len(path) * np.prod(image.GetSpacing()) == pytest.approx(np.pi * 1.5**2 * length, rel=0.1)
    assert ((voxels >= 400) | (voxels == VOXELS)).all()


def test_contours_seg_and_surface_hold_the_planned_tumour(state, out):
    voxels = state.scan.to_world(np.argwhere(state.mask(101))) * TO_LPS
    seg = highdicom.seg.segread(out / "seg.dcm").get_volume(segment_numbers=[2])
    found = nib.affines.apply_affine(seg.affine, np.argwhere(seg.array[..., 0]))
    assert len(found) == len(voxels)
    assert np.linalg.norm(found[:, None] - voxels, axis=2).min(axis=0).max() < 0.01

    contours = pydicom.dcmread(out / "rtstruct.dcm").ROIContourSequence[1].ContourSequence
    points = np.concatenate([np.reshape(contour.ContourData, (-1, 3)) for contour in contours])
    steps = (LPS @ OBLIQUE)[:3, :2].T
    corners = np.concatenate([voxels + np.array(signs) @ steps / 2 for signs in ((1, 1), (1, -1), (-1, 1), (-1, -1))])
    assert np.linalg.norm(points[:, None] - corners, axis=2).min(axis=1).max() < 0.01
    assert abs(np.linalg.norm(points - CENTRE * TO_LPS, axis=1) - RADIUS).mean() < 0.5

    reader = vtkSTLReader(file_name=str(out / "segment-101-tumour.stl"))
    reader.Update()
    vertices = vtk_to_numpy(reader.GetOutput().GetPoints().GetData())
    assert abs(np.linalg.norm(vertices - CENTRE * TO_LPS, axis=1) - RADIUS).max() < 0.5


def test_the_path_is_a_slicer_line_that_comes_back(out):
    (line,) = json.loads((out / "path-1-biopsy.mrk.json").read_text())["markups"]
    assert (line["type"], line["coordinateSystem"], line["display"]["glyphSize"]) == ("Line", "LPS", 3)
    np.testing.assert_allclose([point["position"] for point in line["controlPoints"]], [ENTRY, TARGET] * TO_LPS[None])
    assert read_markups(out / "path-1-biopsy.mrk.json") == [
        Markup("trajectory", "Biopsy", (tuple(ENTRY), tuple(TARGET)), 3)
    ]


def test_only_dicom_and_the_pdf_name_the_patient(state, out, tmp_path):
    assert IDENTIFIERS[2] in PdfReader(out / "plan.pdf").pages[0].extract_text()
    others = [path for path in out.iterdir() if path.suffix in (".txt", ".json", ".stl")]
    assert len(others) == 5
    assert not any(word.encode() in path.read_bytes() for path in others for word in IDENTIFIERS)
    with patch("pial.export.navigation.write_plan_pdf") as write_pdf:
        export_navigation(tmp_path, state, [], names_patient=False)
    assert write_pdf.call_args.kwargs["patient"] is None


def test_a_scan_that_is_not_dicom_gets_the_rest_and_an_earlier_plan_is_replaced_whole(state, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    other = planned(Volume.from_array(VOXELS, OBLIQUE))
    other = replace(other, plan=other.plan.with_changed_mark(0, name="Revised"))
    with without_pdf():
        export_navigation(tmp_path, state, [])
        warnings = export_navigation(tmp_path, other, [other.segment(101)])
    assert "not opened from one" in warnings[0]
    assert warnings[0] in (tmp_path / "contents.txt").read_text()
    assert names_in(tmp_path) == [
        "contents.txt",
        "notes.txt",
        "path-1-revised.mrk.json",
        "plan.json",
        "plan.pdf",
        "segment-101-tumour.stl",
    ]
    with patch("pial.export.navigation.write_plan_pdf", side_effect=PialError("full")), pytest.raises(PialError):
        export_navigation(tmp_path, replace(other, plan=state.plan), [])
    assert "path-1-revised.mrk.json" in names_in(tmp_path) and len(names_in(tmp_path)) == 6


def test_files_that_are_not_an_earlier_export_are_never_replaced(state, out, tmp_path):
    (tmp_path / "plan.pdf").write_text("a colleague's")
    with pytest.raises(PialError, match="not from a navigation export"):
        export_navigation(tmp_path, state)
    with pytest.raises(PialError, match="holds images of this study"):
        export_navigation(out, planned(read_scan(out / "burned-in")))


def test_an_enhanced_ct_keeps_its_hounsfield_units_and_gantry_tilt(tmp_path):
    slices = classic_slices(VOXELS[..., 6:12], OBLIQUE, Modality="CT", RescaleSlope=1, RescaleIntercept=-1024)
    slices[0].GantryDetectorTilt = 18.5
    scan = read_scan(save(tmp_path / "ct", [enhanced(slices)]))
    with without_pdf():
        export_navigation(tmp_path / "out", planned(scan), [])
    burned = read_scan(tmp_path / "out/burned-in")
    assert (burned.data == scan.data).mean() > 0.98
    assert pydicom.dcmread(tmp_path / "out/burned-in/image-0001.dcm").GantryDetectorTilt == 18.5
    assert validator_errors(tmp_path / "out/burned-in/image-0001.dcm") == []


def rim_of(folder, index=-1):
    """The points of one region of an RTSTRUCT, in RAS."""
    contours = pydicom.dcmread(folder / "rtstruct.dcm").ROIContourSequence[index].ContourSequence
    return np.concatenate([np.reshape(contour.ContourData, (-1, 3)) for contour in contours]) * TO_LPS


def test_a_tumour_is_a_gross_tumour_volume_and_other_disease_is_not(state, tmp_path):
    kinds = {"Core": "tumour core", "Lesion 1": "lesion", "Tumour oedema": "oedema", "Lesions": "white-matter lesion"}
    for name, kind in (kinds | {"Tumour bed": "other"}).items():
        state = add_segment(state, name, kind=kind)
        state = compute(state, state.segments[-1].id, state.block(101))
    write_segments(tmp_path / "rtstruct.dcm", state.scan, named_masks(state, state.segments), dicom_kind="rtstruct")
    observations = pydicom.dcmread(tmp_path / "rtstruct.dcm").RTROIObservationsSequence
    assert [one.RTROIInterpretedType for one in observations] == ["ORGAN", "GTV", "GTV", "GTV", "", "", ""]


def test_a_scan_that_is_not_dicom_becomes_a_new_series_to_which_the_rest_refers(tmp_path):
    state = planned(Volume.from_array(VOXELS, OBLIQUE))
    with pytest.raises(PialError, match="needs the patient's ID"):
        export_navigation(tmp_path, state, new_series=Patient("Doe, Jane"))
    with without_pdf():
        export_navigation(tmp_path, state, new_series=Patient("Łoś, Zofia", "MRN 7"))
    image = SimpleITK.ReadImage(SimpleITK.ImageSeriesReader.GetGDCMSeriesFileNames(str(tmp_path / "scan")))
    for voxel in ((0, 0, 0), (27, 11, 8), (39, 5, 21)):
        place = nib.affines.apply_affine(OBLIQUE, voxel) * TO_LPS
        assert image[image.TransformPhysicalPointToIndex(place.tolist())] == VOXELS[voxel]
    datasets = [pydicom.dcmread(path) for path in tmp_path.rglob("*.dcm")]
    shared = {(str(one.PatientName), one.PatientID, one.StudyInstanceUID, one.FrameOfReferenceUID) for one in datasets}
    assert [identifiers[:2] for identifiers in shared] == [("Łoś^Zofia", "MRN 7")]
    assert abs(np.linalg.norm(rim_of(tmp_path) - CENTRE, axis=1) - RADIUS).mean() < 0.5
    for name in ("scan/image-0003.dcm", "burned-in/image-0003.dcm", "rtstruct.dcm", "seg.dcm"):
        assert validator_errors(tmp_path / name) == []
    with without_pdf():
        export_navigation(tmp_path, state)
    assert not (tmp_path / "scan").exists()


def test_every_file_can_refer_to_another_series_in_which_the_head_lay_otherwise(state, tmp_path):
    moved = rigid_transform((30, -12, 8), (10, 20, -15))
    other = read_scan(save(tmp_path / "other", classic_slices(VOXELS, moved @ OBLIQUE, FrameOfReferenceUID="2.25.77")))
    state = add_layer(state, other, "Navigation T1", transform=np.linalg.inv(moved))
    with patch("pial.export.plan_pdf._SIDE", 100):
        export_navigation(out := tmp_path / "out", state, layer_id=1)
    centre, entry, target = nib.affines.apply_affine(moved, [CENTRE, ENTRY, TARGET])
    assert {pydicom.dcmread(path).FrameOfReferenceUID for path in out.rglob("*.dcm")} == {"2.25.77"}
    assert abs(np.linalg.norm(rim_of(out) - centre, axis=1) - RADIUS).mean() < 0.5
    assert np.array(read_markups(out / "path-1-biopsy.mrk.json")[0].points) == pytest.approx(np.array([entry, target]))
    assert json.loads((out / "plan.json").read_text())["entry"] == pytest.approx(entry, abs=0.01)
    reader = vtkSTLReader(file_name=str(out / "segment-101-tumour.stl"))
    reader.Update()
    assert np.array(reader.GetOutput().GetCenter()) * TO_LPS == pytest.approx(centre, abs=0.4)
    burned = read_scan(out / "burned-in")
    assert burned.data[tuple(np.rint(burned.to_voxel((entry + target) / 2)).astype(int))] == burned.data.max()
    text = " ".join(page.extract_text() for page in PdfReader(out / "plan.pdf").pages)
    assert "refer to “Navigation T1”" in text and "RAS {:.1f}, {:.1f}, {:.1f}".format(*target) in text
    with pytest.raises(PialError, match="accept it"):
        export_navigation(
            out, replace(state, layers=(state.layers[0], replace(state.layers[1], accepted=False))), layer_id=1
        )
