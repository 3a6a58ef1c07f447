import numpy as np
import pytest

from contour_phantoms import ellipsoid
from phantoms import dice
from pial.contours.interpolate import fill_between

X, Y, Z = np.ogrid[:70, :50, :21]


def ends_of(mask):
    return mask & np.isin(Z, (0, 20))


@pytest.mark.parametrize("axis", range(3))
def test_a_leaning_cone_is_rebuilt_although_its_ends_do_not_overlap(axis):
    cone = np.hypot(X - 12 - 2 * Z, Y - 25) <= 6 + Z / 5
    given = np.moveaxis(ends_of(cone), 2, axis)
    filled = fill_between(given, (1, 1, 1), axis)
    assert dice(filled, np.moveaxis(cone, 2, axis)) > 0.96
    assert np.array_equal(filled.take([0, 20], axis), given.take([0, 20], axis))


def test_two_bodies_move_apart_and_a_hole_stays_open():
    reach = np.minimum(np.hypot(X - 22 + Z / 2, Y - 25), np.hypot(X - 48 - Z / 2, Y - 25))
    tubes = (reach <= 9) & (reach > 4)
    assert dice(fill_between(ends_of(tubes), (1, 1, 1), 2), tubes) > 0.92


def test_a_piece_with_no_partner_tapers_away():
    given = ends_of(np.hypot(X - 12, Y - 25) + 0 * Z <= 8)
    given[..., 0] |= ellipsoid((70, 50), (55, 25), (9, 9))
    filled = fill_between(given, (1, 1, 1), 2)
    areas = filled[35:].sum(axis=(0, 1))
    assert (np.diff(areas) <= 0).all() and areas[10] > 40 and areas[19] < 10
    assert (filled[:35] == given[:35, :, :1]).all()


def test_nothing_is_added_beyond_the_outer_slices():
    given = np.zeros((9, 9, 9), bool)
    assert not fill_between(given, (1, 1, 1), 0).any()
    given[[2, 6]] = True
    assert fill_between(given, (1, 1, 1), 0).sum(axis=(1, 2)).tolist() == [0, 0, 81, 81, 81, 81, 81, 0, 0]
