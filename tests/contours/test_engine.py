import numpy as np
import pytest
import shapely
from scipy import ndimage

from contour_phantoms import ellipsoid
from phantoms import dice
from pial.contours.balloon import forces
from pial.contours.engine import Engine, smooth_contours

SHAPE = (80, 80)
ENGINE = Engine((1.0, 1.0), elasticity=1.5, rigidity=8.0)


def disc(radius, centre=(40, 40)):
    return ellipsoid(SHAPE, centre, (radius, radius))


def settle(start, target):
    return ENGINE.settle(start, forces.customised_field(target), 100)


def test_one_contour_inflates_and_deflates_at_once():
    assert dice(settle(disc(18, (30, 40)), disc(20, (46, 40))), disc(20, (46, 40))) > 0.97


def test_contours_split_merge_and_vanish():
    pair = disc(12, (22, 40)) | disc(12, (58, 40))
    split = settle(disc(36), pair)
    assert len(smooth_contours(split)) == 2
    assert dice(split, pair) > 0.96
    assert len(smooth_contours(settle(pair, disc(34)))) == 1
    assert not settle(pair, np.zeros(SHAPE, bool)).any()


def test_no_point_grows_further_than_the_reach():
    assert not (ENGINE.settle(disc(10), forces.customised_field(disc(35)), 6) & ~disc(17)).any()


def test_elasticity_is_a_length_whatever_the_pixels():
    for spacing in [(0.5, 0.5), (1.0, 1.0), (0.5, 1.5)]:
        x, y = (np.arange(0, 80, step) for step in spacing)
        body = np.hypot(x[:, None] - 20, y - 40) <= 15
        for width, passes in [(3, False), (14, True)]:
            field = forces.customised_field(body | (np.abs(y - 40.2) <= width / 2) & (x[:, None] > 20))
            assert Engine(spacing, 4.0, 0.0).settle(body, field, 60)[x > 50].any() == passes


@pytest.mark.parametrize("seed", range(4))
def test_contours_never_cross_themselves_or_each_other(seed):
    start, target = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=(2, *SHAPE)), (0, 2, 2)) > 0
    seen = []
    Engine((1.0, 1.0), 0.2, 0.0).settle(start, forces.customised_field(target), 20, seen.append)
    assert len(seen) > 2
    for region in seen:
        assert shapely.MultiLineString([[*ring, ring[0]] for ring in smooth_contours(region)]).is_simple


def test_the_three_forces_differ_as_kapur_describes():
    image = disc(25) * 100 + np.random.default_rng(0).normal(0, 2, SHAPE)
    snake, cohen = forces.snake_field(image, (1, 1)), forces.cohen_field(image, (1, 1))
    assert dice(ENGINE.settle(disc(27), snake, 60), disc(25)) > 0.97
    assert dice(ENGINE.settle(disc(12), snake, 60), disc(25)) < 0.5, "the plain snake feels only near edges"
    assert dice(ENGINE.settle(disc(12), cohen, 60), disc(25)) > 0.95
    assert dice(ENGINE.settle(disc(33), cohen, 60), disc(25)) < 0.7, "Cohen's balloon cannot deflate"
    assert min(dice(settle(disc(radius), disc(25)), disc(25)) for radius in (12, 33)) > 0.97
