"""Small studies, and ways to tell two apart."""

import dataclasses

import numpy as np

from pial.study.edits.writing import paint
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.volume import Volume

SHAPE = (12, 10, 8)


def blank_state(shape=SHAPE, spacing=(1, 1, 1)):
    values = np.random.default_rng(0).integers(0, 200, shape).astype(np.int16)
    return State(Volume.from_array(values, np.diag([*spacing, 1])))


def cuboid(*sides, shape=SHAPE):
    mask = np.zeros(shape, bool)
    mask[tuple(slice(*side) for side in sides)] = True
    return mask


def random_cuboid(random, shape=SHAPE):
    return cuboid(*(sorted(random.choice(size + 1, 2, replace=False)) for size in shape), shape=shape)


def numbered_stroke(number, shape=SHAPE):
    """The same edit for the same number, in any process."""
    region = Block.of(random_cuboid(np.random.default_rng(number), shape))
    return Edit(f"Stroke {number}", lambda state: paint(state, BRAIN, region, inside=number % 3 != 2))


def plain(value):
    """Nested dataclasses and arrays as values that compare by content."""
    if isinstance(value, Block):
        value = value.trimmed()
    if isinstance(value, np.ndarray):
        return value.dtype.str, value.shape, value.tobytes()
    if dataclasses.is_dataclass(value):
        return {each.name: plain(getattr(value, each.name)) for each in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(each) for key, each in value.items()}
    return [plain(each) for each in value] if isinstance(value, tuple | list) else value
