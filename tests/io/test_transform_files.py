"""Transforms as SimpleITK writes, reads and applies them, and the two commands."""

import numpy as np
import pytest
import SimpleITK as sitk

from pial.errors import PialError
from pial.io import read_labels, read_scan, write_volume
from pial.io.transform_files import read_transform, write_linear_transform
from pial.spatial.transforms import apply_affine, rigid_transform
from pial.study.state import BRAIN
from pial.volume import Volume
from pial_app.cli import main

FLIP = np.array([-1, -1, 1])
POINTS = np.random.default_rng(0).uniform(-80, 80, (5, 3))
CENTRE, SHIFT = (10, -20, 5), (3, -4, 7)


def euler(zyx):
    transform = sitk.Euler3DTransform(CENTRE, 0.1, -0.2, 0.3, SHIFT)
    transform.SetComputeZYX(zyx)
    return transform


def by_itk(transform, points):
    return np.array([transform.TransformPoint((point * FLIP).tolist()) for point in points]) * FLIP


def resampled_by_itk(moving, like, transform):
    moved = sitk.Resample(sitk.ReadImage(moving, sitk.sitkFloat32), sitk.ReadImage(like), transform)
    return sitk.GetArrayFromImage(moved)


def pial(*words):
    return main([str(word) for word in words])


LINEAR = {
    "affine": sitk.AffineTransform((1.1, 0.1, 0, -0.2, 0.9, 0.1, 0, 0.3, 1), SHIFT, CENTRE),
    "euler": euler(False),
    "euler zyx": euler(True),
    "versor": sitk.VersorRigid3DTransform((0.6, 0, 0.8), 0.4, SHIFT, CENTRE),
    "similarity": sitk.Similarity3DTransform(1.2, (0.6, 0, 0.8), 0.4, SHIFT, CENTRE),
    "translation": sitk.TranslationTransform(3, SHIFT),
    "composite": sitk.CompositeTransform([euler(False), sitk.TranslationTransform(3, SHIFT)]),
}


@pytest.mark.parametrize("suffix", [".tfm", ".mat", ".h5"])
def test_itks_linear_transforms_move_points_as_itk_does(suffix, tmp_path):
    for name, transform in LINEAR.items():
        if (name, suffix) != ("composite", ".mat"):
            sitk.WriteTransform(transform, path := tmp_path / f"{name}{suffix}")
            assert apply_affine(read_transform(path), POINTS) == pytest.approx(by_itk(transform, POINTS)), name


def test_a_text_transform_reads_as_windows_saves_it_and_a_damaged_one_is_refused(tmp_path):
    write_linear_transform(path := tmp_path / "a.tfm", matrix := rigid_transform(SHIFT, (5, 10, 15)))
    text = path.read_text()
    path.write_text(text.replace("\n", "\r\n").replace("0.", "0,"), encoding="utf-16", newline="")
    assert read_transform(path) == pytest.approx(matrix)
    damaged = {
        "truncated": text[:200],
        "not all numbers": text.replace("Parameters: 0.", "Parameters: O."),
        "bare matrix": "1 0 0 0\n0 1 0 0\n0 0 1 0\n0 0 0 1\n",
        "does not read a BSpline": text.replace("Affine", "BSpline"),
        "2 separate transforms": text + text,
    }
    for cause, content in damaged.items():
        path.write_text(content)
        with pytest.raises(PialError, match=cause):
            read_transform(path)


def test_simpleitk_reproduces_the_moved_scan_and_labels_go_both_ways(small_scan, segmented_state, tmp_path):
    motion, brain = rigid_transform((6, -9, 4), (8, -5, 6)), segmented_state.mask(BRAIN).astype(np.uint8) * 17
    # Another axis order, so that a transform of voxels could not pass.
    affine = (motion @ small_scan.affine)[:, [2, 0, 1, 3]]
    fixed, moving, labels, out = (tmp_path / name for name in ("fixed.nii", "moving.nii", "labels.nii", "out"))
    write_volume(fixed, small_scan)
    write_volume(moving, Volume.from_array(np.sqrt(small_scan.data, dtype=np.float32).transpose(2, 0, 1), affine))
    write_volume(labels, Volume.from_array(brain.transpose(2, 0, 1), affine))

    assert pial("register", moving, fixed, "-o", out) == 0
    transform = sitk.ReadTransform(out / "transform.tfm")
    assert np.abs(by_itk(transform, POINTS) - apply_affine(motion, POINTS)).max() < 0.5
    moved = sitk.GetArrayFromImage(sitk.ReadImage(out / "moved.nii.gz"))
    np.testing.assert_allclose(resampled_by_itk(moving, fixed, transform), moved, atol=0.01)

    assert pial("transform", labels, out / "transform.tfm", "--like", fixed, "-o", out / "there.nii") == 0
    assert np.array_equal(read_scan(out / "there.nii").data, brain)
    words = out / "there.nii", out / "transform.tfm", "--inverse", "--like", moving
    assert pial("transform", *words, "-o", out / "back.nii") == 0
    assert np.array_equal(read_scan(out / "back.nii").data, read_scan(labels).data)

    write_volume(moving, small_scan.with_data(small_scan.data[:, ::-1]))
    assert pial("register", moving, fixed, "-o", out) == 3


def test_a_scan_goes_to_mni_space_and_an_atlas_comes_back(small_scan, tmp_path):
    from pial.analyses.regions.template import template_regions

    # The sample lies in MNI space already, so where it came from is known.
    motion, scan, out = rigid_transform((30, -20, 10), (12, 0, 5)), tmp_path / "scan.nii", tmp_path / "out"
    write_volume(scan, Volume.from_array(small_scan.data, motion @ small_scan.affine))
    assert pial("register", scan, "mni", "-o", out) == 0
    field = sitk.DisplacementFieldTransform(sitk.ReadImage(out / "transform.nii.gz", sitk.sitkVectorFloat64))
    inside = np.random.default_rng(0).uniform(-45, 45, (100, 3))
    assert np.median(np.linalg.norm(by_itk(field, inside) - apply_affine(motion, inside), axis=1)) < 5
    moved = sitk.GetArrayFromImage(sitk.ReadImage(out / "moved.nii.gz"))
    assert np.mean(np.abs(resampled_by_itk(scan, out / "moved.nii.gz", field) - moved) > 0.1) < 1e-4

    write_volume(tmp_path / "atlas.nii", template_regions())
    words = tmp_path / "atlas.nii", out / "transform.nii.gz", "--inverse", "--like", scan
    assert pial("transform", *words, "-o", out / "regions.nii") == 0
    found, atlas = read_labels(out / "regions.nii"), template_regions()
    places = np.argwhere(atlas.data)[::5000]
    voxels = np.rint(found.to_voxel(by_itk(field, atlas.to_world(places)))).astype(int)
    inside = ((voxels >= 0) & (voxels < found.shape)).all(axis=1)
    assert np.mean(found.data[tuple(voxels[inside].T)] == atlas.data[tuple(places[inside].T)]) > 0.85
