"""The compiled loops of `resampling`. They are apart so that importing that module does not load numba."""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

from pial.compiled import compiled
from pial.volume import Array


def readable(values: Array) -> Array:
    """Return the array in a type and order that the kernels take, copying it only if need be."""
    dtype = np.float32 if values.dtype == np.float16 else values.dtype.newbyteorder("=")
    return np.ascontiguousarray(values, dtype)


@intrinsic
def _prefetch(_typing: Any, flat: Any, index: Any) -> Any:
    """Ask the processor to bring `flat[index]` into its cache, without waiting. An index beyond the end is harmless."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        number, pointer = ir.IntType(32), ir.IntType(8).as_pointer()
        kind = ir.FunctionType(ir.VoidType(), [pointer, number, number, number])
        data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
        address = builder.bitcast(builder.gep(data, [arguments[1]]), pointer)
        # The numbers mean: for reading, into the second-level cache, data and not code.
        builder.call(
            builder.module.declare_intrinsic("llvm.prefetch", [pointer], kind), [address, *map(number, (0, 2, 1))]
        )

    return types.void(flat, index), generate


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
def _locate_row(
    matrix: Array, i: int, j: int, shape: tuple[int, int, int], shift: float, starts: Array, weights: Array
) -> None:
    """Find where the places (i, j, 0), (i, j, 1) and so on lie in an image of `shape`, after adding `shift` voxels.

    `starts` gets the flat index of the voxel at or below each place, and `weights` (4, n) how far beyond that voxel the
    place is along each axis, and then 1 if it lies within the image.
    """
    last_x, last_y, last_z = shape[0] - 1.0, shape[1] - 1.0, shape[2] - 1.0
    x0, y0, z0 = _place(matrix, i, j, 0)
    dx, dy, dz = matrix[0, 2], matrix[1, 2], matrix[2, 2]
    for k in range(len(starts)):
        x, y, z = x0 + dx * k, y0 + dy * k, z0 + dz * k
        weights[3, k] = (min(x, y, z) >= -0.5) & (x <= last_x + 0.5) & (y <= last_y + 0.5) & (z <= last_z + 0.5)
        x, y, z = min(max(x + shift, 0.0), last_x), min(max(y + shift, 0.0), last_y), min(max(z + shift, 0.0), last_z)
        low_x, low_y, low_z = np.floor(x), np.floor(y), np.floor(z)
        weights[0, k], weights[1, k], weights[2, k] = x - low_x, y - low_y, z - low_z
        starts[k] = (low_x * shape[1] + low_y) * shape[2] + low_z


@compiled()
def linear(values: Array, matrix: Array, bounded: bool, fill: float, result: Array) -> None:
    """Fill `result` by trilinear interpolation. If `bounded`, what lies beyond `values` gets `fill`."""
    flat, count = values.ravel(), result.shape[2]
    row, layer = np.uint64(values.shape[2]), np.uint64(values.shape[1] * values.shape[2])
    starts, weights = np.empty(count, np.uint64), np.empty((4, count))
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            _locate_row(matrix, i, j, values.shape, 0.0, starts, weights)
            # Across the memory order nearly every read misses the cache, so a row's voxels are asked for together.
            for k in range(count):
                if weights[3, k]:
                    for offset in (np.uint64(0), row, layer, layer + row):
                        _prefetch(flat, starts[k] + offset)
            for k in range(count):
                if bounded and not weights[3, k]:
                    result[i, j, k] = fill
                    continue
                at, u, v, w = starts[k], weights[0, k], weights[1, k], weights[2, k]
                # A neighbour of no weight is not read, so that a NaN there does not spread.
                dx, dy, dz = layer * np.uint64(u > 0), row * np.uint64(v > 0), np.uint64(w > 0)
                a = (1 - w) * flat[at] + w * flat[at + dz]
                b = (1 - w) * flat[at + dy] + w * flat[at + dy + dz]
                c = (1 - w) * flat[at + dx] + w * flat[at + dx + dz]
                d = (1 - w) * flat[at + dx + dy] + w * flat[at + dx + dy + dz]
                result[i, j, k] = (1 - u) * ((1 - v) * a + v * b) + u * ((1 - v) * c + v * d)


@compiled()
def nearest(values: Array, matrix: Array, bounded: bool, fill: float, result: Array) -> None:
    """Fill `result` with the nearest voxels. If `bounded`, what lies beyond `values` gets `fill`."""
    flat, count = values.ravel(), result.shape[2]
    starts, weights = np.empty(count, np.uint64), np.empty((4, count))
    for i in range(result.shape[0]):
        for j in range(result.shape[1]):
            _locate_row(matrix, i, j, values.shape, 0.5, starts, weights)
            for k in range(count):
                result[i, j, k] = fill if bounded and not weights[3, k] else flat[starts[k]]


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
