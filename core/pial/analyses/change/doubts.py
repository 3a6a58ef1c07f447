"""Reasons why two visits cannot be compared, or only roughly."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.change.alignment import AlignedVisits
from pial.analyses.change.visits import Visit
from pial.spatial.resampling import reduce, resample_onto

_MOST_VOXEL_RATIO, _THICK_MM = 1.2, 2.5
_MOST_CONTRAST_GAP = 0.08
_MOST_DURA_RATIO = 1.2
_MOST_SCALE_GAP = 0.03
_MOST_DIRECTION_GAP = 0.015
_LEAST_COMMON_SHARE = 0.8
_LEAST_CORRELATION = 0.55


def why_incomparable(before: Visit, after: Visit, aligned: AlignedVisits) -> str:
    """Return why no figure can be given, or an empty string."""
    # On FLAIR grey and white matter are so alike that a large lesion can swap them, so the images must disagree too.
    if not np.array_equal(np.argsort(before.levels), np.argsort(after.levels)) and not _look_alike(before, aligned):
        return "The two scans have different contrasts, as T1 and T2 do. Compare scans of one protocol."
    if not aligned.lines_up:
        return "The two scans do not line up in detail. They may show different heads."
    return ""


def doubts(
    before: Visit, after: Visit, aligned: AlignedVisits, direction_gap: float, common_share: float
) -> Iterator[str]:
    """Yield what makes the figure less certain.

    `direction_gap` is how far the changes measured from each visit differ, and `common_share` how much of the brain
    both scans show. Both are shares of the brain.
    """
    sizes = [" × ".join(f"{step:.1f}" for step in visit.scan.spacing) for visit in (before, after)]
    if np.abs(np.log(np.divide(before.scan.spacing, after.scan.spacing))).max() > np.log(_MOST_VOXEL_RATIO):
        yield f"The protocols differ: the voxels are {sizes[0]} mm, then {sizes[1]} mm. Blur alone can mimic change."
    if (thickness := max(*before.scan.spacing, *after.scan.spacing)) > _THICK_MM:
        yield f"The slices are {thickness:.1f} mm thick, so a change of under about 1% cannot be trusted."
    first, second = (np.divide(visit.levels, max(visit.levels)) for visit in (before, after))
    if np.abs(first - second).max() > _MOST_CONTRAST_GAP:
        yield "The protocols differ: the tissues' contrast is not the same, which moves the edge that is measured."
    if aligned.has_skull and before.dura_level and after.dura_level:
        ratio = after.dura_level / before.dura_level
        if max(ratio, 1 / ratio) > _MOST_DURA_RATIO:
            yield (
                f"The dura and sinuses are brighter in the {'later' if ratio > 1 else 'earlier'} scan, as with "
                "contrast agent. Enhancing vessels move the edge that is measured."
            )
    if not aligned.has_skull:
        yield "A scan has no skull in it, so the scale is the headers' own, and the scanner's drift counts as change."
    elif abs(scale := np.linalg.det(aligned.to_after) - 1) > _MOST_SCALE_GAP:
        yield f"The skull's volume differs by {scale:+.1%}, and was scaled. A header may be wrong, or a child grew."
    if common_share < _LEAST_COMMON_SHARE:
        yield f"Both scans show only {common_share:.0%} of the brain, and the change is that of this part."
    if direction_gap > _MOST_DIRECTION_GAP:
        yield f"Measured from each visit in turn, the change differs by {direction_gap:.1%}. A scan may have moved."


def _look_alike(before: Visit, aligned: AlignedVisits) -> bool:
    """Say whether the two images rise and fall together within the brain's tissue."""
    first = reduce(aligned.before, 2.0)
    second = resample_onto(reduce(aligned.after, 2.0), first, outside=np.nan)
    inside = (reduce(before.image.with_data(before.tissue), 2.0).data > 0.9) & np.isfinite(second)
    return bool(inside.sum() > 1 and np.corrcoef(first.data[inside], second[inside])[0, 1] > _LEAST_CORRELATION)
