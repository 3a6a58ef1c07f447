import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pial.measure.clearance import entry_clearances
from pial.measure.trajectory import angle_degrees, entry_at, instrument_section, passage, path_angles
from pial.spatial.planes import Plane, along_line
from planning_phantom import ball, grid


def test_angles():
    assert angle_degrees((5, 0, 0), (0, 0, 0), (3, 3, 0)) == pytest.approx(45)
    assert angle_degrees((1, 1, 2), (1, 1, 1), (1, 1, -4)) == pytest.approx(180)


def test_thick_voxels_count_as_boxes():
    scan = grid((1, 1, 6), mm=42)
    mask = np.zeros(scan.shape, bool)
    mask[19:24, 19:24, [3, 5]] = True  # x and y within ±2.5; z from -3 to 3 and from 9 to 15
    down = passage(scan, mask, (0, 0, 100), (0, 0, 1))
    assert np.array(down.spans) == pytest.approx(np.array([(85, 91), (97, 99)]))
    assert (down.inside_mm, down.clearance_mm) == (pytest.approx(8), 0)
    assert passage(scan, mask, (-50, 0, -4), (50, 0, -4)).clearance_mm == pytest.approx(1)
    assert passage(scan, mask, (50, 6.5, 0), (5.5, 6.5, 0)).clearance_mm == pytest.approx(5)
    assert passage(scan, mask, (0, 0, 5), (0, 0, 5)).clearance_mm == pytest.approx(2)
    assert passage(scan, mask & False, (0, 0, 5), (0, 0, 9)).clearance_mm == math.inf


def test_any_path_agrees_with_the_geometry_of_a_ball_on_a_tilted_grid():
    scan = grid((0.5, 0.5, 0.7), mm=30, turn=Rotation.from_euler("xy", (25, 10), degrees=True).as_matrix())
    mask, random, crossed = ball(scan, 0, 10), np.random.default_rng(0), 0
    for _ in range(30):
        along, across, _ = Rotation.random(rng=random).as_matrix()
        miss = random.choice([random.uniform(0, 6), random.uniform(11, 25)])
        found = passage(scan, mask, miss * across - 40 * along, miss * across + 40 * along)
        assert found.clearance_mm == pytest.approx(max(miss - 10, 0), abs=0.5)
        assert found.clearance_mm <= max(miss - 10, 0) + 0.05
        assert found.inside_mm == pytest.approx(2 * math.sqrt(max(100 - miss**2, 0)), abs=1)
        crossed += bool(found.spans)
    assert 5 < crossed < 25


def test_the_instrument_keeps_its_wall_and_not_its_axis_clear():
    scan = grid(mm=20)
    mask = ball(scan, 0, 0.1)
    assert passage(scan, mask, (5.5, 0, 9), (5.5, 0, -9), width_mm=4).clearance_mm == pytest.approx(3)
    grazing = passage(scan, mask, (1.5, 0, 9), (1.5, 0, -9), width_mm=4)
    assert (grazing.spans, grazing.clearance_mm) == ((), 0)


def test_angles_and_length_give_back_the_entry():
    assert path_angles((10, 0, 10), (0, 0, 0), np.eye(3)) == pytest.approx((45, 90))
    assert path_angles((0, -10, 10), (0, 0, 0), np.eye(3)) == pytest.approx((0, 135))
    random = np.random.default_rng(0)
    for _ in range(20):
        axes, (entry, target) = Rotation.random(rng=random).as_matrix(), random.uniform(-50, 50, (2, 3))
        angles = path_angles(entry, target, axes)
        assert entry_at(target, *angles, math.dist(entry, target), axes) == pytest.approx(entry)


def test_an_instrument_is_a_circle_across_its_path_and_a_rectangle_along_it():
    entry, target = np.array([30.0, -20, 50]), np.array([5.0, 4, 3])
    *inline, probe = along_line(entry, target)
    for point in (entry, (entry + target) / 2, target):
        plane = Plane.through(point, probe, 2)
        radii = np.linalg.norm(plane.world(instrument_section(plane, entry, target, 6)) - point, axis=1)
        assert len(radii) > 20 and radii == pytest.approx(3)
    assert not len(instrument_section(Plane.through(1.1 * target - 0.1 * entry, probe, 2), entry, target, 6))
    for orientation in inline:
        wall = instrument_section(Plane.through(target, orientation, 0), entry, target, 6)
        assert np.ptp(wall, axis=0) == pytest.approx((6, math.dist(entry, target)), abs=0.15)


@pytest.mark.parametrize("spacing", [(1, 1, 1), (1, 1, 5)])
def test_the_clearances_of_many_entries_agree_with_those_of_each_path(spacing):
    scan = grid(spacing, mm=50, turn=Rotation.from_euler("xy", (25, 10), degrees=True).as_matrix())
    mask, target = ball(scan, (8, 0, 0), 5) | ball(scan, (-6, 12, 6), 3), (-6, -3, -4)
    entries = 60 * Rotation.random(40, rng=np.random.default_rng(1)).apply((0, 0, 1))
    exact = [min(passage(scan, mask, entry, target).clearance_mm, 8) for entry in entries]
    assert min(exact) == 0 and max(exact) == 8
    assert entry_clearances(scan, mask, target, entries, 8) == pytest.approx(exact, abs=0.6)
