import gzip
import io
import logging
import pickle
import shutil
import zipfile
from pathlib import Path

import highdicom
import numpy as np
import pydicom
import pytest
from pydicom import uid

from dicom_series import IDENTIFIERS, LPS, TILTED, classic_slices, decimals, enhanced, numbered_voxels, save
from pial.errors import PialError
from pial.io import read_scan, streams, write_volume
from pial.io.choices import ChoiceNeeded
from pial.io.dicom import files
from pial.io.discovery import find_scans
from pial.io.segments import read_segments
from pial.volume import Volume

VOXELS = numbered_voxels()
TRUTH = Volume.from_array(VOXELS, TILTED)


def assert_true(scan, offset=0):
    np.testing.assert_array_equal(scan.data, TRUTH.data.astype(int) + offset)
    np.testing.assert_allclose(scan.affine, TRUTH.affine, atol=1e-5)


def choices_in(path, **chosen):
    with pytest.raises(ChoiceNeeded) as needed:
        read_scan(path, **chosen)
    return needed.value


def move(dataset, slices=0.0, rows=0.0):
    dataset.ImagePositionPatient = decimals(dataset.ImagePositionPatient + (LPS @ TILTED @ (0, rows, slices, 0))[:3])


@pytest.mark.parametrize("entry", ["", "a b/Ü/IM005", "DICOMDIR", "../all.ZIP", "../all.tar.gz"])
def test_any_way_in_gives_the_same_volume(tmp_path, entry):
    slices = [classic_slices(VOXELS, SeriesInstanceUID="2.25.9")[index] for index in (4, 0, 7, 2, 1, 6, 3, 5)]
    for number, dataset in enumerate(slices):
        dataset.InstanceNumber = number
    folder = save(tmp_path / "cd/a b/Ü", slices)
    (folder / "README.txt").write_text("viewer " * 99)
    (folder / "._IM001.dcm").write_bytes(b"\0\5\x16\7")
    directory = classic_slices(VOXELS, SOPClassUID=uid.MediaStorageDirectoryStorage)[0]
    del directory.Rows, directory.PixelData
    save(tmp_path / "cd", [directory], "DICOMDIR")
    shutil.move(shutil.make_archive(tmp_path / "all", "zip", tmp_path / "cd"), tmp_path / "all.ZIP")
    shutil.make_archive(tmp_path / "all", "gztar", tmp_path / "cd")
    scan = read_scan(tmp_path / "cd" / entry)
    assert_true(scan)
    assert (scan.warnings, scan.data.dtype) == ((), np.uint16)


@pytest.mark.parametrize("form", ["no preamble", "deflated", "big endian", "enhanced"])
def test_encodings(tmp_path, form):
    slices = classic_slices(VOXELS)
    for number, dataset in enumerate([enhanced(slices)] if form == "enhanced" else slices):
        if form == "no preamble":
            del dataset.file_meta
        elif form == "deflated":
            dataset.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
        elif form == "big endian":
            dataset.PixelData = dataset.pixel_array.byteswap().tobytes()
            dataset.file_meta.TransferSyntaxUID = uid.ExplicitVRBigEndian
        is_bare = form == "no preamble"
        layout = {"implicit_vr": is_bare, "little_endian": form != "big endian"}
        dataset.save_as(tmp_path / f"{number}.img", enforce_file_format=not is_bare, **layout)
    assert_true(read_scan(tmp_path))


def test_each_slice_has_its_own_scaling(tmp_path):
    slices = classic_slices(VOXELS)
    slices[5].RescaleSlope, slices[5].RescaleIntercept = 0.5, -1000
    wanted = TRUTH.data.astype(float)
    wanted[..., 5] = wanted[..., 5] / 2 - 1000
    np.testing.assert_array_equal(read_scan(save(tmp_path, slices)).data, wanted)


def test_gantry_tilt_becomes_shear(tmp_path):
    sheared = TILTED.copy()
    sheared[1, 2] += 0.9
    np.testing.assert_allclose(read_scan(save(tmp_path, classic_slices(VOXELS, sheared))).source.affine, sheared)


def test_positions_rounded_to_one_decimal_are_even(tmp_path):
    slices = classic_slices(VOXELS, np.diag([1, 1, 0.66, 1]))
    for dataset in slices:
        dataset.ImagePositionPatient = decimals(np.round(dataset.ImagePositionPatient, 1))
    assert read_scan(save(tmp_path, slices)).warnings == ()


def test_missing_slices_are_named_and_keep_their_place(tmp_path):
    save(tmp_path, classic_slices(VOXELS))
    for name in ("IM002", "IM005", "IM006"):
        (tmp_path / name).unlink()
    scan = read_scan(tmp_path)
    assert_true(scan)
    assert "1 between IM001 and IM003; 2 between IM004 and IM007" in scan.warnings[0]


def test_uneven_slices_are_named_and_keep_their_place(tmp_path):
    heights = np.array([0, 1, 2, 3, 4.5, 6, 7.5, 9])
    slices = classic_slices(np.broadcast_to(heights * 10, VOXELS.shape).astype(np.uint16))
    for index, dataset in enumerate(slices):
        move(dataset, slices=heights[index] - index)
    scan = read_scan(save(tmp_path, slices))
    np.testing.assert_array_equal(scan.data[0, 0], np.arange(10) * 10)
    np.testing.assert_allclose(scan.source.affine, TILTED, atol=1e-5)
    assert "unevenly spaced, from 2.5 to 3.75 mm" in scan.warnings[0]


@pytest.mark.parametrize(
    ("shift", "cause"), [({"slices": 30}, "too many slices are missing"), ({"rows": 4}, "line up")]
)
def test_slices_that_make_no_volume_are_refused(tmp_path, shift, cause):
    slices = classic_slices(VOXELS)
    move(slices[-1], **shift)
    with pytest.raises(PialError, match=cause):
        read_scan(save(tmp_path, slices))


def test_duplicate_damaged_and_stray_files_are_named(tmp_path):
    slices = classic_slices(VOXELS, SeriesInstanceUID="2.25.9")
    again = classic_slices(VOXELS + 1, SeriesInstanceUID="2.25.9", AcquisitionNumber=2)[2]
    scout = classic_slices(VOXELS, np.eye(4)[[2, 0, 1, 3]], SeriesInstanceUID="2.25.9")[0]
    save(tmp_path, [*slices, again, slices[0], scout, slices[1]])
    (tmp_path / "IM012").write_bytes((tmp_path / "IM012").read_bytes()[:500])
    scan = read_scan(tmp_path)
    assert_true(scan)
    assert [warning[warning.index("(") :] for warning in scan.warnings] == ["(IM009; IM010).", "(IM011).", "(IM012)."]


@pytest.mark.parametrize(
    "spelling",
    [
        {"PatientName": "Müller^Zoë^^^"},
        {"PatientName": "MÜLLER^ZOË ^=^"},
        {"PatientName": "Müller^Zoë=ミュラー^ゾエ", "SpecificCharacterSet": "ISO_IR 192"},
        {"PatientID": " MRN7734219 ", "SeriesNumber": "+03"},
        {"PatientBirthDate": "1957.03.14"},
    ],
)
@pytest.mark.filterwarnings("ignore:Invalid value")
def test_equal_values_spelled_otherwise_keep_a_series_whole(tmp_path, spelling):
    slices = classic_slices(VOXELS)
    for dataset in slices[::2]:
        dataset.update(spelling)
    assert_true(scan := read_scan(save(tmp_path, slices)))
    assert scan.warnings == ()


@pytest.mark.parametrize("place", [8, -1, 3, 3.5])
@pytest.mark.parametrize(
    "marks",
    [
        {"ImageType": ["ORIGINAL", "PRIMARY", "LOCALIZER"]},
        {"ImageType": ["ORIGINAL", "PRIMARY", "M", "MIP_TRA"]},
        {"ImageType": ["DERIVED", "SECONDARY", "OTHER"]},
        {"SliceThickness": 60},
    ],
)
def test_a_parallel_localiser_or_projection_is_left_out(tmp_path, marks, place):
    common = {"SeriesInstanceUID": "2.25.9", "ImageType": ["ORIGINAL", "PRIMARY", "M"]}
    intruder = classic_slices(VOXELS * 0, **common | marks)[0]
    move(intruder, slices=place)
    assert_true(scan := read_scan(save(tmp_path, [*classic_slices(VOXELS, **common), intruder])))
    assert scan.warnings == ("Images of this series that do not fit its stack are left out (IM009).",)


def test_a_slice_of_another_type_that_fills_its_place_stays(tmp_path):
    slices = classic_slices(VOXELS, ImageType=["ORIGINAL", "PRIMARY", "M"])
    slices[4].ImageType, slices[7].ImageType = ["DERIVED", "PRIMARY", "M"], ["ORIGINAL", "PRIMARY", "M", "NORM"]
    assert_true(scan := read_scan(save(tmp_path, slices)))
    assert scan.warnings == ()


@pytest.mark.parametrize(
    ("heights", "thicknesses", "warnings"),
    [
        ([0, 1, 2, 3, 5, 7, 9, 11], [1] * 4 + [2] * 4, ["differ in thickness (1 mm; 2 mm)"]),
        ([0, 1, 2, 5, 10, 15, 20, 25], [1] * 3 + [5] * 5, ["differ in thickness (1 mm; 5 mm)"]),
        ([0, 1, 2, 3, 4, 5, 6, 9], [1] * 7 + [5], ["differ in thickness (1 mm; 5 mm)"]),
        ([0, 1, 2, 3, 5, 7, 9, 11], [1] * 8, ["unevenly spaced, from 1 to 2 mm"]),
        ([0, 1, 2, 3, 5, 7, 11, 13], [1] * 4 + [2] * 4, ["differ in thickness", "missing (1 between IM006 and IM007)"]),
    ],
)
def test_slices_of_two_thicknesses_are_not_missing(tmp_path, heights, thicknesses, warnings):
    slices = classic_slices(np.broadcast_to(np.multiply(heights, 10), VOXELS.shape).astype(np.uint16), np.eye(4))
    for dataset, height, thickness in zip(slices, heights, thicknesses, strict=True):
        dataset.ImagePositionPatient, dataset.SliceThickness = [0, 0, height], thickness
    scan = read_scan(save(tmp_path, slices))
    np.testing.assert_array_equal(scan.data[0, 0], np.arange(heights[-1] + 1) * 10)
    assert all(part in warning for part, warning in zip(warnings, scan.warnings, strict=True))


@pytest.mark.filterwarnings("ignore:The DICOM readers are highly experimental")
def test_a_siemens_mosaic_lies_where_nibabel_puts_it(tmp_path):
    from nibabel import nicom
    from nibabel.nicom.dicomwrappers import wrapper_from_file

    if not (packed := Path(nicom.__file__).parent / "tests/data/siemens_dwi_1000.dcm.gz").exists():
        pytest.skip("nibabel is installed without its test files")
    mosaic = pydicom.dcmread(io.BytesIO(gzip.decompress(packed.read_bytes())))
    mosaic.PixelData = np.random.default_rng(0).integers(0, 4000, (mosaic.Rows, mosaic.Columns), np.uint16).tobytes()
    mosaic.save_as(tmp_path / "mosaic.dcm")
    theirs, scan = wrapper_from_file(tmp_path / "mosaic.dcm"), read_scan(tmp_path / "mosaic.dcm")
    wanted = Volume.from_array(theirs.get_data(), LPS @ theirs.affine)
    np.testing.assert_array_equal(scan.data, wanted.data)
    np.testing.assert_allclose(scan.affine, wanted.affine, atol=1e-3)
    assert scan.warnings == ()


def test_mosaics_without_a_slice_direction_warn_and_repeat_as_frames(tmp_path):
    tiles = np.dstack([VOXELS, VOXELS[..., :1] * 0]).reshape(5, 6, 3, 3).transpose(3, 0, 2, 1).reshape(15, 18, 1)
    corner = TILTED @ [[1, 0, 0, -5], [0, 1, 0, -6], [0, 0, 1, 0], [0, 0, 0, 1]]
    for time in range(2):
        (mosaic,) = classic_slices(tiles + time, corner, SeriesInstanceUID="2.25.9", AcquisitionNumber=time)
        mosaic.ImageType, mosaic.SpacingBetweenSlices = ["ORIGINAL", "PRIMARY", "M", "MOSAIC"], 2.5
        mosaic.private_block(0x19, "SIEMENS MR HEADER", create=True).add_new(0x0A, "US", 8)
        save(tmp_path, [mosaic], f"{time}")
    assert_true(scan := read_scan(tmp_path, frame=1), offset=1)
    assert "Orientation assumed" in scan.warnings[0]


def test_several_series_bring_a_choice(tmp_path):
    save(tmp_path, classic_slices(VOXELS + 7, SeriesNumber=12, SeriesDescription="FLAIR"), "b{}")
    save(tmp_path, classic_slices(VOXELS), "a{}")
    needed = pickle.loads(pickle.dumps(choices_in(tmp_path)))
    assert [(choice.key, choice.description) for choice in needed.choices] == [
        ("3", "T1 MPRAGE, MR axial, 5 × 6 × 8"),
        ("12", "FLAIR, MR axial, 5 × 6 × 8"),
    ]
    picture = needed.choices[0].thumbnail
    assert (picture.shape, picture[0, 0], picture[-1, -1]) == ((128, 77), 0, 255)
    assert_true(read_scan(tmp_path, series="12"), offset=7)
    assert_true(read_scan(tmp_path / "b4"), offset=7)
    with pytest.raises(PialError, match="has no series 4; it holds 3, 12"):
        read_scan(tmp_path, series="4")


def test_echoes_are_series_and_repeats_are_frames(tmp_path):
    for echo, time in np.ndindex(2, 3):
        attributes = {"SeriesInstanceUID": "2.25.9", "EchoTime": 10 + 80 * echo, "AcquisitionNumber": time}
        save(tmp_path, classic_slices(VOXELS + 10 * echo + time, **attributes), f"{echo}{2 - time}{{}}")
    assert "3.2 (T1 MPRAGE, TE 90 ms," in str(choices_in(tmp_path))
    assert [choice.key for choice in choices_in(tmp_path, series="3.2").choices] == ["0", "1", "2"]
    assert_true(read_scan(tmp_path, series="3.2", frame=2), offset=12)
    (tmp_path / "114").unlink()
    scan = read_scan(tmp_path, series="3.2", frame=1)
    assert_true(scan, offset=11)
    assert "missing" in scan.warnings[0]


def test_patients_are_told_apart_but_never_named(tmp_path, caplog):
    caplog.set_level(logging.INFO)
    save(tmp_path, classic_slices(VOXELS, SeriesDescription="T1 Müller"), "MÜLLER_ZOË.MRN7734219.{}.IMA")
    save(tmp_path, classic_slices(VOXELS, PatientID="Z2"), "other{}")
    (tmp_path / "MÜLLER_ZOË.MRN7734219.3.IMA").unlink()
    listing, scan = str(choices_in(tmp_path)), read_scan(tmp_path, series="3.1")
    assert "3.2 (patient 2, " in listing
    write_volume(tmp_path / "out.nrrd", scan)
    (cut := tmp_path / "MÜLLER_ZOË.MRN7734219.5.IMA").write_bytes(cut.read_bytes()[:-9])
    with pytest.raises(PialError, match=r"\.5\.IMA: truncated") as error:
        read_scan(tmp_path, series="3.1")
    written = (tmp_path / "out.nrrd").read_text(errors="ignore")
    said = " ".join([listing, *scan.warnings, str(error.value), caplog.text, written]).lower()
    assert not any(word.lower() in said for word in IDENTIFIERS)


@pytest.mark.parametrize(
    ("attributes", "count", "cause"),
    [
        ({}, 1, "single 2D slices"),
        ({"ImageType": ["ORIGINAL", "PRIMARY", "M", "MOSAIC"]}, 8, "mosaic without the count"),
        ({"PixelSpacing": None}, 8, "no place in space"),
        ({"ImageOrientationPatient": [1, 0, 0, 1, 0, 0]}, 8, "singular"),
        ({"SamplesPerPixel": 3}, 8, "colour"),
        ({"Rows": 60000, "Columns": 60000}, 8, "too large"),
    ],
)
@pytest.mark.parametrize("entry", ["", "IM001"])
def test_images_that_are_no_volume_say_why(tmp_path, attributes, count, cause, entry):
    slices = classic_slices(VOXELS, np.eye(4))[:count]
    for dataset in slices:
        dataset.update(attributes)
    with pytest.raises(PialError) as error:
        read_scan(save(tmp_path, slices) / entry)
    assert cause in str(error.value).removeprefix(f"{tmp_path / entry}: ")
    assert str(error.value).startswith(f"{tmp_path / entry}: ")


def test_an_archive_is_never_unpacked_to_disk(tmp_path):
    (tmp_path / "in").mkdir()
    with zipfile.ZipFile(tmp_path / "in/series.zip", "w") as archive:
        for file in save(tmp_path / "series", classic_slices(VOXELS)).iterdir():
            archive.writestr(f"../{file.name}", file.read_bytes())
    before = set(tmp_path.rglob("*"))
    assert_true(read_scan(tmp_path / "in/series.zip"))
    assert set(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("kind", ["zip", "gztar"])
def test_an_archive_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch, kind):
    monkeypatch.setattr(files, "MAX_UNPACKED_BYTES", 500)
    archive = shutil.make_archive(tmp_path / "all", kind, save(tmp_path / "series", classic_slices(VOXELS)))
    with pytest.raises(PialError, match="unpacks to more than"):
        read_scan(archive)


def test_a_deflated_file_that_unpacks_beyond_the_limit_is_refused(tmp_path, monkeypatch):
    monkeypatch.setattr(streams, "MAX_UNPACKED_BYTES", 500)
    whole = enhanced(classic_slices(VOXELS))
    whole.file_meta.TransferSyntaxUID = uid.DeflatedExplicitVRLittleEndian
    with pytest.raises(PialError, match="unpacks to more than"):
        read_scan(save(tmp_path, [whole]) / "IM001")


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_segs_of_another_program(tmp_path, kind):
    blanks = dict.fromkeys(("PatientSex", "AccessionNumber", "StudyID", "StudyDate", "StudyTime"))
    slices = classic_slices(VOXELS, **blanks)
    labels = (np.isin(VOXELS, (1, 2, 8)) + 2 * np.isin(VOXELS, (95, 96, 220))).astype(np.uint8)
    tissue = highdicom.sr.CodedConcept("85756007", "SCT", "Tissue")
    segments = [highdicom.seg.SegmentDescription(number, "Part", tissue, tissue, "MANUAL") for number in (1, 2)]
    seg = highdicom.seg.Segmentation(slices, labels.T, kind, segments, "2.25.5", 9, "2.25.6", 1, "a", "b", "c", "d")
    seg.save_as(tmp_path / "seg")
    scan = read_scan(save(tmp_path, slices))
    masks, warnings = read_segments(tmp_path / "seg", scan)
    np.testing.assert_array_equal(scan.source.to_file_order(sum(mask.id * mask.mask for mask in masks)), labels)
    assert warnings == []
    other = read_scan(save(tmp_path / "other", classic_slices(VOXELS, FrameOfReferenceUID="2.25.77")))
    assert "another frame of reference" in read_segments(tmp_path / "seg", other)[1][0]
    with pytest.raises(PialError, match="segmentation, not a scan"):
        read_scan(tmp_path / "seg")


def test_find_scans_lists_files_and_series_that_open(tmp_path):
    save(tmp_path / "a", classic_slices(VOXELS + 1), "x{}")
    save(tmp_path / "a", classic_slices(VOXELS + 2, SeriesNumber=4), "y{}")
    save(tmp_path / "a/screenshot", classic_slices(VOXELS)[:1])
    shutil.make_archive(tmp_path / "b", "zip", save(tmp_path / ".hidden", classic_slices(VOXELS + 3)))
    write_volume(tmp_path / "c.NII.GZ", TRUTH.with_data(TRUTH.data + 4))
    write_volume(tmp_path / "c.seg.nrrd", TRUTH)
    (tmp_path / "loop").symlink_to(tmp_path)
    found = find_scans(tmp_path)
    assert [(scan.path.name, scan.number) for scan in found] == [
        ("a", "3"),
        ("a", "4"),
        ("b.zip", "3"),
        ("c.NII.GZ", ""),
    ]
    for offset, scan in enumerate(found, 1):
        assert_true(read_scan(scan.path, series=scan.series), offset)
