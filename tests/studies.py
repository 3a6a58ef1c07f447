"""Small studies, and ways to tell two apart."""

import dataclasses

import numpy as np

from pial.study.edits.writing import paint
from pial.study.state import BRAIN, State
from pial.study.storage.container import unpack, with_arrays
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
        return {field.name: plain(getattr(value, field.name)) for field in dataclasses.fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def other_contrast(scan, motion=None, step=(1, 1, 2)):
    """Fluid bright and white matter dark, on a coarser grid whose header is off by `motion`."""
    values = scan.data[:: step[0], :: step[1], :: step[2]].astype(np.float32)
    values = np.where(values > 0.08 * values.max(), 1.1 * values.max() - values, values) / values.max() * 1000
    affine = (np.eye(4) if motion is None else motion) @ scan.affine @ np.diag([*step, 1])
    return Volume.from_array(values.astype(np.uint16), affine)


def assert_holds(stored, today, place=""):
    """Every value of an old document is in today's, in the same place. Reading drops unknown fields silently."""
    if isinstance(stored, dict):
        today = {str(key): value for key, value in today.items()}
        for key, value in stored.items():
            assert key in today, f"{place}.{key}"
            assert_holds(value, today[key], f"{place}.{key}")
    elif isinstance(stored, list):
        assert len(stored) == len(today), place
        for old, new in zip(stored, today, strict=True):
            assert_holds(old, new, place)
    else:
        assert np.array_equal(stored, today, equal_nan=isinstance(stored, np.ndarray)), place


def stored_document(path):
    with path.open("rb") as file, unpack(file) as container:
        return with_arrays(container.document, container.array)
