"""The atlas's space: RAS millimetres, with the origin near the anterior commissure and the midline at x = 0.

Every array in this space spans the same box from corner to corner, so its shape alone gives its step.
Points are arrays of shape (3, n).
"""

from collections.abc import Sequence

import numpy as np

from pial.spatial import resampling
from pial.spatial.trilinear import sample_images
from pial.volume import Array

CORNER = np.array([-90.0, -126.0, -99.0])
EXTENT = np.array([180.0, 216.0, 198.0])
STEP_MM = 1.5
BRAIN_CENTRE = np.array([0.0, -20.0, 10.0])


def grid_shape(step_mm: float) -> tuple[int, ...]:
    """Return the shape of the grid that spans the atlas's box with this step."""
    return tuple(round(length / step_mm) + 1 for length in EXTENT.tolist())


def grid_affine(shape: Sequence[int]) -> Array:
    """Return the affine from the voxels of an array of this shape to millimetres."""
    affine = np.diag([*(EXTENT / (np.array(shape[:3]) - 1)), 1.0])
    affine[:3, 3] = CORNER
    return affine


def transform(affine: Array, points: Array) -> Array:
    """Return the moved points, as float32."""
    matrix = affine.astype(np.float32)
    return matrix[:3, :3] @ points.astype(np.float32, copy=False) + matrix[:3, 3:]


def node_points(chosen: Array) -> Array:
    """Return where the non-zero nodes lie."""
    return transform(grid_affine(chosen.shape), np.array(np.nonzero(chosen)))


def sample(values: Array, points: Array) -> Array:
    """Interpolate a 3D array linearly at `points`, as float32. Beyond the box it keeps its edge's values."""
    voxels = transform(np.linalg.inv(grid_affine(values.shape)), points)
    return resampling.sample(values, voxels)


def sample_vectors(values: Array, points: Array) -> Array:
    """Interpolate an array of shape (x, y, z, channels) as `sample` does, giving (channels, n)."""
    voxels = transform(np.linalg.inv(grid_affine(values.shape)), points)
    return sample_images(list(np.moveaxis(values, 3, 0)), voxels)


def cosines(shape: Sequence[int], wavelength_mm: float) -> tuple[list[Array], Array]:
    """Return a cosine basis down to `wavelength_mm`: each axis's matrix, and each product's squared wavenumber."""
    matrices, squared = [], np.zeros(())
    for length, count in zip(EXTENT, shape, strict=True):
        orders = np.arange(int(2 * length / wavelength_mm) + 1)
        matrix = np.cos(np.pi * np.outer(np.linspace(0, 1, count), orders)) * np.where(orders, np.sqrt(2), 1)
        matrices.append(matrix.astype(np.float32))
        squared = np.add.outer(squared, (np.pi * orders / length) ** 2)
    return matrices, squared
