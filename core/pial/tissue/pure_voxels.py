"""The voxels that hold one tissue only."""

import numpy as np

from pial.volume import Array, Mask


def pure_voxels(labels: Array) -> Mask:
    """Return the voxels whose face neighbours all have their label.

    Those on a border mix two tissues. Where CSF is scarce most of it is border, and a mean that counts those voxels
    rises until the class has taken the outer cortex.
    """
    pure = np.ones(labels.shape, bool)
    for axis in range(labels.ndim):
        before, after = ((slice(None),) * axis + (part,) for part in (slice(None, -1), slice(1, None)))
        alike = labels[before] == labels[after]
        pure[before] &= alike
        pure[after] &= alike
    return pure
