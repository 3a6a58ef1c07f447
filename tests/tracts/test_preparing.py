"""Motion, the test of the gradient table, and how well a series lines up."""

from dataclasses import replace

import numpy as np
import pytest

from diffusion_phantom import course
from pial.analyses.tracts.alignment import measure_misalignment
from pial.analyses.tracts.motion import correct_motion
from pial.analyses.tracts.preparing import WrongGradients, prepare_series
from pial.analyses.tracts.table_check import check_table
from pial.analyses.tracts.tensors import find_brain, fit_tensors
from pial.analyses.tracts.tracking import nearest_voxels
from pial.errors import PialError
from pial.spatial.resampling import resample, sample
from pial.spatial.transforms import rigid_transform


@pytest.fixture(scope="module")
def series(diffusion_phantom):
    return diffusion_phantom.series(12)


@pytest.fixture(scope="module")
def tensors(series):
    return fit_tensors(series, find_brain(series))


def with_directions(series, directions, **more):
    return replace(series, gradients=replace(series.gradients, directions=directions, **more))


def degrees_off_the_arcuate(directions, grid):
    points, tangents = course("arcuate_right")
    found = directions.reshape(-1, 3)[nearest_voxels(points, grid)[0]].astype(float)
    return np.degrees(np.arccos(np.median(np.abs((found * tangents).sum(axis=1)) / np.linalg.norm(found, axis=1))))


def test_the_main_direction_is_the_fibres(tensors):
    assert degrees_off_the_arcuate(tensors.directions, tensors.grid) < 5


def test_a_turned_head_is_put_back_and_its_gradient_turned_with_it(series, diffusion_phantom):
    grid, data, pose = series.volume, series.volume.data.copy(), rigid_transform((3, -2, 1), (2, -3, 6))
    felt = series.gradients.directions[5] @ pose[:3, :3]
    still = diffusion_phantom.volume(1000, felt)
    data[..., 5] = resample(still, np.linalg.solve(pose @ grid.affine, grid.affine), grid.shape)
    brain = find_brain(series)
    corrected, moved_mm = correct_motion(replace(series, volume=grid.with_data(data)), brain)
    assert moved_mm[5] > 5 and np.delete(moved_mm, 5).max() < 0.75
    assert np.degrees(np.arccos(corrected.gradients.directions[5] @ felt)) < 0.5
    before, after = (np.abs(one[..., 5] - still)[brain].mean() for one in (data, corrected.volume.data))
    assert after < before / 2.5
    np.testing.assert_array_equal(corrected.volume.data[..., 4], data[..., 4])


@pytest.mark.parametrize(
    ("mistake", "fault"),
    [
        (np.eye(3), ""),
        (np.diag([-1, 1, 1]), "its left–right axis is flipped"),
        (np.diag([1, -1, 1]), "its front–back axis is flipped"),
        (np.diag([1, 1, -1]), "its up–down axis is flipped"),
        (np.eye(3)[[1, 0, 2]], "its left–right and front–back axes are exchanged"),
        (np.eye(3)[[1, 2, 0]] * (1, -1, 1), "its axes are exchanged"),
    ],
)
def test_the_fibres_continuity_names_the_tables_fault(tensors, mistake, fault):
    check = check_table(tensors.turned(mistake))
    assert check.is_clear and check.fault == fault
    np.testing.assert_allclose(np.abs(np.trace(check.turn @ mistake)), 3, atol=1e-6)


def test_a_flipped_table_is_refused_unless_the_header_leaves_it_open(series):
    flipped = series.gradients.directions * (1, -1, 1)
    with pytest.raises(WrongGradients, match="front–back axis is flipped, or the image is mirrored"):
        prepare_series(with_directions(series, flipped))
    grid, diffusion = prepare_series(with_directions(series, flipped, is_ambiguous=True))
    assert "was corrected: its front–back axis" in diffusion.findings[0].message
    assert degrees_off_the_arcuate(diffusion.fibres, grid) < 5


def test_the_table_of_another_series_is_refused(series):
    shuffled = series.gradients.directions[[0, *np.random.default_rng(1).permutation(12) + 1]]
    with pytest.raises(PialError, match="in any order of its axes"):
        prepare_series(with_directions(series, shuffled))


def test_distortion_is_measured_where_it_is(tensors, small_scan):
    voxels = np.indices(small_scan.shape, np.float32)
    front = small_scan.to_world(np.moveaxis(voxels, 0, -1))[..., 1]
    voxels[1] += np.clip(front / 20, 0, 1) * 6 / small_scan.spacing[1]
    found = measure_misalignment(tensors, np.eye(4), small_scan.with_data(sample(small_scan.data, voxels)))
    assert found.along(course("optic_radiation_left")[0]) < 1.5
    assert found.along(np.array([[20.0, 40, 15], [-20, 40, 15]])) == pytest.approx(6, abs=1)


def test_no_figure_is_given_against_an_image_of_something_else(tensors, small_scan):
    noise = small_scan.with_data(np.random.default_rng(0).random(small_scan.shape, np.float32))
    assert "cannot be measured" in measure_misalignment(tensors, np.eye(4), noise).summary
