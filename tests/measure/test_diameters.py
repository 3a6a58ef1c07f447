import numpy as np
import pytest

from pial.measure.lesion import least_measurable_mm, measure_lesion, without_cavities
from pial.volume import Volume


def places(spacing, size_mm=60, offset=(0.3, -0.2, 0)):
    shape = np.ceil(np.divide(size_mm, spacing)).astype(int)
    return np.moveaxis((np.moveaxis(np.indices(shape), 0, -1) - shape // 2 - offset) * spacing, -1, 0)


def size_of(mask, spacing):
    return measure_lesion(mask, Volume.from_array(mask, np.diag([*spacing, 1])))


@pytest.mark.parametrize("spacing", [(1, 1, 1), (0.5, 0.5, 3), (0.86, 0.86, 5)])
@pytest.mark.parametrize("diameter", [5, 9, 11, 30])
def test_a_ball_reads_its_diameter(spacing, diameter):
    size = size_of(np.linalg.norm(places(spacing), axis=0) <= diameter / 2, spacing)
    assert (size.longest_mm, size.perpendicular_mm) == pytest.approx((diameter, diameter), abs=0.49)


def test_no_diameter_crosses_a_cavity_and_a_nodule_on_the_rim_is_what_is_measured():
    x, y, z = places((1, 1, 1))
    rim = np.abs(np.sqrt(x**2 + y**2 + z**2) - 20) <= 1.5
    assert size_of(rim & (np.abs(z) < 12), (1, 1, 1)).perpendicular_mm < 13
    lesion = (rim & (np.abs(z) < 3)) | (np.sqrt((x - 20) ** 2 + y**2 + z**2) <= 7)
    size = size_of(lesion, (1, 1, 1))
    assert size.perpendicular_mm >= 13 and np.abs(size.ends[..., 0] - 50).max() < 13
    for start, end in size.ends:
        assert lesion[tuple(np.rint(np.linspace(start, end, 20)[2:-2]).astype(int).T)].all()
    assert np.dot(*(size.ends[:, 1] - size.ends[:, 0])) == pytest.approx(0, abs=1e-3)


def test_necrosis_leaves_a_bright_lesion_and_a_dark_lesion_stays_whole():
    radius = np.linalg.norm(places((1, 1, 1)), axis=0)
    noise = np.random.default_rng(0).normal(0, 3, radius.shape)
    ring = np.select([radius < 10, radius < 15], [40, 180], 100) + noise
    kept = without_cavities(radius < 15, ring, (1, 1, 1))
    assert not kept[radius < 8].any() and kept[(radius > 11) & (radius < 15)].all()
    assert without_cavities(radius < 15, np.where(radius < 15, 40, 100) + noise, (1, 1, 1)).sum() == (radius < 15).sum()


def test_thick_slices_raise_what_is_measurable():
    grids = (Volume.from_array(np.zeros((2, 2, 2)), np.diag([1, 1, mm, 1])) for mm in (1, 5, 6.5))
    assert [least_measurable_mm(grid) for grid in grids] == [10, 10, 13]
