"""What Pial writes, as other programs read it."""

import itertools
import json
import shutil
import threading
from dataclasses import replace

import highdicom
import nibabel as nib
import numpy as np
import pydicom
import pytest
import SimpleITK
from scipy.spatial.transform import Rotation

from dicom_series import IDENTIFIERS, LPS, TILTED, classic_slices, enhanced, numbered_voxels, save
from pial.errors import Cancelled, PialError
from pial.io import read_scan, write_volume
from pial.io.segments import SEGMENT_FORMATS, NamedMask, read_segments, write_segments
from pial.progress import Progress
from pial.study.state import State
from pial.study.storage.archive import load_study, save_study
from pial.volume import Volume

AXIS_ORDERS = [
    np.eye(3)[:, order] * signs
    for order in itertools.permutations(range(3))
    for signs in itertools.product((1, -1), repeat=3)
]
LABELS = np.zeros((5, 6, 7), np.uint16)
LABELS[0, :2, :3], LABELS[3:, 4, 5] = 17, 1035


def oblique_affine(axes):
    turn = Rotation.from_euler("xyz", (11, -7, 17), degrees=True).as_matrix()
    return nib.affines.from_matvec(turn @ axes * (0.9, 1.2, 2.5), (-31.5, 12.0, 8.25))


def masks_from(scan):
    return [NamedMask(label, f"Part {label}", "#20c040", scan.data == label) for label in (17, 1035)]


def by_itk(path):
    image = SimpleITK.ReadImage(path)
    directions = np.reshape(image.GetDirection(), (3, 3)) * image.GetSpacing()
    return SimpleITK.GetArrayFromImage(image).T, LPS @ nib.affines.from_matvec(directions, image.GetOrigin())


def by_nibabel(path):
    image = nib.load(path)
    return np.asarray(image.dataobj), image.affine


def world_points(mask, affine):
    return nib.affines.apply_affine(affine, np.argwhere(mask))


def assert_same_points(found, wanted):
    assert len(found) == len(wanted)
    assert np.linalg.norm(found[:, None] - wanted, axis=2).min(axis=0).max() < 1e-3


def through_a_study(folder, scan):
    """The scan after saving and opening a study, and as text what the study kept of its source."""
    save_study(folder / "study.pial", State(scan))
    reopened = load_study(folder / "study.pial").scan
    return reopened, json.dumps([reopened.source.header, reopened.warnings], ensure_ascii=False, allow_nan=False)


@pytest.fixture
def dicom_scan(tmp_path):
    return read_scan(save(tmp_path / "series", classic_slices(numbered_voxels())))


@pytest.mark.parametrize("suffix", [".nii.gz", ".nii", ".nrrd", ".seg.nrrd", ".mgz"])
def test_labels_survive_all_48_axis_orders(tmp_path, suffix):
    for axes in AXIS_ORDERS:
        nib.save(nib.Nifti1Image(LABELS, affine := oblique_affine(axes)), tmp_path / "scan.nii")
        scan = read_scan(tmp_path / "scan.nii")
        assert write_segments(tmp_path / f"out{suffix}", scan, masks_from(scan)) == []
        voxels, found = (by_nibabel if suffix == ".mgz" else by_itk)(tmp_path / f"out{suffix}")
        np.testing.assert_array_equal(voxels, LABELS)
        np.testing.assert_allclose(found, affine, atol=1e-4)
        assert voxels.dtype.kind in "iu"


def test_dicom_seg_survives_every_axis_order_and_every_flip(tmp_path):
    for axes in (*AXIS_ORDERS[::7], AXIS_ORDERS[9]):
        slices = classic_slices(LABELS, affine := oblique_affine(axes))
        scan = read_scan(save(tmp_path / "series", slices))
        write_segments(tmp_path / "seg.dcm", scan, masks_from(scan))
        seg = highdicom.seg.segread(tmp_path / "seg.dcm")
        volume = seg.get_volume(combine_segments=True)
        for number, label in ((1, 17), (2, 1035)):
            found = world_points(volume.array == number, LPS @ volume.affine)
            assert_same_points(found, world_points(np.equal(LABELS, label), affine))
        sources = [dataset.SOPInstanceUID for dataset in slices]
        on_sources = seg.get_pixels_by_source_instance(sources, combine_segments=True)
        np.testing.assert_array_equal(np.array([0, 17, 1035])[on_sources].T, LABELS)


@pytest.mark.parametrize("suffix", SEGMENT_FORMATS)
def test_ids_names_and_colours_come_back(tmp_path, dicom_scan, suffix):
    masks = [
        NamedMask(20000, "Gliom_Ø_脳", "#fe0310", dicom_scan.data < 40),
        NamedMask(4, "=1+1:#;x", "#00ff7f", dicom_scan.data > 200),
    ]
    write_segments(tmp_path / f"Out Ü{suffix.upper()}", dicom_scan, masks)
    found, warnings = read_segments(tmp_path / f"Out Ü{suffix.upper()}", dicom_scan)
    assert warnings == []
    for wanted in masks:
        (back,) = (mask for mask in found if mask.id == wanted.id)
        assert (back.name, back.colour) == (wanted.name, wanted.colour)
        np.testing.assert_array_equal(back.mask, wanted.mask)


@pytest.mark.parametrize("suffix", [".seg.nrrd", ".dcm", ".rtstruct.dcm"])
def test_overlapping_and_empty_segments_stay_whole(tmp_path, dicom_scan, suffix):
    masks = [NamedMask(place + 1, "x", "", dicom_scan.data < top) for place, top in enumerate((200, 50, 0, 90))]
    assert write_segments(tmp_path / f"out{suffix}", dicom_scan, masks) == []
    found, _ = read_segments(tmp_path / f"out{suffix}", dicom_scan)
    np.testing.assert_array_equal([mask.mask for mask in found], [mask.mask for mask in masks])


def test_itk_reads_layers_as_components(tmp_path, dicom_scan):
    masks = [NamedMask(5, "brain", "", dicom_scan.data < 200), NamedMask(9, "tumour", "", dicom_scan.data < 9)]
    write_segments(tmp_path / "out.seg.nrrd", dicom_scan, masks)
    layers, affine = by_itk(tmp_path / "out.seg.nrrd")
    np.testing.assert_array_equal(layers, [5 * (numbered_voxels() < 200), 9 * (numbered_voxels() < 9)])
    np.testing.assert_allclose(affine, TILTED, atol=1e-5)


def test_in_a_label_map_the_smaller_segment_wins(tmp_path, dicom_scan):
    masks = [NamedMask(9, "tumour", "", dicom_scan.data < 9), NamedMask(5, "brain", "", dicom_scan.data < 200)]
    (warning,) = write_segments(tmp_path / "out.nii", dicom_scan, masks)
    assert "“brain” gives up 8 voxels" in warning
    assert np.bincount(by_nibabel(tmp_path / "out.nii")[0].flat)[[5, 9]].tolist() == [191, 8]


@pytest.mark.parametrize(
    ("qform_code", "sform_code", "unit"), [(1, 4, "mm"), (0, 2, "micron"), (3, 0, "mm"), (0, 0, 0)]
)
def test_nifti_geometry_is_written_back_from_a_reopened_study(tmp_path, qform_code, sform_code, unit):
    image = nib.Nifti1Image(LABELS, None)
    image.set_qform(oblique_affine(AXIS_ORDERS[13]), qform_code)
    image.set_sform(TILTED, sform_code)
    image.header.set_xyzt_units(unit)
    image.header.set_slope_inter(2, 1)
    image.header["descrip"] = image.header["aux_file"] = IDENTIFIERS[2]
    nib.save(image, tmp_path / "scan.nii")
    scan = read_scan(tmp_path / "scan.nii")
    reopened, stored = through_a_study(tmp_path, scan)
    write_volume(tmp_path / "out.nii", reopened.with_data(scan.data > 9))
    source, written = nib.load(tmp_path / "scan.nii"), nib.load(tmp_path / "out.nii")
    for name in ("qform_code", "sform_code", "xyzt_units", "pixdim", "dim"):
        np.testing.assert_array_equal(written.header[name], source.header[name])
    np.testing.assert_array_equal(written.get_qform(), source.get_qform())
    np.testing.assert_array_equal(written.get_sform(), source.get_sform())
    assert (written.get_data_dtype(), written.dataobj.slope, written.dataobj.inter) == (np.uint8, 1, 0)
    assert IDENTIFIERS[2].encode() not in stored.encode() + (tmp_path / "out.nii").read_bytes()


@pytest.mark.parametrize("suffix", [".nii.gz", ".nrrd", ".mgz"])
@pytest.mark.parametrize("dtype", ["i1", "u2", ">i4", "u4", "i8", "f4", "f8"])
def test_values_and_frames_are_unchanged(tmp_path, suffix, dtype):
    limit = {"i1": -128, "u2": 65535}.get(dtype, 2**24)
    grid = Volume.from_array(LABELS, oblique_affine(AXIS_ORDERS[29]))
    frames = np.stack([grid.data == 17, grid.data == 1035], axis=3).astype(dtype) * np.array(limit, dtype)
    write_volume(tmp_path / f"out{suffix}", grid.with_data(frames))
    np.testing.assert_array_equal(read_scan(tmp_path / f"out{suffix}", frame=1).data, frames[..., 1])


def test_a_cropped_volume_is_written_where_it_lies(tmp_path, dicom_scan):
    shift = nib.affines.from_matvec(np.eye(3), (2, 0, 0))
    write_volume(tmp_path / "out.nii", replace(dicom_scan, data=dicom_scan.data[2:], affine=dicom_scan.affine @ shift))
    voxels, affine = by_nibabel(tmp_path / "out.nii")
    assert_same_points(world_points(voxels == 1, affine), TILTED[None, :3, 3])


def test_shear_gets_no_qform(tmp_path):
    sheared = np.diag([1.0, 1, 3, 1])
    sheared[1, 2] = 1.5
    write_volume(tmp_path / "out.nii", Volume.from_array(LABELS, sheared))
    written = nib.load(tmp_path / "out.nii")
    assert written.header["qform_code"] == 0
    np.testing.assert_array_equal(written.affine, sheared)


@pytest.mark.parametrize("suffix", [".nii", ".nrrd"])
def test_converting_keeps_the_doubt_about_orientation(tmp_path, suffix):
    nib.save(nib.AnalyzeImage(LABELS.astype(np.int16), np.eye(4)), tmp_path / "old.hdr")
    write_volume(tmp_path / f"new{suffix}", read_scan(tmp_path / "old.hdr"))
    assert "Orientation assumed" in read_scan(tmp_path / f"new{suffix}").warnings[0]


def test_the_input_is_never_replaced(tmp_path):
    nib.save(nib.Nifti1Image(LABELS, TILTED), tmp_path / "scan.nii")
    (tmp_path / "link.nii").symlink_to(tmp_path / "scan.nii")
    nifti = read_scan(tmp_path / "scan.nii")
    dicom = read_scan(save(tmp_path / "series", classic_slices(LABELS), "{}.dcm"))
    for scan, path in ((nifti, tmp_path / "link.nii"), (dicom, tmp_path / "series/4.dcm")):
        before = path.read_bytes()
        with pytest.raises(PialError, match="never replaces"):
            write_segments(path, scan, masks_from(scan))
        assert path.read_bytes() == before


def test_a_cancelled_write_leaves_the_old_file(tmp_path):
    (path := tmp_path / "out.nii.gz").write_bytes(b"old")
    (cancel := threading.Event()).set()
    with pytest.raises(Cancelled):
        write_volume(path, Volume.from_array(LABELS, TILTED), progress=Progress(cancel=cancel))
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_seg_names_the_patient_and_the_series_though_the_study_does_not(tmp_path, dicom_scan):
    reopened, stored = through_a_study(tmp_path, dicom_scan)
    write_segments(tmp_path / "seg.dcm", reopened, masks_from(reopened))
    seg, source = pydicom.dcmread(tmp_path / "seg.dcm"), pydicom.dcmread(tmp_path / "series/IM001")
    for keyword in ("PatientName", "PatientID", "PatientBirthDate", "StudyInstanceUID", "FrameOfReferenceUID"):
        assert seg.get(keyword) == source.get(keyword)
    (series,) = seg.ReferencedSeriesSequence
    assert (series.SeriesInstanceUID, len(series.ReferencedInstanceSequence)) == (source.SeriesInstanceUID, 8)
    assert not any(word in stored for word in (*IDENTIFIERS, source.SeriesInstanceUID))


def test_seg_refers_to_the_frames_of_an_enhanced_series(tmp_path):
    whole = enhanced(classic_slices(LABELS)[::-1])
    scan = read_scan(save(tmp_path / "series", [whole]))
    write_segments(tmp_path / "seg.dcm", scan, masks_from(scan))
    seg = highdicom.seg.segread(tmp_path / "seg.dcm")
    frames = seg.get_pixels_by_source_frame(whole.SOPInstanceUID, range(1, 8), assert_missing_frames_are_empty=True)
    np.testing.assert_array_equal(frames @ [17, 1035], whole.pixel_array)


def test_seg_keeps_slices_that_were_filled_in(tmp_path, dicom_scan):
    (tmp_path / "series/IM004").unlink()
    scan = read_scan(tmp_path / "series")
    write_segments(tmp_path / "seg.dcm", scan, [NamedMask(1, "x", "", scan.data > 70)])
    np.testing.assert_array_equal(read_segments(tmp_path / "seg.dcm", scan)[0][0].mask, scan.data > 70)


@pytest.mark.parametrize("loss", [shutil.rmtree, lambda folder: (folder / "IM008").unlink()])
def test_seg_says_when_the_source_files_are_gone(tmp_path, dicom_scan, loss):
    loss(tmp_path / "series")
    with pytest.raises(PialError, match="gone from"):
        write_segments(tmp_path / "seg.dcm", dicom_scan, masks_from(dicom_scan))


def test_seg_needs_a_dicom_scan(tmp_path):
    scan = Volume.from_array(LABELS, TILTED)
    with pytest.raises(PialError, match="not opened from one"):
        write_segments(tmp_path / "seg.dcm", scan, masks_from(scan))
