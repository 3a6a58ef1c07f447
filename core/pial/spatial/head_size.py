"""Refusing a scan whose header gives it a size that no head has."""

import math
from collections.abc import Sequence

from pial.errors import PialError

_SMALLEST_MM, _FINEST_MM = 30.0, 0.25
"""A field of view this small is a crop, unless its voxels are also finer than any clinical scan's."""
_LONGEST_MM = 2200.0
"""A scan of the whole body."""
_LARGEST_CUBE_MM = 600.0
"""The side of a cube with the largest field of view's volume. An MRI scanner sees at most about 500 mm each way."""


def require_head_size(shape: Sequence[int], spacing: Sequence[float]) -> None:
    """Raise `PialError` if a scan's field of view cannot be that of a head, or of a part of one.

    Call it before work that builds a grid or a kernel of a size in mm: with voxels ten times too large, that takes a
    thousand times the memory. Reading, showing and converting need no such check.
    """
    sides = [count * step for count, step in zip(shape, spacing, strict=True)]
    is_too_large = max(sides) > _LONGEST_MM or math.prod(sides) > _LARGEST_CUBE_MM**3
    if is_too_large or (max(sides) < _SMALLEST_MM and max(spacing) < _FINEST_MM):
        voxel, field = (" × ".join(f"{mm:.4g}" for mm in sizes) for sizes in (spacing, sides))
        raise PialError(
            f"the voxel size in the header, {voxel} mm, gives a field of view of {field} mm, which is far too "
            f"{'large' if is_too_large else 'small'} for a head; correct the size or its unit in the file"
        )
