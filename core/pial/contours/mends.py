"""Carrying mended slices into their neighbours, in a mask that came from anywhere.

What a mend took away or added is followed through the scan. Between two mended slices it is made in full, and
beyond them it fades. Nothing changes away from the mended places.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from pial.contours.animation import show_slices
from pial.contours.model import Seed, Span
from pial.contours.patches import patch_votes, standardise
from pial.contours.seeds import seeds_by_axis
from pial.contours.snake.motion import chain, slice_motion, warp
from pial.morphology.balls import dilate
from pial.morphology.components import label_components
from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm, signed_distance
from pial.volume import Array, Mask, Spacing, bounding_box, plane_axes

_REACH_PER_DEPTH, _REACH_LIMITS_MM = 2.0, (4.0, 20.0)
"""A mend fades over this many mm for each mm that it moved the border."""
_LEAST_BRIDGE_MM, _BRIDGE_REACHES = 12.0, 2.0
"""Two mended slices are bridged if they are this near, or within this many reaches."""
_LEAST_DEPTH_PIXELS = 1.2
"""A change that is nowhere deeper than one pixel stays on its own slice."""
_SIDEWAYS_MM, _SIDEWAYS_SLOPE = 3.0, 1.0
"""How far beside the mended place the neighbours may change, and how that grows for each mm from the slice."""
_MARGIN_MM = 10.0
_MOST_SHIFT_MM = 3.0
_VOTE_MM = 3.0
"""How far the patches' votes can move the carried border."""


@dataclass(frozen=True, eq=False)
class _Mend:
    """One place on slice `index` where the user took `region` away from a mask, or from its complement."""

    index: int
    region: Mask
    reach_mm: float


def carry_mends(
    mask: Mask,
    image: Array,
    spacing: Spacing,
    axis: int,
    outlines: Sequence[Seed],
    *,
    span: Span | None = None,
    progress: Progress = SILENT,
) -> Mask:
    """Return `mask` with each outline in place of its slice, and the difference carried smoothly into the neighbours.

    `mask` holds the outlined slices as they were before. `axis` is that of `span`, outside which nothing changes, and
    of the outlines that name none. Previews `ContourFrame`s.
    """
    groups = seeds_by_axis(outlines, axis, mask.shape)
    if not groups:
        return mask
    result = mask.copy()
    for along, seeds in groups.items():
        slices, images = np.moveaxis(result, along, 0), np.moveaxis(image, along, 0)
        steps = (spacing[along], *(spacing[side] for side in plane_axes(along)))
        before = {seed.index: slices[seed.index].copy() for seed in seeds}
        for seed in seeds:
            slices[seed.index] = seed.mask
        # Adding to a mask is taking away from its complement.
        for invert in (False, True):
            mends = [mend for seed in seeds for mend in _mends(seed, before[seed.index], invert, steps)]
            for mend in mends:
                for way in (-1, 1):
                    _carry(slices, images, steps, mend, way, list(before), invert, progress)
    for along, seeds in groups.items():
        for seed in seeds:
            np.moveaxis(result, along, 0)[seed.index] = seed.mask
    first, stop = span or (0, mask.shape[axis])
    for outside in (slice(first), slice(stop, None)):
        np.moveaxis(result, axis, 0)[outside] = np.moveaxis(mask, axis, 0)[outside]
    show_slices(result, axis, np.flatnonzero((result != mask).any(axis=plane_axes(axis))).tolist(), progress)
    return result


def _mends(seed: Seed, before: Mask, invert: bool, spacing: Sequence[float]) -> Iterator[_Mend]:
    """Yield the separate places that an outline takes away from its slice, or adds with `invert`."""
    kept, pixel = seed.mask ^ invert, spacing[1:]
    removed = (before ^ invert) & ~kept
    if not removed.any():
        return
    # A long thin strip is a small change, however far it runs from the outline.
    depth = np.minimum(distance_mm(~kept, pixel), 2 * distance_mm(removed, pixel))
    pieces, _ = label_components(removed)
    deep = np.isin(pieces, np.unique(pieces[depth > _LEAST_DEPTH_PIXELS * max(pixel)]), kind="table") & removed
    places, sizes = label_components(dilate(deep, pixel, _SIDEWAYS_MM))
    for place in range(1, len(sizes)):
        region = deep & (places == place)
        reach_mm = float(np.clip(_REACH_PER_DEPTH * depth[region].max(), *_REACH_LIMITS_MM))
        yield _Mend(seed.index, region, max(reach_mm, 2 * spacing[0]))


def _carry(
    slices: Mask,
    images: Array,
    spacing: Sequence[float],
    mend: _Mend,
    way: int,
    outlined: Sequence[int],
    invert: bool,
    progress: Progress,
) -> None:
    """Carry one mend up (`way` 1) or down (−1) the slices, in place: to the next outline if it is near."""
    gap = min(((index - mend.index) * way for index in outlined if (index - mend.index) * way > 0), default=np.inf)
    is_bridged = gap * spacing[0] <= max(_LEAST_BRIDGE_MM, _BRIDGE_REACHES * mend.reach_mm)
    steps = int(gap) if is_bridged else int(np.ceil(mend.reach_mm / spacing[0]))
    run = [index for index in range(mend.index, mend.index + way * (steps + 1), way) if 0 <= index < len(slices)]
    free = range(1, min(steps, len(run)))
    if not free:
        return
    pixel = spacing[1:]
    margin_mm = _MARGIN_MM + _SIDEWAYS_SLOPE * spacing[0] * steps / 2
    around = bounding_box(mend.region[None], (0, *(round(margin_mm / step) for step in pixel)))
    assert around is not None
    _, rows, columns = around
    masks, block = slices[run, rows, columns] ^ invert, images[run, rows, columns]
    if min(masks.shape) < 2:
        return
    aside = distance_mm(~mend.region[rows, columns], pixel)
    near = (aside <= _MARGIN_MM) & (masks[0] ^ invert)
    block = standardise(block, block[0][near if near.any() else mend.region[rows, columns]])
    target = _followed(masks, block, spacing, is_bridged, progress)
    kept = masks.copy()
    for step in free:
        share = 1.0 if is_bridged else 1 - (step / steps) ** 2
        allowance = _SIDEWAYS_MM + _SIDEWAYS_SLOPE * spacing[0] * min(step, steps - step)
        weight = share * np.clip(1 + (allowance - aside) / _SIDEWAYS_MM, 0, 1)
        depth = signed_distance(masks[step], pixel)
        # Beside the mended place, a difference of about a pixel is only the error of following the outline.
        weight *= (aside == 0) | (depth - target[step] > _LEAST_DEPTH_PIXELS * max(pixel))
        kept[step] &= weight * target[step] + (1 - weight) * depth > 0
    slices[run, rows, columns] = _without_crumbs(kept, masks, len(free)) ^ invert


def _followed(masks: Mask, block: Array, spacing: Sequence[float], is_bridged: bool, progress: Progress) -> Array:
    """Return on each slice the signed distance of the first slice's outline, blended with the last's if bridged.

    The outlines move as the anatomy does, and their borders then go to where the scan looks as it did along them.
    """
    pixel, last = spacing[1:], len(masks) - 1
    motions = []
    for step in range(last):
        progress.check()
        motions.append(slice_motion(block[step], block[step + 1], pixel, max(_MOST_SHIFT_MM, spacing[0])))
    shares = np.linspace(0, 1, len(masks), dtype=np.float32) * is_bridged
    sources = [(0, chain(motions), 1 - shares)]
    if is_bridged:
        sources.append((last, chain([-motion for motion in reversed(motions)])[::-1], shares))
    target = np.zeros(masks.shape, np.float32)
    for end, origins, weights in sources:
        depth = np.clip(signed_distance(masks[end], pixel), -_REACH_LIMITS_MM[1], _REACH_LIMITS_MM[1])
        target += np.stack([weight * warp(depth, offsets) for offsets, weight in zip(origins, weights, strict=True)])
    if not is_bridged:
        # The motion may be that of the leak's own edge, so it can spare more than the outline did, but not take more.
        np.maximum(target, target[0].copy(), out=target)
    for step in range(1, len(masks)):
        progress.check()
        band = np.abs(target[step]) < _VOTE_MM
        pixels = np.argwhere(band)
        for end, origins, weights in sources:
            voters = pixels + np.rint(origins[step][:, band].T).astype(int)
            votes = patch_votes(block[step], pixels, block[end], masks[end], voters, pixel)
            target[step][band] += weights[step] * _VOTE_MM * (2 * votes - 1)
    return ndimage.gaussian_filter(target, 1 / np.array(spacing))


def _without_crumbs(kept: Mask, before: Mask, free: int) -> Mask:
    """Drop the pieces that the mend has cut loose: those that now end within the block's `free` slices."""
    anchors = np.ones(kept.shape, bool)
    anchors[1 : free + 1, 1:-1, 1:-1] = False
    now, then = (_joined_to(mask, anchors) for mask in (kept, before))
    return now | (kept & ~then)


def _joined_to(mask: Mask, anchors: Mask) -> Mask:
    pieces, _ = label_components(mask)
    return mask & np.isin(pieces, np.unique(pieces[anchors]), kind="table")
