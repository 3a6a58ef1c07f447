"""Drawing segments and paths into a scan's voxels, for navigation systems that take nothing but images."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.planning.openings import Opening
from pial.study.plan import Mark
from pial.study.state import BRAIN, Segment, State
from pial.volume import Array, Mask, Volume

_BRIGHTEST_KEPT = 16000
"""The scan's values stay within this, which leaves room above them in 16 signed bits."""
_LARGEST = 2**15 - 1
_RIM_MM = 8.0


@dataclass(frozen=True, eq=False)
class BurnedIn:
    """An int16 scan in which each of `levels`, as (name, value), has a value of its own above all of the scan's.

    `window` shows the anatomy, with what was drawn in white.
    """

    volume: Volume
    levels: list[tuple[str, int]]
    window: tuple[float, float]


def burn_in(
    state: State, segments: Sequence[Segment], paths: Sequence[Mark], openings: Sequence[Opening] = ()
) -> BurnedIn:
    """Draw the segments, then the rims of the flaps and burr holes, and then the paths.

    Segments are filled or outlined as in the views, and the smaller lies over the larger.
    """
    scan = state.scan
    voxels = _as_int16(scan.data)
    black, white = np.percentile(voxels[::2, ::2, ::2], (0.5, 99.8))
    window = float(black), float(white + (white - black) / 4)
    base = int(max(voxels.max(), window[1], 1))
    step = max(min(base // 20, (_LARGEST - base) // (len(segments) + len(openings) + len(paths) + 1)), 1)
    levels: list[tuple[str, int]] = []

    def draw(name: str, mask: Mask) -> None:
        levels.append((name, base + step * (len(levels) + 1)))
        voxels[mask] = levels[-1][1]

    for segment in sorted(segments, key=lambda segment: -state.volume_ml(segment.id)):
        mask = state.mask(segment.id)
        draw(segment.name, mask if segment.filled else mask & ~_interior(mask))
    for opening in openings:
        draw(opening.mark.name, rim_mask(scan, opening) & ~state.mask(BRAIN))
    for path in paths:
        draw(path.name, path_mask(scan, path))
    return BurnedIn(scan.with_data(voxels), levels, window)


def path_mask(scan: Volume, path: Mark) -> Mask:
    """Return the voxels within a path's width, and those that its line passes through, so that a thin one is whole."""
    entry, target = np.array(path.points)
    length, radius = float(np.linalg.norm(target - entry)), path.width_mm / 2
    mask, ends = np.zeros(scan.shape, bool), scan.to_voxel(path.points)
    reach = radius / np.array(scan.spacing) + 1
    low = np.clip(np.floor(ends.min(axis=0) - reach), 0, scan.shape).astype(int)
    high = np.clip(np.ceil(ends.max(axis=0) + reach) + 1, 0, scan.shape).astype(int)
    direction = (target - entry) / (length or 1)
    for index in range(low[0], high[0]):
        plane = np.moveaxis(np.mgrid[index : index + 1, low[1] : high[1], low[2] : high[2]], 0, -1)[0]
        offsets = scan.to_world(plane) - entry
        along = offsets @ direction
        is_near = (offsets**2).sum(axis=-1) - along**2 <= radius**2
        mask[index, low[1] : high[1], low[2] : high[2]] = is_near & (along >= 0) & (along <= length)
    line = np.rint(np.linspace(ends[0], ends[1], int(4 * np.abs(ends[1] - ends[0]).max()) + 2)).astype(int)
    mask[tuple(line[((line >= 0) & (line < scan.shape)).all(axis=1)].T)] = True
    return mask


def rim_mask(scan: Volume, opening: Opening) -> Mask:
    """Return the voxels of a thin wall that goes in from an opening's outline, as far as a scalp is thick."""
    step, sides = min(scan.spacing) / 2, np.diff(opening.outline, axis=0)
    shares = np.linspace(0, 1, int(np.linalg.norm(sides, axis=1).max() / step) + 2)
    line = (opening.outline[:-1] + np.multiply.outer(shares, sides)).reshape(-1, 3)
    wall = (line - np.outer(np.arange(0, _RIM_MM, step), opening.outward)[:, None]).reshape(-1, 3)
    voxels, mask = np.rint(scan.to_voxel(wall)).astype(int), np.zeros(scan.shape, bool)
    mask[tuple(voxels[((voxels >= 0) & (voxels < scan.shape)).all(axis=1)].T)] = True
    return mask


def _as_int16(values: Array) -> Array:
    """Return the values unchanged if they fit, as Hounsfield units must stay; else scaled to fit."""
    largest = max(abs(float(values.min())), abs(float(values.max())))
    is_coarse = values.dtype.kind == "f" and 0 < largest < 100
    scale = _BRIGHTEST_KEPT / largest if largest > 2 * _BRIGHTEST_KEPT or is_coarse else 1
    return np.rint(values * np.float32(scale)).astype(np.int16)


def _interior(mask: Mask) -> Mask:
    from scipy import ndimage

    return ndimage.binary_erosion(mask)
