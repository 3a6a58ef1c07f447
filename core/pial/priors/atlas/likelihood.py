"""How well the atlas, read at given points, explains what the scan shows there (Ashburner and Friston 2005)."""

import numpy as np

from pial.priors.atlas import maps, space
from pial.threads import chunks
from pial.volume import Array

_CHUNK = 8192
_SUM = np.ones(8, np.float32)
"""A product with this sums over the classes, far faster than `sum` does along so short an axis."""
# No class is ever quite ruled out, so that a lesion or an artefact pulls the fit only so hard.
FLOOR = 0.004


def log_likelihood(classes: Array, points: Array, evidence: Array) -> tuple[float, Array]:
    """Return the mean of log Σ P(class | point) · evidence, and each point's gradient per mm, shape (3, n).

    `classes` is a uint8 atlas of shape (x, y, z, 8); `evidence` is each class's likelihood at each point, (n, 8).
    """
    voxels_per_mm = (classes.shape[0] - 1) / space.EXTENT[0]

    def part(chosen: slice) -> tuple[float, Array]:
        corners, shares = _corners(classes, points[:, chosen])
        corners *= evidence[chosen]
        mixed, slopes = _interpolate(corners.reshape(-1, 8) @ _SUM, shares)
        mixed += FLOOR * maps.CERTAIN * (evidence[chosen] @ _SUM)
        return float(np.log(mixed / maps.CERTAIN).sum(dtype=np.float64)), slopes * (float(voxels_per_mm) / mixed)

    totals, gradients = zip(*map(part, chunks(len(evidence), _CHUNK)), strict=True)
    return sum(totals) / len(evidence), np.hstack(gradients)


def class_priors(classes: Array, points: Array) -> Array:
    """Return the probabilities at each point, shape (n, 8)."""

    def part(chosen: slice) -> Array:
        corners, (x, y, z) = _corners(classes, points[:, chosen])
        weights = np.stack([1 - x, x])[:, None, None] * np.stack([1 - y, y])[:, None] * np.stack([1 - z, z])
        return np.einsum("cnk,cn->nk", corners, weights.reshape(8, -1) / maps.CERTAIN)

    return np.vstack([np.empty((0, 8), np.float32), *map(part, chunks(points.shape[1], _CHUNK))])


def _corners(classes: Array, points: Array) -> tuple[Array, Array]:
    """Return the classes at the corners of each point's cell, shape (8, n, 8), and the point's place in that cell."""
    shape = np.array(classes.shape[:3])
    voxels = space.transform(np.linalg.inv(space.grid_affine(classes.shape)), points)
    np.clip(voxels, 0, (shape[:, None] - 1.001).astype(np.float32), out=voxels)
    below = np.floor(voxels)
    strides = np.array([shape[1] * shape[2], shape[2], 1])
    x, y, z = below.astype(np.intp)
    indices = x * strides[0] + y * strides[1] + z + (strides @ np.indices((2, 2, 2)).reshape(3, 8))[:, None]
    # A node's eight classes are one 64-bit word, so a single look-up fetches them all.
    words = classes.view(np.uint64).take(indices)
    return words.view(np.uint8).reshape(8, -1, 8).astype(np.float32), voxels - below


def _interpolate(corners: Array, shares: Array) -> tuple[Array, Array]:
    """Trilinear interpolation between eight corner values, and its gradient per voxel."""
    values = corners.reshape(2, 2, 2, -1)
    slopes: list[Array] = []
    for share in shares:
        slopes = [low + share * (high - low) for low, high in slopes]
        slopes.append(values[1] - values[0])
        values = values[0] + share * slopes[-1]
    return values, np.stack(slopes)
