import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from pial.measure.trajectory import angle_degrees, passage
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
