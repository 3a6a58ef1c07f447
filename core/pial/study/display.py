"""How a scan is shown before the user adjusts anything."""

import numpy as np

from pial.spatial.grids import lattice_steps
from pial.volume import Array, Mask, Volume, plane_axes

_SAMPLES = 200_000
_OFF_CENTRE_MM = 15.0
_AIR_SHARE, _SMALLEST_HEAD_MM, _VERTEX_TO_EYES_MM = 0.12, 80.0, 125.0
_WHITE_MATTER_GREY = 0.72
"""The brightest that the upper quartile of the head's middle is shown. On T1 that is white matter."""


def automatic_levels(data: Array) -> tuple[float, float]:
    """Return the intensities to show as black and white. NaN and a few huge values do not move them."""
    step = max(round((data.size / _SAMPLES) ** (1 / 3)), 1)
    sampled = data[::step, ::step, ::step].astype(np.float64)
    values = sampled[np.isfinite(sampled)]
    if not values.size:
        return 0.0, 1.0
    black = float(np.percentile(values, 0.5))
    # Most of a head scan is air, so the white point is taken from what is brighter than that.
    head = np.isfinite(sampled) & (sampled > black + 0.1 * (np.percentile(values, 99.5) - black))
    if not head.any():
        return black, black + 1
    offsets = np.argwhere(head) - np.argwhere(head).mean(axis=0)
    distances = np.linalg.norm(offsets / np.maximum(offsets.std(axis=0), 1), axis=1)
    middle = float(np.percentile(sampled[head][distances <= np.percentile(distances, 30)], 75))
    # Where no fat outshines it, white matter would be the white point itself, and show no detail.
    return black, max(float(np.percentile(sampled[head], 99)), black + (middle - black) / _WHITE_MATTER_GREY)


def head_extent(scan: Volume) -> tuple[Array, Array]:
    """Return the lowest and highest voxel coordinates of the head without jaw and neck, or else of the scan."""
    whole = np.full(3, -0.5), np.subtract(scan.shape, 0.5)
    steps = np.array(lattice_steps(scan.spacing, 3.0))
    values = scan.data[tuple(slice(None, None, step) for step in steps)]
    black, white = automatic_levels(values)
    head, mm = values > black + _AIR_SHARE * (white - black), steps * np.array(scan.spacing)
    if not head.any():
        return whole
    bottom, top = _reach(head, 2)
    head[..., : max(top - round(_VERTEX_TO_EYES_MM / mm[2]), 0)] = False
    first, last = np.transpose([_reach(head, axis) for axis in range(3)])
    # From the vertex to under the cerebellum, a head measures less than it does from back to front.
    first[2] = max(bottom, top - round((last[1] - first[1]) * mm[1] / mm[2]))
    if ((last - first) * mm).max() < _SMALLEST_HEAD_MM:
        return whole
    return np.maximum((first - 1) * steps, whole[0]), np.minimum((last + 1) * steps, whole[1])


def first_cursor(scan: Volume) -> tuple[int, int, int]:
    """Return the voxel in the middle of the scan, unless a long neck puts that far from the middle of the head."""
    middle, head = np.array(scan.shape) // 2, np.mean(head_extent(scan), axis=0)
    x, y, z = (
        np.where(np.abs(head - middle) * scan.spacing > _OFF_CENTRE_MM, np.rint(head), middle).astype(int).tolist()
    )
    return x, y, z


def _reach(head: Mask, axis: int) -> tuple[int, int]:
    """Return the first and last slice that hold more than specks of noise."""
    areas = head.sum(axis=plane_axes(axis))
    held = np.flatnonzero(areas > 0.02 * areas.max())
    return int(held[0]), int(held[-1])


def to_grey(values: Array, levels: tuple[float, float]) -> Array:
    """Return intensities as bytes, from black to white."""
    black, white = levels
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = values.astype(np.float32)
        scaled -= np.float32(black)
        scaled *= np.float32(255 / ((white - black) or 1))
    scaled[np.isnan(scaled)] = 0
    return scaled.clip(0, 255, out=scaled).astype(np.uint8)
