"""Registering two visits, with the skull fixing their scale, and the space halfway between them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from pial.analyses.change.visits import Visit
from pial.morphology.balls import dilate
from pial.progress import Progress
from pial.spatial.mutual_information import MutualInformation
from pial.spatial.registration import improve_pose, register_rigid
from pial.spatial.resampling import blur, reduce, resample_onto
from pial.volume import Array, Mask, Volume

# How far from the brain the skull's outer table lies. The brain's own edge and the skin both move, and must stay out.
_SKULL_MM = (6.0, 13.0)
_SAMPLES, _BLUR_MM = 200_000, 1.0
_GAIN_VOXEL_MM, _GAIN_SIGMA_MM, _MOST_GAIN = 6.0, 18.0, 1.7
_BRIGHTEST, _DARKEST = 1.6, 0.1


@dataclass(frozen=True, eq=False)
class AlignedVisits:
    """Two images in one space, that of the first visit's RAS mm. Each keeps its own voxels."""

    before: Volume
    after: Volume
    """With its affine moved, and its gain field matched to that of `before`."""
    to_after: Array
    """The 4×4 from the first visit's RAS mm to the second's, scale included."""
    has_skull: bool
    lines_up: bool

    def halfway(self) -> tuple[Volume, Volume]:
        """Return both images on one grid that lies halfway between theirs, so that interpolation blurs them alike."""
        half = linalg.sqrtm(np.linalg.inv(self.to_after)).real
        grid = Volume(self.before.data, half @ self.before.affine, self.before.source)
        # The skull's scaling leaves the axes slightly askew, and ITK refuses such a grid.
        left, _, right = np.linalg.svd(grid.affine[:3, :3] / grid.spacing)
        grid.affine[:3, :3] = left @ right * grid.spacing
        # Any offset would do. Halving the whole motion would carry the grid away when the headers lie far apart.
        centre = np.divide(grid.shape, 2)
        grid.affine[:3, 3] += self.before.to_world(centre + 0.25) - grid.to_world(centre)
        first, second = (
            Volume.from_array(resample_onto(image, grid, outside=np.nan), grid.affine)
            for image in (self.before, self.after)
        )
        return first, second


def align_visits(before: Visit, after: Visit, progress: Progress) -> AlignedVisits:
    """Register the heads rigidly, take the scale of each axis from the skull, and then settle the brains rigidly.

    A scanner's voxel size drifts by more than a brain shrinks in a year, whereas the skull keeps its size.
    """
    rigid = register_rigid(before.image, after.image, progress.part(0, 0.3))
    to_after = np.linalg.inv(rigid.transform)
    matched = _with_gain_of(before.image, after.image, to_after)
    fixed, moving = (
        image.with_data(blur(np.minimum(image.data / _BRIGHTEST, 1), image.spacing, _BLUR_MM))
        for image in (before.image, matched)
    )
    has_skull = _shows_skull(after, _skull(after)) and _shows_skull(before, skull := _skull(before))
    for region, freedoms in [*([(skull, 9)] if has_skull else []), (before.brain, 6)]:
        progress.report(0.6)
        random, inside = np.random.default_rng(0), np.argwhere(region)
        voxels = inside[np.sort(random.integers(len(inside), size=_SAMPLES))] + random.uniform(-0.5, 0.5, (_SAMPLES, 3))
        to_after = improve_pose(MutualInformation(fixed, moving, voxels), to_after, before.centre, freedoms, progress)
    placed = Volume(matched.data, np.linalg.solve(to_after, matched.affine), matched.source)
    return AlignedVisits(before.image, placed, to_after, has_skull, rigid.lines_up)


def _skull(visit: Visit) -> Mask:
    near, far = (dilate(visit.brain, visit.image.spacing, mm) for mm in _SKULL_MM)
    return far & ~near


def _shows_skull(visit: Visit, skull: Mask) -> bool:
    return bool(skull.any() and np.mean(visit.image.data[skull] > _DARKEST) > 0.2)


def _with_gain_of(before: Volume, after: Volume, to_after: Array) -> Volume:
    """Return `after` times the smooth ratio of the two (differential bias correction: Lewis and Fox 2004)."""
    small = reduce(after, _GAIN_VOXEL_MM)
    other = resample_onto(reduce(before, _GAIN_VOXEL_MM / 2), small, to_after, outside=0)
    lit = (other > _DARKEST) & (small.data > _DARKEST)
    # A new cavity or lesion is no change of gain.
    if lit.any():
        ratio = np.log(np.where(lit, other, 1) / np.where(lit, small.data, 1))
        lit &= np.abs(ratio - np.median(ratio[lit])) < np.log(_MOST_GAIN)
    wanted, found = (blur(values * lit, small.spacing, _GAIN_SIGMA_MM) + 1e-4 for values in (other, small.data))
    return after.with_data(after.data * resample_onto(small.with_data(wanted / found), after))
