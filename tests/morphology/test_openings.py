import numpy as np
import pytest

from pial.morphology.geodesic import geodesic_opening
from pial.morphology.skeleton import skeleton_opening
from pial.spatial.path_lengths import path_lengths

SPACINGS = [(1.0, 1.0, 1.0), (0.8, 0.8, 2.0), (2.0, 2.0, 2.0)]


def coordinates(spacing, size=(96, 64, 32)):
    ranges = [np.arange(0, mm, step) for mm, step in zip(size, spacing, strict=True)]
    return np.meshgrid(*ranges, indexing="ij")


@pytest.mark.parametrize("spacing", SPACINGS)
def test_skeleton_opening_cuts_a_thick_rod_and_keeps_a_thin_sheet(spacing):
    x, y, z = coordinates(spacing)
    sheet = (x > 2) & (x < 50) & (abs(y - 32) < 28) & (abs(z - 16 + (x - 50) / 6) < 1.7)
    rod = (x >= 48) & (x < 80) & (np.hypot(y - 32, z - 16) < 4.5)
    island = (x >= 76) & (abs(y - 32) < 12) & (abs(z - 16) < 2.5)

    opened = skeleton_opening(sheet | rod | island, spacing, 6.0)

    assert opened[sheet].mean() > 0.95
    assert not opened[x > 66].any()
    assert not opened[~(sheet | rod)].any()


def test_skeleton_opening_spares_a_ribbon_wider_than_twice_its_size():
    x, y, z = coordinates((1, 1, 1))
    mask = (abs(z - 16) < 2) & ((x < 45) | (x > 70) | (abs(y - 32) < 7))
    assert skeleton_opening(mask, (1, 1, 1), 3.0)[x > 70].any()
    assert not skeleton_opening(mask, (1, 1, 1), 9.0)[x > 70].any()


@pytest.mark.parametrize("seed", range(3))
def test_the_skeleton_is_reversible(seed):
    from scipy import ndimage

    from pial.morphology.components import largest_component

    mask = largest_component(ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(40, 36, 30)), 2) > 0)
    assert np.array_equal(skeleton_opening(mask, (1, 1, 1), 0.0), mask)


@pytest.mark.parametrize("spacing", SPACINGS)
def test_geodesic_opening_keeps_a_thin_coat_on_the_core_and_drops_what_hangs_on_a_neck(spacing):
    x, y, z = coordinates(spacing)
    plate = (x > 4) & (x < 50) & (abs(y - 32) < 24)
    core, coat = plate & (abs(z - 16) < 1), plate & (abs(z - 16) < 2.5)
    neck = (x >= 48) & (x < 70) & (np.hypot(y - 32, z - 16) < 2.1)
    ball = np.sqrt((x - 76) ** 2 + (y - 32) ** 2 + (z - 16) ** 2) < 9

    opened = geodesic_opening(coat | neck | ball, core, spacing, 3.0)

    assert opened[coat].all()
    assert not opened[x > 56].any()


def test_geodesic_distance_goes_round_a_wall():
    within = np.ones((21, 21, 1), bool)
    within[10, :20] = False
    seeds = np.zeros_like(within)
    seeds[9, 0] = True

    distance = path_lengths(seeds, within, (1.0, 2.0, 1.0))

    assert distance[11, 0, 0] == pytest.approx(2 * (38 + np.sqrt(5)))
    assert np.isinf(distance[10, 0, 0])
    assert np.isinf(path_lengths(seeds, within, (1.0, 2.0, 1.0), 30.0)[11]).all()


def test_empty_masks_stay_empty():
    empty = np.zeros((4, 5, 6), bool)
    assert not skeleton_opening(empty, (1, 1, 1), 3.0).any()
    assert not geodesic_opening(empty, empty, (1, 1, 1), 3.0).any()
