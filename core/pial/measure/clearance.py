"""The clearance of many paths to one target, from which the safest entry is chosen."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm
from pial.spatial.resampling import resize, sample
from pial.spatial.transforms import apply_affine, translation
from pial.volume import Array, Mask, Volume, bounding_box

_VOXEL_MM, _SHORTEST_STEP_MM, _LEAP_MM = 1.0, 0.7, 4.0


def entry_clearances(
    scan: Volume, mask: Mask, target: ArrayLike, entries: Array, enough_mm: float, progress: Progress = SILENT
) -> Array:
    """Return for each entry, shape (n, 3), how near the line from it to the target comes to a mask, up to `enough_mm`.

    It reads a distance map, and so agrees with `pial.measure.trajectory.passage` to about half a millimetre.
    """
    least = np.full(len(entries), enough_mm, float)
    if (box := bounding_box(mask)) is None:
        return least
    distances, affine = _distance_map(scan, mask, box, enough_mm + _LEAP_MM, progress)
    lengths = np.linalg.norm(entries - target, axis=1)
    start = apply_affine(np.linalg.inv(affine), target)
    directions = (apply_affine(np.linalg.inv(affine), entries) - start) / np.maximum(lengths, 1e-9)[:, None]
    paths, travelled = np.arange(len(entries)), np.zeros(len(entries))
    while len(paths):
        progress.check()
        here = sample(distances, (start + directions[paths] * travelled[:, None]).T, outside=enough_mm + _LEAP_MM)
        least[paths] = np.minimum(least[paths], here)
        going = (travelled < lengths[paths]) & (least[paths] > 0)
        # The distance falls by at most a mm for each mm, so a path cannot come nearer within such a step.
        travelled = np.minimum(travelled + np.maximum(here - least[paths], _SHORTEST_STEP_MM), lengths[paths])[going]
        paths = paths[going]
    return np.maximum(least, 0)


def _distance_map(
    scan: Volume, mask: Mask, box: tuple[slice, ...], margin_mm: float, progress: Progress
) -> tuple[Array, Array]:
    """Return the distance to the mask's faces on a grid round it, with thick voxels split, and that grid's affine."""
    margins = np.ceil(margin_mm / np.array(scan.spacing)).astype(int)
    padded = np.pad(mask[box], [(margin, margin) for margin in margins])
    splits = np.maximum(np.rint(np.divide(scan.spacing, _VOXEL_MM)), 1)
    fine = resize(
        padded.view(np.uint8), np.multiply(padded.shape, splits).astype(int).tolist(), order=0, progress=progress
    )
    spacing = scan.spacing / splits
    first = [side.start for side in box] - margins + (1 / splits - 1) / 2
    affine = scan.affine @ translation(first) @ np.diag([*(1 / splits), 1])
    return distance_mm(fine == 0, spacing.tolist()) - np.float32(0.6 * spacing.mean()), affine
