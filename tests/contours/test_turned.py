"""Outlines on turned planes, on a rod that lies aslant in the grid."""

import numpy as np
import pytest

from phantoms import dice
from pial.contours.model import SnakeSettings, TurnedOutline
from pial.contours.turned import by_frame, carry_turned, track_turned
from pial.progress import SILENT
from pial.spatial.transforms import apply_affine, rigid_transform, translation
from pial.volume import Volume

SHAPE, SPACING = (56, 64, 40), (1, 1, 1.5)
FRAME = translation((28, 32, 30)) @ rigid_transform((0, 0, 0), (-55, 0, 20))
ACROSS, UP, ALONG = apply_affine(np.linalg.inv(FRAME), np.indices(SHAPE).T * SPACING).T
ROD = (ACROSS / 8) ** 2 + (UP / 5) ** 2 + (ALONG / 20) ** 2 <= 1


@pytest.fixture(scope="module")
def scan():
    return Volume.from_array(100 + 40 * ROD + np.random.default_rng(0).normal(0, 4, SHAPE), np.diag([*SPACING, 1]))


def section(height, frame=FRAME):
    angles = np.linspace(0, 2 * np.pi, 30, endpoint=False)
    ring = np.column_stack([8 * np.cos(angles), 5 * np.sin(angles)]) * np.sqrt(1 - (height / 20) ** 2)
    return TurnedOutline(1, frame @ translation((0, 0, height)), (ring,))


def test_a_slanting_rod_is_tracked_from_its_cross_sections(scan):
    found = track_turned(scan, [section(height) for height in (-15, 0.4, 15)], SnakeSettings(), SILENT)
    assert dice(found, ROD) > 0.92


def test_an_outline_corrects_a_mask_near_it_and_nowhere_else(scan):
    bump = (np.hypot(ACROSS - 9, ALONG) < 5) & (np.abs(UP) < 4) & ~ROD
    corrected = carry_turned(ROD | bump, scan, [section(0)], SILENT)
    assert corrected[bump].mean() < 0.35 and np.array_equal(corrected[np.abs(ALONG) > 10], ROD[np.abs(ALONG) > 10])


def test_outlines_of_the_three_turned_views_share_a_grid():
    lengthwise = section(0, FRAME[:, [0, 2, 1, 3]])
    askew = section(0, FRAME @ rigid_transform((0, 0, 0), (10, 0, 0)))
    assert [len(group) for group in by_frame([section(-5), lengthwise, section(5), askew])] == [3, 1]
