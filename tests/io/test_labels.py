"""Laying label maps on a scan's grid."""

import nibabel as nib
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from dicom_series import TILTED, numbered_voxels
from pial.errors import PialError
from pial.io import read_labels
from pial.io.segments import read_segments
from pial.volume import Volume

VOXELS = numbered_voxels().astype(np.int16)
SCAN = Volume.from_array(VOXELS, TILTED)
CUBE = Volume.from_array(np.zeros((15, 15, 15)), np.eye(4))


@pytest.fixture
def saved(tmp_path):
    def save(image):
        nib.save(image, tmp_path / "labels.nii")
        return tmp_path / "labels.nii"

    return save


def shifted(voxels):
    return TILTED @ nib.affines.from_matvec(np.eye(3), voxels)


@pytest.mark.parametrize("degrees", [0, 45])
@pytest.mark.parametrize("turn", [[[1, -1], [0, 1], [2, 1]], [[2, 1], [0, -1], [1, -1]], [[0, -1], [1, 1], [2, 1]]])
def test_another_axis_order_is_reordered_exactly(saved, turn, degrees):
    affine = nib.affines.from_matvec(Rotation.from_euler("z", degrees, degrees=True).as_matrix(), (3, 4, 5))
    scan = Volume.from_array(VOXELS, affine)
    labels = read_labels(saved(nib.Nifti1Image(VOXELS, affine).as_reoriented(np.array(turn))), scan)
    np.testing.assert_array_equal(labels.data, scan.data)
    assert (labels.warnings, labels.source, labels.data.dtype) == ((), scan.source, np.uint8)


def test_a_cropped_map_with_a_rounded_header_is_placed_exactly(saved):
    labels = read_labels(saved(nib.Nifti1Image(VOXELS[1:3, 2:, 4:5], shifted((1.004, 2, 3.997)))), SCAN)
    wanted = np.zeros_like(VOXELS)
    wanted[1:3, 2:, 4] = VOXELS[1:3, 2:, 4]
    np.testing.assert_array_equal(SCAN.source.to_file_order(labels.data), wanted)
    assert labels.warnings == ()


def test_another_grid_is_resampled_with_a_notice(saved):
    fine = VOXELS.repeat(3, axis=0).repeat(3, axis=2)
    affine = shifted((-1 / 3, 0, -1 / 3)) @ np.diag([1 / 3, 1, 1 / 3, 1])
    labels = read_labels(saved(nib.Nifti1Image(fine, affine)), SCAN)
    np.testing.assert_array_equal(labels.data, SCAN.data)
    assert labels.warnings == ("labels.nii: It is on another grid, and was resampled by nearest neighbour.",)


@pytest.mark.parametrize("shift", [-2, -2.2])
def test_labels_beyond_the_scan_are_counted(saved, shift):
    labels = read_labels(saved(nib.Nifti1Image(VOXELS, shifted((0, 0, shift)))), SCAN)
    np.testing.assert_array_equal(labels.data[..., :6], SCAN.data[..., 2:])
    assert not labels.data[..., 6:].any()
    assert "60 labelled voxels lie outside" in labels.warnings[-1]


@pytest.mark.parametrize("shift", [99, -99, 99.5])
def test_labels_of_another_space_are_refused(saved, shift):
    with pytest.raises(PialError, match="wholly outside"):
        read_labels(saved(nib.Nifti1Image(VOXELS, shifted((shift, 0, 0)))), SCAN)


def test_a_map_without_orientation_follows_the_scans_file(saved):
    image = nib.Nifti1Image(VOXELS, None)
    image.header.set_zooms(SCAN.spacing)
    labels = read_labels(saved(image), SCAN)
    np.testing.assert_array_equal(labels.data, SCAN.data)
    assert "Orientation assumed" in labels.warnings[0]


def test_float_labels_are_rounded(saved):
    values = np.reshape([16.9999, 17.0001, 1035, np.nan, 0.6, 0.4, -1, 70000], (2, 2, 2))
    labels = read_labels(saved(nib.Nifti1Image(values, np.eye(4))))
    assert labels.data.ravel().tolist() == [17, 17, 1035, 0, 1, 0, 0, 70000]
    assert [warning.split()[1] for warning in labels.warnings] == ["2", "1"]


def test_a_scan_is_not_taken_for_thousands_of_segments(saved):
    with pytest.raises(PialError, match="is it a scan"):
        read_segments(saved(nib.Nifti1Image(numbered_voxels((15, 15, 15)), np.eye(4))), CUBE)


def test_a_bad_table_beside_the_map_only_warns(saved, tmp_path):
    (tmp_path / "labels.label").write_text("1 brain 0 300 0\n")
    (mask,), (warning,) = read_segments(saved(nib.Nifti1Image(np.uint8(VOXELS > 9), TILTED)), SCAN)
    assert (mask.name, mask.colour) == ("Label 1", "")
    assert warning.startswith("labels.label: line 1")


def test_segmentations_of_slicer_4_have_a_layer_each(tmp_path):
    header = (
        "NRRD0004\ntype: uchar\ndimension: 4\nspace: right-anterior-superior\nsizes: 2 2 1 1\nencoding: raw\n"
        "space directions: none (1,0,0) (0,1,0) (0,0,1)\nkinds: list domain domain domain\nspace origin: (3,4,5)\n"
        "Segment0_Name:=a\nSegment1_Name:=b\n\n"
    )
    (tmp_path / "old.seg.nrrd").write_bytes(header.encode() + bytes([1, 0, 1, 1]))
    masks, _ = read_segments(tmp_path / "old.seg.nrrd", CUBE)
    assert [(mask.id, np.argwhere(mask.mask).tolist()) for mask in masks] == [
        (1, [[3, 4, 5], [4, 4, 5]]),
        (2, [[4, 4, 5]]),
    ]
