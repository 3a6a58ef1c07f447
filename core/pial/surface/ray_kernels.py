"""The compiled loops of `ray_casting`. They are apart so that importing that module does not compile anything."""

import math

import numpy as np

from pial.compiled import compiled
from pial.surface.solid import LEVEL
from pial.volume import Array

CHANNELS = 6
"""What a ray gives: opacity, depth in mm, the value that sets its colour, light, gloss, and how squarely it hits."""

_FULL_OPACITY_PER_STEP = 0.8
_COLOUR_STEPS = 3

Triple = tuple[float, float, float]
_compiled = compiled(fastmath=True, error_model="numpy")


@_compiled
def _value(values: Array, start: Triple, along: Triple, distance: float) -> float:
    """Return the trilinear value at some distance along a ray, or 0 beyond the grid."""
    x, y, z = start[0] + distance * along[0], start[1] + distance * along[1], start[2] + distance * along[2]
    if not (0 <= x < values.shape[0] - 1 and 0 <= y < values.shape[1] - 1 and 0 <= z < values.shape[2] - 1):
        return 0.0
    i, j, k = int(x), int(y), int(z)
    u, v, w, total = x - i, y - j, z - k, 0.0
    for di in range(2):
        for dj in range(2):
            weight = (u if di else 1 - u) * (v if dj else 1 - v)
            total += weight * ((1 - w) * values[i + di, j + dj, k] + w * values[i + di, j + dj, k + 1])
    return total


@_compiled
def _mapped(matrix: Array, column: float, row: float, depth: float) -> Triple:
    return (
        matrix[0, 0] * column + matrix[0, 1] * row + matrix[0, 2] * depth + matrix[0, 3],
        matrix[1, 0] * column + matrix[1, 1] * row + matrix[1, 2] * depth + matrix[1, 3],
        matrix[2, 0] * column + matrix[2, 1] * row + matrix[2, 2] * depth + matrix[2, 3],
    )


@_compiled
def _kept(near: float, far: float, height: float, slope: float) -> tuple[float, float]:
    """Return the part of a range of distances where `height + slope * distance` is not negative."""
    if abs(slope) < 1e-9:
        return (near, far) if height >= 0 else (far, far)
    return (max(near, -height / slope), far) if slope > 0 else (near, min(far, -height / slope))


@_compiled
def _composite(
    values: Array, free_path: Array, start: Triple, along: Triple, near: float, far: float, ramp: float, step: float
) -> tuple[float, float]:
    """Return the opacity that a ray gathers, and the mean distance at which it does."""
    low, distance, before = LEVEL - ramp, near, LEVEL
    alpha = weighted = 0.0
    while distance < far and alpha < 0.97:
        x, y, z = start[0] + distance * along[0], start[1] + distance * along[1], start[2] + distance * along[2]
        leap = free_path[int(x + 0.5) // 2, int(y + 0.5) // 2, int(z + 0.5) // 2]
        if leap > step:
            distance, before = distance + leap, 0.0
            continue
        value = _value(values, start, along, distance)
        if value > low > before:
            # Steps are counted from where the ray enters the tissue, or they would show as rings.
            distance += step * (0.5 - (value - low) / (value - before))
            value = _value(values, start, along, distance)
            before = LEVEL
        else:
            before = value
        if value > low:
            gathered = (1 - alpha) * _FULL_OPACITY_PER_STEP * min((value - low) / (2 * ramp), 1.0) ** 2
            alpha, weighted = alpha + gathered, weighted + gathered * distance
        distance += step
    return min(alpha / 0.97, 1.0), weighted / max(alpha, 1e-9)


@_compiled
def _shade(right: float, up: float, facing: float, openness: float) -> tuple[float, float]:
    """Return the light and the gloss for a unit normal in the camera's axes, as the surfaces' shader gives them."""
    key, fill = -0.45 * right + 0.6 * up + 0.66 * facing, 0.85 * right - 0.17 * up + 0.5 * facing
    light = 0.2 + 0.64 * max(key, 0.0) + 0.17 * max(fill, 0.0) + 0.16 * facing
    gloss = 0.16 * max(-0.247 * right + 0.329 * up + 0.911 * facing, 0.0) ** 36
    return light * (0.16 + 0.84 * openness), gloss * openness


@_compiled
def cast(
    values: Array,
    free_path: Array,
    to_voxel: Array,
    height: Array,
    ramp: float,
    step: float,
    gradient_steps: Array,
    crowding: Array,
    to_crowding: Array,
    shadow: float,
    share: int,
    shares: int,
    hits: Array,
) -> None:
    """Fill one share of the rows of `hits`. `height` gives a point's height over the cut from (column, row, mm, 1)."""
    along, slopes = (to_voxel[0, 2], to_voxel[1, 2], to_voxel[2, 2]), np.empty(3)
    for row in range(share, hits.shape[0], shares):
        for column in range(hits.shape[1]):
            start = _mapped(to_voxel, column, row, 0.0)
            near, far = _kept(-1e6, 1e6, height[0] * column + height[1] * row + height[3], height[2])
            for axis in range(3):
                near, far = _kept(near, far, start[axis], along[axis])
                near, far = _kept(near, far, values.shape[axis] - 1 - start[axis], -along[axis])
            alpha, depth = _composite(values, free_path, start, along, near, far, ramp, step)
            if alpha <= 0:
                continue
            point, brightest = _mapped(to_voxel, column, row, depth), 0.0
            for axis in range(3):
                across = gradient_steps[axis, 0], gradient_steps[axis, 1], gradient_steps[axis, 2]
                slopes[axis] = _value(values, point, across, -1.0) - _value(values, point, across, 1.0)
            for number in range(_COLOUR_STEPS + 1):
                brightest = max(brightest, _value(values, point, along, number * step))
            length = math.sqrt(slopes[0] ** 2 + slopes[1] ** 2 + slopes[2] ** 2) + 1e-6
            crowded = _value(crowding, _mapped(to_crowding, column, row, depth), along, 0.0) / 255
            hollow = min(max((crowded - 0.42) / 0.34, 0.0), 1.0)
            facing = max(-slopes[2] / length, 0.0)
            light, gloss = _shade(
                slopes[0] / length, slopes[1] / length, facing, 1 - shadow * hollow * hollow * (3 - 2 * hollow)
            )
            for channel, found in enumerate((alpha, depth, brightest, light, gloss, facing)):
                hits[row, column, channel] = found
