"""The inner loops of the contour engine. Points are pixel coordinates, and a ring has its region on its left."""

from __future__ import annotations

import math

import numpy as np

from pial.compiled import compiled
from pial.volume import Array, Mask

_STEP_X, _STEP_Y = (1, 0, -1, 0), (0, 1, 0, -1)


@compiled()
def trace_rings(mask: Mask, points: Array, ends: Array) -> int:
    """Walk the borders of a mask whose own rim is false. Ring i fills `points` up to `ends[i]`; returns their count.

    Each point lies midway between a pixel inside and one outside, so rings never touch or cross.
    """
    seen = np.zeros(mask.shape, np.bool_)
    rings = used = 0
    for first_x in range(1, mask.shape[0] - 1):
        for first_y in range(1, mask.shape[1] - 1):
            if not mask[first_x, first_y] or mask[first_x, first_y - 1] or seen[first_x, first_y]:
                continue
            x, y, heading = first_x, first_y, 0
            while heading != 0 or not seen[x, y]:
                if heading == 0:
                    seen[x, y] = True
                ahead_x, ahead_y = _STEP_X[heading], _STEP_Y[heading]
                points[used, 0], points[used, 1] = x + ahead_y / 2, y - ahead_x / 2
                used += 1
                if not mask[x + ahead_x, y + ahead_y]:
                    heading = (heading + 1) % 4
                elif mask[x + ahead_x + ahead_y, y + ahead_y - ahead_x]:
                    x, y, heading = x + ahead_x + ahead_y, y + ahead_y - ahead_x, (heading + 3) % 4
                else:
                    x, y = x + ahead_x, y + ahead_y
            ends[rings] = used
            rings += 1
    return rings


@compiled()
def move_ring(ring: Array, field: Array, taps: Array, aspect: Array, step: float, steps: int) -> None:
    """Take `steps` steps of (I + τA) vᵗ = vᵗ⁻¹ + τ (pressure · n + pull) in place.

    `field[0]` is the pressure, and `field[1:3]`, if present, the pull. `taps` is a row of the inverse of I + τA.
    `aspect` is the pixel's size along each axis over its shorter side, which is the unit of `step`.
    """
    count, half = len(ring), len(taps) // 2
    pushed = np.empty((count + 2 * half, 2))
    force = np.zeros(3)
    for _ in range(steps):
        for slot in range(len(pushed)):
            i = slot - half if half <= slot < half + count else (slot - half) % count
            after = i + 1 if i + 1 < count else 0
            x = min(max(ring[i, 0], 0.0), field.shape[1] - 1.001)
            y = min(max(ring[i, 1], 0.0), field.shape[2] - 1.001)
            row, column = int(x), int(y)
            for layer in range(field.shape[0]):
                near = field[layer, row, column] * (row + 1 - x) + field[layer, row + 1, column] * (x - row)
                far = field[layer, row, column + 1] * (row + 1 - x) + field[layer, row + 1, column + 1] * (x - row)
                force[layer] = near + (far - near) * (y - column)
            along_x = (ring[after, 0] - ring[i - 1, 0]) * aspect[0]
            along_y = (ring[after, 1] - ring[i - 1, 1]) * aspect[1]
            pressure = force[0] / (math.sqrt(along_x**2 + along_y**2) + 1e-9)
            move_x, move_y = pressure * along_y + force[1], force[2] - pressure * along_x
            scale = step / math.sqrt(max(move_x**2 + move_y**2, 1.0))
            pushed[slot, 0], pushed[slot, 1] = x + scale * move_x / aspect[0], y + scale * move_y / aspect[1]
        for i in range(count):
            x = y = 0.0
            for tap in range(len(taps)):
                x += taps[tap] * pushed[i + tap, 0]
                y += taps[tap] * pushed[i + tap, 1]
            ring[i, 0], ring[i, 1] = x, y


@compiled()
def add_winding(ring: Array, winding: Array) -> None:
    """Add to each pixel the number of times that the ring winds round it."""
    for i in range(len(ring)):
        from_x, from_y, to_x, to_y = ring[i - 1, 0], ring[i - 1, 1], ring[i, 0], ring[i, 1]
        turn = 1 if to_x < from_x else -1
        for row in range(max(math.ceil(min(from_x, to_x)), 0), min(math.ceil(max(from_x, to_x)), winding.shape[0])):
            crossing = from_y + (row - from_x) * (to_y - from_y) / (to_x - from_x)
            for column in range(min(math.ceil(crossing), winding.shape[1])):
                winding[row, column] += turn
