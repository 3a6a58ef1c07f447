"""Mended slices are carried into their neighbours."""

import numpy as np
import pytest

from contour_phantoms import ellipsoid
from pial.contours.mends import carry_mends
from pial.contours.model import Seed
from pial.io import read_labels, read_scan
from pial.morphology.balls import closing, dilate
from pial.morphology.components import largest_component

SHAPE, SPACING = (50, 56, 50), (2.0, 2.0, 2.0)
BRAIN = ellipsoid(SHAPE, (20, 28, 25), (16, 24, 22))
LUMP = ellipsoid(SHAPE, (35, 28, 25), (9, 11, 16))
IMAGE = 20 + 80 * (BRAIN | LUMP) + np.random.default_rng(0).normal(0, 4, SHAPE)


def mended(mask, truth, axis, indices, image=IMAGE):
    return carry_mends(mask, image, SPACING, axis, [Seed(index, truth.take(index, axis), True) for index in indices])


@pytest.mark.parametrize("axis", [1, 2])
@pytest.mark.parametrize("wrong", [BRAIN | LUMP, BRAIN & ~LUMP], ids=["leak", "bite"])
def test_no_comb_is_left_between_two_mended_slices_and_nothing_else_moves(wrong, axis):
    result = mended(wrong, BRAIN, axis, [22, 30])
    before, after = ((mask != BRAIN).take(range(22, 31), axis).sum() for mask in (wrong, result))
    assert after < 0.15 * before
    assert not ((result != wrong) & ~dilate(LUMP, SPACING, 10)).any()
    assert np.count_nonzero((result != wrong) & (result != BRAIN)) < 0.04 * np.count_nonzero(result != wrong)


def test_one_mend_fades_without_a_step():
    result = mended(BRAIN | LUMP, BRAIN, 2, [25])
    edge = [np.flatnonzero(result[:, 28, index])[-1] for index in range(14, 37)]
    assert np.array_equal(result[..., 25], BRAIN[..., 25])
    assert np.abs(np.diff(edge)).max() <= 2
    assert result[40, 28, 13] and not result[40, 28, 23]


def test_an_outline_that_changes_nothing_changes_nothing():
    assert np.array_equal(mended(BRAIN, BRAIN, 0, [10, 14]), BRAIN)


def test_two_mended_slices_clear_a_real_leak_between_them(reference_data):
    folder = reference_data / "heads-hard" / "ixi126"
    scan = read_scan(folder / "t1.nii.gz")
    labels, leaked = (read_labels(folder / f"{name}.nii.gz", scan).data for name in ("labels", "leaked"))
    brain = closing((labels > 0) & (labels != 24), SPACING, 5)
    leak = largest_component((leaked > 0) & ~dilate(brain, SPACING, 4))
    result = mended(leaked > 0, (leaked > 0) & (brain | ~dilate(leak, SPACING, 8)), 1, [27, 37], scan.data)
    assert result[:, 27:38][leak[:, 27:38]].mean() < 0.03
    assert (brain & (leaked > 0) & ~result).sum() * scan.voxel_ml < 3
