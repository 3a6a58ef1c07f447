"""Public files as users really have them, each against its known answer."""

import json
import tarfile

import nibabel as nib
import numpy as np
import pytest

from pial.io import read_labels, read_scan
from pial.io.choices import ChoiceNeeded
from pial.io.label_tables import read_label_table
from pial.io.markups import read_points
from pial.io.segments import read_segments
from pial.job import Job, run_job
from pial.spatial.grids import corner_gap
from pial.study.state import State
from pial.volume import bounding_box

ASSUMED = ["analyze/avg152T1.hdr.gz", "metaimage/HeadMRVolume.mhd"]
PLAIN = [
    "dicom-seg/image",
    "metaimage/mha.mha",
    *(f"mgz/{name}.mgz" for name in ("brainmask", "fsaverage_aseg")),
    *(f"minc/{name}.mnc" for name in ("minc2_1_scale", "small", "tiny")),
    *(f"nifti-variants/{name}" for name in ("AIL.nii.gz", "anatomical.nii", "little.nii.gz", "ras.hdr")),
    "nifti-variants/with_extension.nii.gz",
    "parrec/T1.PAR",
    "slicer-seg/CTChest4.nrrd",
]
TWINS = {
    **{f"dicom-compressed/{name}": "dicom-compressed/all.ref.nii.gz" for name in ("j2k", "jpeg", "jpegls", "rle")},
    **{
        f"dicom-vendors/{name}": f"dicom-vendors/{name}.ref.nii.gz"
        for name in ("hyperfine_multiframe", "nonsquare_pixels", "siemens", "siemens_enhanced")
    },
    "nifti-left-right/avg152T1_RL_nifti.nii.gz": "nifti-left-right/avg152T1_LR_nifti.nii.gz",
    "nifti-left-right/avg152T1_LR_nifti2.nii.gz": "nifti-left-right/avg152T1_LR_nifti.nii.gz",
    "nifti-variants/big.nii.gz": "nifti-variants/little.nii.gz",
    "nrrd/FLAIR.nrrd": "nrrd/FLAIR.ref.nii.gz",
}


@pytest.fixture(scope="module")
def formats(reference_data):
    return reference_data / "formats"


@pytest.fixture(scope="module")
def expected(formats):
    return json.loads((formats / "expected.json").read_text())


def assert_as_expected(scan, answer):
    assert scan.source.to_file_order(scan.data).shape == tuple(answer["shape"][:3])
    np.testing.assert_allclose(scan.source.affine[:3], answer["affine_ras"], atol=1e-4)
    found = scan.data.min(), scan.data.max(), scan.data.mean(dtype=float)
    np.testing.assert_allclose(found, [answer["min"], answer["max"], answer["mean"]], rtol=1e-6, atol=6e-4)


def by_nibabel(path):
    image = nib.as_closest_canonical(nib.squeeze_image(nib.load(path)))
    return image.get_fdata(), image.affine


@pytest.mark.parametrize("name", [*PLAIN, *TWINS])
def test_ordinary_files_open_without_warnings(formats, expected, name):
    scan = read_scan(formats / name)
    assert_as_expected(scan, expected[name])
    assert scan.warnings == ()


@pytest.mark.parametrize("name", ASSUMED)
def test_files_without_orientation_warn(formats, expected, name):
    scan = read_scan(formats / name)
    assert_as_expected(scan, expected[name])
    assert "Orientation assumed" in scan.warnings[0]


@pytest.mark.parametrize("name", TWINS)
def test_twins_are_equal_in_world_space(formats, name):
    scan, (voxels, affine) = read_scan(formats / name), by_nibabel(formats / TWINS[name])
    assert corner_gap(scan.affine, affine, scan.shape) < 0.01
    np.testing.assert_allclose(scan.data, voxels, rtol=1e-5)


@pytest.mark.parametrize(
    "name", [ASSUMED[0], "mgz/brainmask.mgz", "minc/small.mnc", "minc/tiny.mnc", "nifti-variants/AIL.nii.gz"]
)
def test_voxels_lie_where_nibabel_puts_them(formats, name):
    image, scan = nib.load(formats / name), read_scan(formats / name)
    found, voxels = scan.source.to_file_order(scan.data), np.squeeze(image.dataobj)
    assert found.shape == voxels.shape
    differs = found != voxels  # comparing 256³ voxels as floats would take seconds
    np.testing.assert_allclose(found[differs], voxels[differs], rtol=1e-5)


@pytest.mark.parametrize("name", ["metaimage/mha.mha", ASSUMED[1]])
def test_metaimage_voxels_lie_where_itk_puts_them(formats, name):
    import SimpleITK

    scan, voxels = read_scan(formats / name), SimpleITK.GetArrayFromImage(SimpleITK.ReadImage(formats / name))
    np.testing.assert_array_equal(scan.source.to_file_order(scan.data), voxels.T)


def test_whole_head_series_segments_from_its_folder(formats, expected, tmp_path):
    with tarfile.open(formats / "dicom-head-t1/head_t1.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    scan = read_scan(tmp_path)
    assert_as_expected(scan, expected["dicom-head-t1/head_t1.tar.xz"])
    assert scan.warnings == ()
    assert scan.data.dtype == np.int16
    outcome = run_job(State(scan), Job(tmp_path / "out", {"segment": None}))
    assert outcome.quality.status == "ok"
    # The series has no reference labels. A lost lobe, or a leak into the neck, would move these measures.
    mask = read_labels(tmp_path / "out/brain_mask.nii.gz")
    assert 1550 < np.count_nonzero(mask.data) * mask.voxel_ml < 1800
    extent = [(side.stop - side.start) * mm for side, mm in zip(bounding_box(mask.data), mask.spacing, strict=True)]
    assert extent == pytest.approx((138, 187, 149), abs=12)


def test_a_fruit_opens_but_is_no_brain(formats, expected, tmp_path):
    scan = read_scan(formats / "dicom-ge-3d/ge_irspgr.tar.xz")
    assert_as_expected(scan, expected["dicom-ge-3d/ge_irspgr.tar.xz"])
    quality = run_job(State(scan), Job(tmp_path, {"segment": None})).quality
    assert quality.status == "failed"
    assert any("does not look like a brain" in finding.message for finding in quality.findings)


@pytest.mark.parametrize("name", ["201_T1W_TSE_Sno_CSno_CSAIno", "501_T1W_FFE_Sno_CS4"])
def test_philips_series_match_up_to_a_scale(formats, expected, name):
    scan = read_scan(formats / "dicom-philips-t1" / name)
    voxels, affine = by_nibabel(formats / "dicom-philips-t1" / f"{name}.ref.nii.gz")
    assert_as_expected(scan, expected[f"dicom-philips-t1/{name}"])
    assert corner_gap(scan.affine, affine, scan.shape) < 0.01
    np.testing.assert_allclose(scan.data * (voxels.max() / scan.data.max()), voxels, rtol=1e-4)
    assert scan.warnings == ()


def test_localizer_is_two_stacks(formats):
    with pytest.raises(ChoiceNeeded) as needed:
        read_scan(formats / "dicom-irregular")
    stacks = [read_scan(formats / "dicom-irregular", series=choice.key) for choice in needed.value.choices]
    assert sorted(stack.shape.index(2) for stack in stacks) == [0, 2]


def test_seg_whose_frames_do_not_end_on_a_byte(formats):
    scan = read_scan(formats / "dicom-seg/image")
    (liver,), warnings = read_segments(formats / "dicom-seg/label.seg", scan)
    assert (liver.name, liver.mask.sum(), warnings) == ("Liver", 322, [])
    np.testing.assert_array_equal(liver.mask, read_labels(formats / "dicom-seg/label.nrrd", scan).data)


@pytest.mark.parametrize("name", ["LR_nifti", "RL_nifti", "LR_nifti2"])
def test_the_letter_l_is_on_the_left(formats, name):
    scan = read_scan(formats / f"nifti-left-right/avg152T1_{name}.nii.gz")
    points = scan.to_world(np.argwhere(scan.data[..., -1:] == 255))
    left, right = (points[side * points[:, 0] > 0] for side in (-1, 1))
    # Of the two burnt-in letters, which run through every slice, the R takes more ink.
    assert 0 < len(left) < 0.75 * len(right)


def test_two_frames_need_a_choice(formats, expected):
    path = formats / "nifti-variants/example4d.nii.gz"
    with pytest.raises(ChoiceNeeded) as needed:
        read_scan(path)
    frames = [read_scan(path, frame=choice.key) for choice in needed.value.choices]
    np.testing.assert_array_equal(np.stack([frame.data for frame in frames], axis=3), by_nibabel(path)[0])


def test_shear_is_kept_and_the_qform_is_reported(formats, expected):
    scan = read_scan(formats / "nifti-variants/shear.nii.gz")
    assert_as_expected(scan, expected["nifti-variants/shear.nii.gz"])
    assert "qform and sform disagree" in scan.warnings[0]


def test_freesurfer_labels_stored_as_floats(formats):
    labels = read_labels(formats / "mgz/fsaverage_aseg.mgz")
    hippocampus = np.argwhere(labels.data == 17)
    assert (labels.data.dtype, len(hippocampus), labels.warnings) == (np.uint8, 5165, ())
    np.testing.assert_allclose(labels.to_world(hippocampus.mean(axis=0)), (-26.1, -24.4, -15.1), atol=0.06)


def test_par_lies_near_its_reference(formats):
    scan, (voxels, affine) = read_scan(formats / "parrec/T1.REC"), by_nibabel(formats / "parrec/T1.ref.nii.gz")
    assert corner_gap(scan.affine, affine, scan.shape) < 1.5
    np.testing.assert_allclose(scan.data, voxels, rtol=1e-4)


@pytest.mark.parametrize("ending", [".nhdr", "_gz.nrrd", "_bz2.nrrd"])
def test_nrrd_encodings(formats, expected, ending):
    scan = read_scan(formats / f"nrrd/BallBinary30x30x30{ending}")
    assert_as_expected(scan, expected[f"nrrd/BallBinary30x30x30{ending}"])
    raw = np.fromfile(formats / "nrrd/BallBinary30x30x30.raw", "<i2")
    np.testing.assert_array_equal(scan.source.to_file_order(scan.data).ravel("F"), raw)


@pytest.mark.parametrize("name", ["Segmentation", "SegmentationOverlapping"])
def test_slicer_segments(formats, expected, name):
    masks, warnings = read_segments(formats / f"slicer-seg/{name}.seg.nrrd", read_scan(formats / PLAIN[-1]))
    answers = expected[f"slicer-seg/{name}.seg.nrrd"]["segments_name_layer_value_voxels"]
    assert [(mask.name, mask.mask.sum()) for mask in masks] == [(answer[0], answer[3]) for answer in answers]
    assert [mask.id for mask in masks] == list(range(1, len(masks) + 1))
    assert (masks[0].colour, warnings) == ("#fde89e", [])


@pytest.mark.parametrize(
    ("name", "rows", "label", "entry"),
    [
        ("MRIcrop-seg.label", 12, 1, ("vent-lat", "#001eff")),
        ("FreeSurferColorLUT.txt", 1266, 17, ("Left-Hippocampus", "#dcd814")),
        ("Slicer3_2010_Brain_Labels.txt", 16, 14, ("Structure_1", "#ee82ee")),
        ("GenericAnatomyColors.txt", 310, 13, ("gray_matter", "#c8c8eb")),
        ("itksnap_label_description_Br.txt", 141, 4, ("FI - 10329", "#c1a68f")),
    ],
)
def test_label_tables(formats, name, rows, label, entry):
    table = read_label_table(formats / "label-tables" / name)
    assert (len(table), table[label]) == (rows, entry)


@pytest.mark.parametrize(
    ("name", "commissure"),
    [
        ("afids_lps.mrk.json", (-0.205, 2.723, -4.881)),
        ("afids_ras.mrk.json", (-0.071, 0.255, -0.750)),
        ("afids.fcsv", (-0.076, 3.275, -4.280)),
    ],
)
def test_point_lists(formats, name, commissure):
    points = read_points(formats / "markups" / name)
    assert len(points) == 32
    assert dict(points)["AC"] == pytest.approx(commissure, abs=1e-3)
