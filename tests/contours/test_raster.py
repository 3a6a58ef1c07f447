import numpy as np
import pytest

from contour_phantoms import ellipsoid
from pial.contours.raster import fill_contours, signed_area, trace_contours
from pial.contours.reshape import drag, redraw
from pial.contours.seeds import seeds_from_labels
from pial.errors import PialError


def square(low, high):
    return np.array([(low, low), (high, low), (high, high), (low, high)], float)


@pytest.mark.parametrize("share", [0, 0.2, 0.5, 0.6, 0.9, 1])
def test_filling_traced_contours_gives_the_mask_back(share):
    for seed in range(5):
        mask = np.random.default_rng(seed).random((23, 31)) < share
        assert np.array_equal(fill_contours(trace_contours(mask), mask.shape), mask)


def test_nested_contours_alternate_and_overlapping_ones_unite():
    nested = fill_contours([square(8.5, 11.5), square(1.5, 18.5), square(5.5, 14.5)[::-1]], (20, 20))
    assert nested.sum() == 17**2 - 9**2 + 3**2
    assert fill_contours([square(0.5, 10.5), square(5.5, 15.5)], (20, 20)).sum() == 175


def test_a_contour_may_leave_the_slice_or_enclose_nothing():
    assert fill_contours([square(-50, 4.5)], (10, 10)).sum() == 25
    assert not fill_contours([np.empty((0, 2)), np.array([[3.0, 3.0]]), square(40, 50)], (10, 10)).any()


def test_a_stroke_that_overruns_its_start_leaves_no_gap():
    turn = np.linspace(0, 2.6 * np.pi, 200)
    spiral = 20 + (10 + turn / 2)[:, None] * np.column_stack([np.cos(turn), np.sin(turn)])
    assert fill_contours([spiral], (40, 40))[ellipsoid((40, 40), (20, 20), (9.5, 9.5))].all()


def test_drag_falls_off_in_mm_along_the_contour():
    slit = np.array([(0, 0), (40, 0), (40, 2), (0, 2)], float)
    moved = drag(slit, (20, 0), (20, -5), (2.0, 1.0), radius_mm=10)
    assert moved[:, 1].min() == pytest.approx(-5)
    assert np.ptp(moved[moved[:, 1] < -1e-9, 0]) == pytest.approx(10, abs=0.6)
    far_bank = moved[np.abs(moved[:, 0] - 20) < 5, 1]
    assert set(far_bank[far_bank > 0]) == {2.0}


@pytest.mark.parametrize("direction", [1, -1])
@pytest.mark.parametrize(("depth", "area"), [(-4, 424), (4, 376)])
def test_redraw_replaces_the_stretch_under_the_stroke(direction, depth, area):
    stroke = np.array([(4, 0), (10, depth), (16, 0)])[::direction]
    assert signed_area(redraw(square(0, 20), stroke, (1, 1))) == pytest.approx(area, abs=1)
    assert signed_area(redraw(square(0, 20)[::-1], stroke, (1, 1))) == pytest.approx(-area, abs=1)


@pytest.mark.parametrize("axis", range(3))
def test_the_axis_of_the_outlines_is_found_and_a_wrong_one_refused(axis):
    labels = np.zeros((40, 40, 40), np.uint8)
    np.moveaxis(labels, axis, 0)[2:38:3, 10:16, 20:25] = 7
    found, seeds = seeds_from_labels(labels)
    assert (found, [seed.index for seed in seeds]) == (axis, list(range(2, 38, 3)))
    with pytest.raises(PialError, match="the outlines lie on"):
        seeds_from_labels(labels, (axis + 1) % 3)


@pytest.mark.parametrize(
    "slices", [([], [8, 14, 20, 26], [18]), ([15], [20], [18]), ([9, 21], [12, 13, 25], []), ([], [*range(10, 30)], [])]
)
def test_outlines_on_several_axes_are_told_apart(slices):
    lump, labels = ellipsoid((32, 40, 36), (15, 19, 18), (10, 14, 9)), np.zeros((32, 40, 36), bool)
    for axis, indices in enumerate(slices):
        np.moveaxis(labels, axis, 0)[indices] = np.moveaxis(lump, axis, 0)[indices]
    _, seeds = seeds_from_labels(labels, 1)
    assert tuple([seed.index for seed in seeds if seed.axis == axis] for axis in range(3)) == slices
