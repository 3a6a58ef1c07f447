import numpy as np
import pytest

from pial.errors import PialError
from pial.progress import SILENT
from pial.study.edits.operations import choose_island, operate
from pial.study.edits.segments import toggle_slice_lock, update_segment
from pial.study.edits.writing import compute, paint
from pial.study.state import BRAIN
from pial.study.voxels import Block
from studies import blank_state, cuboid

SHAPE = (30, 30, 16)


def box(*sides):
    return cuboid(*sides, shape=SHAPE)


BODY, SPECK, CAVITY = box((8, 20), (8, 20), (4, 12)), box((25, 26), (25, 26), (8, 9)), box((13, 15), (13, 15), (7, 8))


def holding(mask):
    return compute(blank_state(SHAPE, spacing=(1, 1, 2)), BRAIN, Block.of(mask))


def result(state, name, mm=2):
    return operate(state, BRAIN, name, mm, 2, SILENT).change(state).mask(BRAIN)


def test_sizes_are_in_millimetres():
    assert np.array_equal(result(holding(BODY), "Shrink"), box((10, 18), (10, 18), (5, 11)))
    grown = result(holding(BODY), "Grow")
    assert (grown[:, 14, 8].sum(), grown[14, 14].sum()) == (16, 10)


def test_holes_specks_and_gaps():
    assert np.array_equal(result(holding(BODY & ~CAVITY), "Fill holes"), BODY)
    assert np.array_equal(result(holding(BODY | SPECK), "Keep the largest island"), BODY)
    smoothed = result(holding(BODY | SPECK), "Smooth")
    assert not (smoothed & SPECK).any() and smoothed.sum() > 0.85 * BODY.sum()
    filled = result(holding(BODY & ~box((0, 30), (0, 30), (5, 11))), "Fill between slices")
    assert (filled ^ BODY).sum() < 0.03 * BODY.sum()


def test_islands_are_chosen_by_a_voxel():
    state = holding(BODY | SPECK)
    assert np.array_equal(choose_island(state, BRAIN, (25, 25, 8), keep=True).change(state).mask(BRAIN), SPECK)
    assert np.array_equal(choose_island(state, BRAIN, (25, 25, 8), keep=False).change(state).mask(BRAIN), BODY)
    with pytest.raises(PialError, match="Click inside"):
        choose_island(state, BRAIN, (0, 0, 0), keep=True)


def test_locks_and_later_strokes_are_respected():
    state = toggle_slice_lock(holding(BODY), BRAIN, 2, 6)
    assert np.array_equal(result(state, "Grow")[:, :, 6], BODY[:, :, 6])
    edit = operate(state, BRAIN, "Grow", 2, 2, SILENT)
    erased = paint(state, BRAIN, Block.of(box((7, 8), (14, 15), (8, 9))), inside=False)
    assert not edit.change(erased).mask(BRAIN)[7, 14, 8] and edit.change(erased).mask(BRAIN)[7, 13, 8]
    with pytest.raises(PialError, match="is locked"):
        result(update_segment(state, BRAIN, locked=True), "Grow")


def test_an_operation_that_would_leave_nothing_is_refused():
    with pytest.raises(PialError, match="would leave nothing"):
        result(holding(BODY), "Shrink", 12)
