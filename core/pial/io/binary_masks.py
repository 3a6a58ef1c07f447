"""Reading a file that stands for one region: a mask, a label map or a probability map."""

from pathlib import Path

import numpy as np

from pial.io.labels import read_labels
from pial.volume import Array, Mask, Volume, bounding_box

_FEWEST_LEVELS = 10


def read_mask(path: str | Path, like: Volume) -> Volume:
    """Read a region as booleans on the grid of `like`. The result's `warnings` are about this file alone."""
    labels = read_labels(path, like)
    mask, warnings = as_mask(labels.data)
    named = tuple(f"{Path(path).name}: {warning}" for warning in warnings)
    return Volume(mask, labels.affine, labels.source, labels.warnings + named)


def as_mask(values: Array) -> tuple[Mask, tuple[str, ...]]:
    """Return the non-zero voxels or, of a probability map, those that are more likely than not, with a warning."""
    box = bounding_box(values, 1)
    if box is None or values.dtype == bool or not _is_probability_map(values[box]):
        return values != 0, ()
    half = float(values.max()) / 2
    return values > half, (f"It is a probability map, not a mask. Values over {half:g} are taken as inside.",)


def _is_probability_map(values: Array) -> bool:
    """A probability fades to 0 at its rim and levels off inside. Labels do not fade, and a scan does not level off."""
    some = values[:: 1 + len(values) // 32]
    inside, top = some != 0, values.max()
    if len(np.unique(some[inside])) < _FEWEST_LEVELS:
        return False
    rim = some[:, 1:][inside[:, 1:] & ~inside[:, :-1]]
    return bool((not rim.size or np.median(rim) < 0.15 * top) and (some[inside] > 0.9 * top).mean() > 0.05)
