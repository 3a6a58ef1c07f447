import numpy as np
import pytest

from pial.errors import PialError
from pial.io import read_labels, read_scan
from pial.spatial.registration import register_rigid
from pial.spatial.transforms import apply_affine, box_corners, rigid_transform, translation
from pial.volume import Volume


def error_after_moving(fixed, moving, resting):
    """The worst error in mm over a 10 cm cube, after `moving` is displaced by 15 mm and 15° from where it rests."""
    centre = fixed.to_world(np.divide(fixed.shape, 2))
    motion = rigid_transform((5, -10, 10), (10, 5, -10), centre)
    found = register_rigid(fixed, Volume.from_array(moving.data, motion @ moving.affine))
    assert found.lines_up
    corners = centre + box_corners([-50] * 3, [50] * 3)
    return np.linalg.norm(apply_affine(found.transform @ motion - resting, corners), axis=1).max()


def test_an_inverted_contrast_with_thick_slices_comes_back(small_scan):
    inverted = np.where(small_scan.data > 15, 260.0 - small_scan.data, 0)
    other = Volume.from_array(inverted[:, :, ::2], small_scan.affine @ np.diag([1, 1, 2, 1]))
    assert error_after_moving(small_scan, other, np.eye(4)) < 1


def test_a_real_t2_comes_back_to_its_t1(reference_data):
    t1, t2 = (read_scan(reference_data / "visits" / "ms04-1" / f"{name}.nii.gz") for name in ("t1", "t2"))
    resting = register_rigid(t1, t2).transform
    assert np.abs(resting - np.eye(4)).max() < 1, "one examination nearly agrees by its headers"
    assert error_after_moving(t1, t2, resting) < 1


def test_a_simulated_ct_comes_back_to_its_mri(reference_data):
    classes = read_labels(reference_data / "brainweb" / "head_classes.nii.gz")
    hounsfield = np.array([-1000, 8, 38, 28, -90, 50, 40, 1100, 30, 20.0])[classes.data[:, :, 40::3]]
    hounsfield += np.random.default_rng(0).normal(0, 5, hounsfield.shape)
    hounsfield[:4] = -3024  # what scanners write outside the reconstructed circle
    ct = Volume.from_array(hounsfield, classes.affine @ translation((0, 0, 40)) @ np.diag([1, 1, 3, 1]))
    assert error_after_moving(read_scan(reference_data / "brainweb" / "t1.nii.gz"), ct, np.eye(4)) < 1


def test_a_blank_image_is_refused(small_scan):
    with pytest.raises(PialError, match="one value"):
        register_rigid(small_scan, small_scan.with_data(np.ones(small_scan.shape)))
