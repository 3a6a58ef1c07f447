"""Connected pieces of a 2D or 3D mask. Voxels connect through faces."""

from collections.abc import Sequence

import numpy as np

from pial.morphology.runs import Runs
from pial.volume import Array, Mask


def label_components(mask: Mask) -> tuple[Array, Array]:
    """Return the pieces numbered from 1, and the voxel count of each number (0 for the background)."""
    runs, pieces, sizes = _pieces(mask)
    return runs.paint(pieces), sizes


def largest_component(mask: Mask) -> Mask:
    """Return the mask's largest piece."""
    runs, pieces, sizes = _pieces(mask)
    return runs.paint(pieces == sizes.argmax())


def component_at(mask: Mask, voxel: Sequence[int]) -> Mask:
    """Return the piece that holds `voxel`; empty if the voxel is not in the mask."""
    if not mask[tuple(voxel)]:
        return np.zeros(mask.shape, bool)
    runs, pieces, _ = _pieces(mask)
    run = np.searchsorted(runs.stops, np.ravel_multi_index(tuple(voxel), mask.shape, "wrap"), "right")
    return runs.paint(pieces == pieces[run])


def fill_holes(mask: Mask) -> Mask:
    """Add the cavities, which have no path to the array's edge."""
    runs = Runs.of(np.pad(np.logical_not(mask), 1, constant_values=True))
    return ~runs.paint(runs.pieces() == 1)[(slice(1, -1),) * mask.ndim]


def fill_slices(mask: Mask, axis: int) -> Mask:
    """Add the holes of each slice across `axis` of a 3D mask."""
    return np.stack([fill_holes(section) for section in np.moveaxis(mask, axis, 0)], axis=axis)


def _pieces(mask: Mask) -> tuple[Runs, Array, Array]:
    """Return the mask's runs, the number of each one's piece, and the voxel count of each number."""
    runs = Runs.of(mask)
    pieces = runs.pieces()
    return runs, pieces, np.bincount(pieces, runs.stops - runs.starts, 1).astype(np.int64)
