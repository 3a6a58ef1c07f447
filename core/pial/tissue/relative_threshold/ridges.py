"""The two detectors of white matter too thin to survive smoothing."""

from functools import partial

import numpy as np

from pial.compiled import compiled
from pial.progress import Progress
from pial.spatial.neighbours import flat_offsets, step_lengths
from pial.threads import chunks, in_parallel
from pial.volume import Array, Mask, Spacing

_VOXELS_PER_CALL = 250_000


def prominence(image: Array, where: Mask, spacing: Spacing, progress: Progress) -> Array:
    """Return how far each voxel of `where` stands above both of its most contrasting pair of opposite neighbours.

    Positive on a ridge, negative in a valley, and 0 on a slope.
    """
    extended = np.pad(image, 1, mode="edge")
    voxels = np.flatnonzero(np.pad(where, 1))
    heights = np.empty(voxels.size, np.float32)
    measure = partial(_measure, extended.ravel(), flat_offsets(extended.shape), step_lengths(spacing))

    def run(part: slice) -> None:
        progress.check()
        measure(voxels[part], heights[part])

    in_parallel(run, chunks(voxels.size, _VOXELS_PER_CALL))
    return heights


def negative_laplacian(image: Array, spacing: Spacing) -> Mask:
    """Return the voxels brighter than their neighbours on average: a wider net than `prominence`, with no gaps."""
    from scipy import ndimage

    second = (
        ndimage.correlate1d(image, np.array([1, -2, 1]) / step**2, axis, mode="nearest")
        for axis, step in enumerate(spacing)
    )
    return np.asarray(sum(second)) < 0


@compiled(error_model="numpy")
def _measure(image: Array, offsets: Array, lengths: Array, voxels: Array, heights: Array) -> None:
    for n in range(voxels.size):
        voxel, strongest = voxels[n], -1.0
        for k in range(13):
            ahead, behind = image[voxel] - image[voxel + offsets[k]], image[voxel] - image[voxel - offsets[k]]
            contrast = (abs(ahead) + abs(behind)) / lengths[k]
            if contrast > strongest:
                strongest = contrast
                heights[n] = max(min(ahead, behind), 0) + min(max(ahead, behind), 0)
