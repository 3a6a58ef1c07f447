"""Mending a phantom's mask, with a prior that is right, absent or confidently wrong."""

from functools import cache

import numpy as np
import pytest

from phantoms import head_phantom
from pial.marks.mending import correct_region, mend_mask
from pial.marks.model import Marks
from pial.morphology.balls import dilate, erode
from pial.priors.model import Prediction, Region
from pial.tissue.model import OTHER
from pial.volume import Volume


@cache
def faulty():
    head = head_phantom(spacing=(3, 3, 4))
    world = head.scan.to_world(np.indices(head.brain.shape).T).T

    def near(point, mm):
        return mm > np.linalg.norm(world.T - point, axis=-1).T

    filled = dilate(head.brain, head.scan.spacing, 12) | (head.tissues == OTHER)
    leak, other = (near((x, 0, 0), 28) & filled & ~head.brain for x in (64, -64))
    return head, leak, other, near((0, 80, 0), 28) & head.brain


def predicting(mask):
    maps = np.zeros((len(Region), *mask.shape), np.uint8)
    maps[Region.CORTEX][mask] = 255
    return Prediction(maps, np.eye(4))


def clicks(scan, inside=(), outside=()):
    return Marks(*(np.rint(scan.to_voxel(np.reshape(points, (-1, 3)))).astype(int) for points in (inside, outside)))


@pytest.mark.parametrize("prior", ["right", "absent", "wrong"])
def test_one_click_each_mends_a_leak_and_a_bite_and_nothing_else_moves(prior):
    head, leak, other, bite = faulty()
    scan, start = head.scan, (head.brain | leak | other) & ~bite
    prediction = {"right": predicting(head.brain), "absent": None, "wrong": predicting(start)}[prior]
    mended = mend_mask(scan, start, clicks(scan, (0, 66, 0), (78, 0, 0)), prediction)
    assert mended[leak & ~dilate(head.brain, scan.spacing, 4)].mean() < 0.03
    assert mended[bite & erode(head.brain, scan.spacing, 4)].mean() > 0.97
    assert not ((mended != start) & ~dilate(leak | bite, scan.spacing, 6)).any()
    assert mended[head.brain & ~bite].all()


def test_a_mark_that_every_estimate_contradicts_is_obeyed_nearby():
    head, *_ = faulty()
    marks = clicks(head.scan, outside=(0, 0, 52))
    removed = head.brain & ~mend_mask(head.scan, head.brain, marks, predicting(head.brain))
    assert removed[tuple(marks.outside.T)].all() and 0.2 < removed.sum() * head.scan.voxel_ml < 30


def test_an_opposite_mark_takes_back_part_of_a_mend():
    head, leak, *_ = faulty()
    marks = clicks(head.scan, (76, 0, 14), (78, 0, -10))
    mended = mend_mask(head.scan, head.brain | leak, marks)
    assert not len(marks.against(mended).voxels) and 0.03 < mended[leak & (head.tissues == OTHER)].mean() < 0.7


def test_a_mark_that_is_already_true_changes_nothing():
    head, *_ = faulty()
    assert np.array_equal(mend_mask(head.scan, head.brain, clicks(head.scan, (0, 0, 0), (80, 0, 0))), head.brain)


def test_any_region_is_corrected_up_to_an_edge():
    image, region = np.full((40, 30, 30), 100.0), np.zeros((40, 30, 30), bool)
    image[10:20, 10:20, 10:20], region[10:27, 10:20, 10:20] = 200, True
    corrected = correct_region(image.__getitem__, (1, 1, 1), region, Marks(outside=np.array([[23, 15, 15]])))
    assert corrected[10:19, 10:20, 10:20].all() and corrected[21:].sum() < 0.1 * region[21:].sum()


def test_a_mask_too_small_for_the_coarse_grid_and_a_scan_without_values():
    scan, mask = Volume.from_array(np.full((12, 12, 12), np.nan), np.eye(4)), np.zeros((12, 12, 12), bool)
    mask[2, 2, 2] = True
    mended = mend_mask(scan, mask, Marks(np.array([[8, 8, 8]])))
    assert mended[2, 2, 2] and mended[8, 8, 8]
