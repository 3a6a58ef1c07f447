"""The compiled loops of `resampling`. They are apart so that importing that module does not load numba."""

import numpy as np

from pial.compiled import compiled
from pial.volume import Array


def readable(values: Array) -> Array:
    """Return the array in a type and order that the kernels take, copying it only if need be."""
    dtype = np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")
    return np.ascontiguousarray(values, dtype)


@compiled(inline="always")
def _place(matrix: Array, i: float, j: float, k: float) -> tuple[float, float, float]:
    return (
        matrix[0, 0] * i + matrix[0, 1] * j + matrix[0, 3] + matrix[0, 2] * k,
        matrix[1, 0] * i + matrix[1, 1] * j + matrix[1, 3] + matrix[1, 2] * k,
        matrix[2, 0] * i + matrix[2, 1] * j + matrix[2, 3] + matrix[2, 2] * k,
    )


@compiled(inline="always")
def _is_within(x: float, y: float, z: float, shape: tuple[int, int, int]) -> bool:
    return -0.5 <= x <= shape[0] - 0.5 and -0.5 <= y <= shape[1] - 0.5 and -0.5 <= z <= shape[2] - 0.5


@compiled(inline="always")
def _neighbours(place: float, count: int) -> tuple[int, int, float]:
    """Return the voxels on either side of a place along one axis, and the weight of the second."""
    place = min(max(place, 0.0), count - 1.0)
    low = int(place)
    # A neighbour of no weight is not read, so that a NaN there does not spread.
    return low, low + (place > low), place - low


@compiled(inline="always")
def interpolate(values: Array, x: float, y: float, z: float) -> float:
    """Return an image's value at one place in voxel coordinates. Beyond its edge the nearest voxel holds."""
    x0, x1, u = _neighbours(x, values.shape[0])
    y0, y1, v = _neighbours(y, values.shape[1])
    z0, z1, w = _neighbours(z, values.shape[2])
    a = (1 - w) * values[x0, y0, z0] + w * values[x0, y0, z1]
    b = (1 - w) * values[x0, y1, z0] + w * values[x0, y1, z1]
    c = (1 - w) * values[x1, y0, z0] + w * values[x1, y0, z1]
    d = (1 - w) * values[x1, y1, z0] + w * values[x1, y1, z1]
    return (1 - u) * ((1 - v) * a + v * b) + u * ((1 - v) * c + v * d)


@compiled()
def linear(values: Array, matrix: Array, bounded: bool, fill: float, result: Array) -> None:
    """Fill `result` by trilinear interpolation. If `bounded`, what lies beyond `values` gets `fill`."""
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            for k in range(result.shape[2]):
                x, y, z = _place(matrix, i, j, k)
                if bounded and not _is_within(x, y, z, values.shape):
                    result[i, j, k] = fill
                else:
                    result[i, j, k] = interpolate(values, x, y, z)


@compiled()
def nearest(values: Array, matrix: Array, bounded: bool, fill: float, result: Array) -> None:
    """Fill `result` with the nearest voxels. If `bounded`, what lies beyond `values` gets `fill`."""
    last_x, last_y, last_z = values.shape[0] - 1, values.shape[1] - 1, values.shape[2] - 1
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            for k in range(result.shape[2]):
                x, y, z = _place(matrix, i, j, k)
                if bounded and not _is_within(x, y, z, values.shape):
                    result[i, j, k] = fill
                else:
                    result[i, j, k] = values[
                        int(min(max(x + 0.5, 0.0), last_x)),
                        int(min(max(y + 0.5, 0.0), last_y)),
                        int(min(max(z + 0.5, 0.0), last_z)),
                    ]


@compiled(fastmath=True)
def linear_with_gradient(values: Array, matrix: Array, points: Array) -> tuple[Array, Array, Array]:
    """Return an image's values at `points` (n, 3), its gradients there (n, 3), and which points lie in the image.

    `matrix` carries the points to voxel coordinates, and the gradient is with respect to those.
    """
    found, slopes = np.zeros(len(points), np.float32), np.zeros((len(points), 3), np.float32)
    within = np.zeros(len(points), np.bool_)
    for n in range(len(points)):
        x, y, z = _place(matrix, points[n, 0], points[n, 1], points[n, 2])
        if not _is_within(x, y, z, values.shape):
            continue
        x0, x1, u = _neighbours(x, values.shape[0])
        y0, y1, v = _neighbours(y, values.shape[1])
        z0, z1, w = _neighbours(z, values.shape[2])
        da, db = values[x0, y0, z1] - values[x0, y0, z0], values[x0, y1, z1] - values[x0, y1, z0]
        dc, dd = values[x1, y0, z1] - values[x1, y0, z0], values[x1, y1, z1] - values[x1, y1, z0]
        a, b = values[x0, y0, z0] + w * da, values[x0, y1, z0] + w * db
        c, d = values[x1, y0, z0] + w * dc, values[x1, y1, z0] + w * dd
        low, high = a + v * (b - a), c + v * (d - c)
        found[n], within[n] = low + u * (high - low), True
        slopes[n, 0] = high - low
        slopes[n, 1] = (1 - u) * (b - a) + u * (d - c)
        slopes[n, 2] = (1 - u) * (da + v * (db - da)) + u * (dc + v * (dd - dc))
    return found, slopes, within
