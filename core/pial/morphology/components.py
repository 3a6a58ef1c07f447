"""Connected pieces of a 2D or 3D mask. Voxels connect through faces."""

from collections.abc import Sequence

import numpy as np

from pial.threads import chunks
from pial.volume import Array, Mask

_COUNTED_AT_ONCE = 1 << 20


def label_components(mask: Mask) -> tuple[Array, Array]:
    """Return the pieces numbered from 1, and the voxel count of each number (0 for the background)."""
    labels, count = _label(mask)
    flat, sizes = labels.ravel(), np.zeros(count + 1, np.int64)
    for part in chunks(flat.size, _COUNTED_AT_ONCE):
        values = flat[part]
        sizes += np.bincount(values[values > 0], minlength=count + 1)
    return labels, sizes


def largest_component(mask: Mask) -> Mask:
    """Return the mask's largest piece."""
    labels, sizes = label_components(mask)
    return labels == int(sizes.argmax()) if sizes.any() else np.zeros(mask.shape, bool)


def component_at(mask: Mask, voxel: Sequence[int]) -> Mask:
    """Return the piece that holds `voxel`; empty if the voxel is not in the mask."""
    if not mask[tuple(voxel)]:
        return np.zeros(mask.shape, bool)
    labels, _ = _label(mask)
    return labels == labels[tuple(voxel)]


def fill_holes(mask: Mask) -> Mask:
    """Add the cavities, which have no path to the array's edge."""
    labels, _ = _label(np.pad(np.logical_not(mask), 1, constant_values=True))
    return labels[(slice(1, -1),) * mask.ndim] != labels.flat[0]


def fill_slices(mask: Mask, axis: int) -> Mask:
    """Add the holes of each slice across `axis` of a 3D mask."""
    return np.stack([fill_holes(section) for section in np.moveaxis(mask, axis, 0)], axis=axis)


def _label(mask: Mask) -> tuple[Array, int]:
    from scipy import ndimage

    return ndimage.label(mask)
