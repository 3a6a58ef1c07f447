"""Random edits, undo, redo, saving and reopening, against plain arrays."""

import copy
from dataclasses import dataclass, field

import numpy as np
import pytest

from pial.errors import PialError
from pial.study.edits.history import History
from pial.study.edits.outlines import set_exact
from pial.study.edits.segments import add_segment, remove_segment, toggle_slice_lock, update_segment
from pial.study.edits.writing import compute, paint
from pial.study.state import BRAIN
from pial.study.storage.archive import load_study, save_study
from pial.study.study import Edit, Study
from pial.study.voxels import Block
from studies import SHAPE, blank_state, numbered_stroke, random_cuboid


@dataclass
class Model:
    mask: np.ndarray = field(default_factory=lambda: np.zeros(SHAPE, bool))
    by_hand: np.ndarray = field(default_factory=lambda: np.zeros(SHAPE, bool))
    locked: bool = False
    locked_slices: set = field(default_factory=set)
    outlined: set = field(default_factory=set)


def on_slices(places):
    marked = np.zeros(SHAPE, bool)
    for axis, index in places:
        np.moveaxis(marked, axis, 0)[index] = True
    return marked


def random_change(random, state, models):
    """Changes `models` in place, and returns the study's own way of doing the same."""
    key = int(random.choice(list(models)))
    model, region, axis = models[key], random_cuboid(random), int(random.integers(3))
    place = axis, int(random.integers(SHAPE[axis]))
    kind = random.choice(
        ["paint", "erase", "compute", "outline", "lock", "slice", "add", "remove"],
        p=np.array([6, 4, 4, 3, 1, 2, 1, 1]) / 22,
    )
    free = ~on_slices(model.locked_slices) & (not model.locked)
    if kind in ("paint", "erase"):
        model.mask[region & free], model.by_hand[region & free] = kind == "paint", True
        return lambda state: paint(state, key, Block.of(region), inside=kind == "paint")
    if kind == "compute":
        free &= ~model.by_hand & ~on_slices(model.outlined)
        model.mask[free] = region[free]
        return lambda state: compute(state, key, Block.of(region))
    if kind == "outline":
        if not model.locked and place not in model.locked_slices:
            free &= on_slices([place])
            model.by_hand[free & (model.mask != region)] = False
            model.mask[free] = region[free]
            model.outlined.add(place)
        return lambda state: set_exact(state, key, *place, region.take(place[1], axis))
    if kind == "lock":
        model.locked = locked = not model.locked
        return lambda state: update_segment(state, key, locked=locked)
    if kind == "slice":
        model.locked_slices ^= {place}
        return lambda state: toggle_slice_lock(state, key, *place)
    if kind == "add":
        wanted = max(300, *models.keys() - {BRAIN}, 0) + 1
        models[wanted] = Model()
        return lambda state: add_segment(state, wanted_id=wanted)
    if key != BRAIN and not model.locked:
        del models[key]
    return lambda state: remove_segment(state, key)


@pytest.mark.parametrize("seed", range(12))
def test_random_work_matches_plain_arrays(seed, tmp_path):
    random, study = np.random.default_rng(seed), Study(blank_state())
    models, done, undone, last_key = {BRAIN: Model()}, [], [], ""
    for _ in range(200):
        move = random.choice(["edit", "undo", "redo", "reopen"], p=[0.6, 0.22, 0.15, 0.03])
        if move == "edit":
            before, old_state, merge_key = copy.deepcopy(models), study.state, str(random.choice(["", "", "drag"]))
            try:
                study.apply(Edit("Edit", random_change(random, study.state, models), merge_key))
            except PialError:
                assert study.state is old_state
            if study.state is not old_state:
                if not (merge_key and merge_key == last_key):
                    done.append(before)
                undone, last_key = [], merge_key
        elif move == "reopen":
            save_study(tmp_path / "work.pial", study.state)
            study, done, undone, last_key = Study(load_study(tmp_path / "work.pial")), [], [], ""
        else:
            source, target = (done, undone) if move == "undo" else (undone, done)
            getattr(study, move)()
            if source:
                target.append(models)
                models, last_key = source.pop(), ""
        assert [segment.id for segment in study.state.segments] == list(models)
        for key, model in models.items():
            assert np.array_equal(study.state.mask(key), model.mask)
            assert study.state.volume_ml(key) == pytest.approx(model.mask.sum() / 1000)


def test_history_forgets_its_oldest_steps_when_memory_is_spent():
    study, masks = Study(blank_state(), History(budget=20_000)), []
    for number in range(60):
        before = study.state
        study.apply(numbered_stroke(number))
        if study.state is not before:
            masks.append(before.mask(BRAIN))
    assert study.history.size <= 20_000
    assert 3 < len(study.history.done) < 12
    while study.history.done:
        study.undo()
        assert np.array_equal(study.state.mask(BRAIN), masks.pop())
