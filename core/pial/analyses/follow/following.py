"""Finding an outlined lesion again in another visit's image.

The outline teaches a threshold that tells the lesion from its surroundings. Wherever the outline disagrees with that
threshold, as over a vessel that was left out or a dim part that was taken in, the disagreement is remembered. The
other image is cut at the same threshold, and what was remembered counts for as far as the two images agree.
"""

from __future__ import annotations

import itertools
from dataclasses import dataclass

import numpy as np

from pial.analyses.follow.subtraction import MatchedImages, highest_within, robust_spread
from pial.marks.graph_cut import pieces_touching
from pial.morphology.balls import closing, dilate, erode, opening
from pial.morphology.components import fill_slices, label_components
from pial.spatial.distance import distance_mm
from pial.spatial.resampling import blur
from pial.volume import Array, Mask, Volume

# Brightness is counted in the lesion's own contrast: 0 for its surroundings, and 1 for its bright part.
_LEAST_THRESHOLD, _MARGIN, _DISAGREEMENT, _LEAST_RISE, _CLEAR_CHANGE = 0.25, 0.15, 0.5, 0.1, 0.5
# The dim parts of new growth were never outlined and so cannot be remembered. A lower threshold makes up for them,
# as far as it stays above healthy tissue.
_THRESHOLD_SHARE = 0.75
_NOISE_MM, _BORDER_MM, _SURROUNDINGS_MM, _MISFIT_MM = 0.8, 2.5, 12.0, 1.0
_REACH_MM, _OUTSIDE_REACH_MM, _THINNEST_MM, _GAP_MM = 35.0, 10.0, 1.2, 3.5
_LOCAL_CONTRAST, _BRIGHT_NEIGHBOURS, _COST_OF_WEIGHT = (0.0, 0.5, 1.0), (0.0, 0.4), 0.02
_SOLID_SHARE, _OUTSIDE_SHARE = 0.6, 0.25
_LEAST_FIT, _LEAST_CONTRAST = 0.4, 0.06
_NEW_RADIUS_MM, _NEW_DEPTH_MM, _NEW_ML = 2.0, 3.0, 0.05


@dataclass(frozen=True)
class LesionLook:
    """What an outline teaches about its lesion. `score` is over `threshold` where an image looks like it."""

    sign: float
    """1 for a bright lesion, and -1 for a dark one."""
    weights: tuple[float, float]
    """Of local contrast, which shows a faint rim, and of bright neighbours, which make an outline generous."""
    background: float
    contrast: float
    threshold: float
    is_solid: bool
    """Whether the outline takes in what the lesion encloses, such as necrosis."""
    fit: float
    """The Dice overlap of the outline with what the threshold gives near it."""

    def score(self, image: Volume) -> Array:
        """Return an image in units of the lesion's contrast."""
        plain, *others = _features(image, self.sign, any(self.weights))
        values = plain + sum(np.float32(weight) * other for weight, other in zip(self.weights, others, strict=False))
        return (values - np.float32(self.background)) / np.float32(self.contrast)


@dataclass(frozen=True, eq=False)
class FollowedLesion:
    """A lesion on the grid of the image that was searched."""

    mask: Mask
    look: LesionLook
    unexplained_ml: float
    """How much tissue beside it changed clearly, and is in neither visit's outline."""


def follow_lesion(images: MatchedImages, outline: Mask) -> FollowedLesion | None:
    """Return where a lesion outlined on `images.source` lies in `images.target`, however much it grew or shrank.

    Returns None if brightness does not tell the lesion from its surroundings.
    """
    for reach_mm in (_REACH_MM, 5 * _REACH_MM):
        part, source_box, box = images.around(outline, reach_mm)
        if not part.brain.any() or (look := learn_look(part.source, outline[source_box], part.source_brain)) is None:
            return None
        mask = np.zeros(images.target.shape, bool)
        mask[box], unexplained_ml = _search(part, outline[source_box], look)
        found = FollowedLesion(mask, look, unexplained_ml)
        if _is_within(mask, box):
            break
    return found


def learn_look(image: Volume, outline: Mask, brain: Mask, *, is_plain: bool = False) -> LesionLook | None:
    """Return the look that best gives an outline back from its own image, or None if none gives it back.

    A plain look goes by brightness alone.
    """
    spacing = image.spacing
    near = dilate(outline, spacing, _BORDER_MM)
    ring = dilate(outline, spacing, _SURROUNDINGS_MM) & ~near & brain
    near &= brain | outline
    if not ring.any() or not outline.any():
        return None
    # An enhancing rim round a dark centre is a bright lesion, however large the centre is.
    is_dark = np.median(image.data[outline]) < np.median(image.data[ring])
    sign = -1.0 if is_dark and np.percentile(image.data[outline], 90) < np.percentile(image.data[ring], 90) else 1.0
    features, inside = _features(image, sign, True), outline[near]
    samples = np.stack([feature[near] for feature in features])

    def merit(weights: tuple[float, float]) -> float:
        values = np.dot((1, *weights), samples)
        overlap = inside[values > np.quantile(values, 1 - inside.mean())].sum() / inside.sum()
        return overlap - _COST_OF_WEIGHT * sum(weights)

    weights = (0.0, 0.0) if is_plain else max(itertools.product(_LOCAL_CONTRAST, _BRIGHT_NEIGHBOURS), key=merit)
    values = features[0] + np.float32(weights[0]) * features[1] + np.float32(weights[1]) * features[2]
    background = float(np.median(values[ring]))
    if not (above := values[outline & (values > background)]).size:
        return None
    contrast = float(np.percentile(above, 70)) - background
    if contrast < max(_LEAST_CONTRAST, robust_spread(values[ring])):
        return None
    # At this threshold as many voxels look like the lesion as were outlined.
    threshold = max((float(np.quantile(values[near], 1 - inside.mean())) - background) / contrast, _LEAST_THRESHOLD)
    alike = near & (values > background + threshold * contrast)
    enclosed, slight = _filled(alike, image) & ~alike, 0.002 * inside.sum()
    is_solid = bool((enclosed & outline).sum() + slight > _SOLID_SHARE * (enclosed.sum() + slight))
    alike |= enclosed & is_solid
    fit = float(2 * (alike & outline).sum() / (alike.sum() + inside.sum()))
    healthy = (float(np.percentile(values[ring], 95)) - background) / contrast
    lowered = float(np.clip(healthy, _THRESHOLD_SHARE * threshold, threshold))
    look = LesionLook(sign, weights, background, contrast, lowered, is_solid, fit)
    return look if fit >= _LEAST_FIT else None


def find_new_lesions(images: MatchedImages, outline: Mask, known: Mask) -> Mask:
    """Return the spots of `images.target`, apart from `known`, that look like a bright `outline` and were not there.

    A spot must be thicker than a vessel, and is not sought at the brain's surface, where the dura enhances.
    """
    target, spacing = images.target, images.target.spacing
    part, source_box, _ = images.around(outline, _SURROUNDINGS_MM)
    look = learn_look(part.source, outline[source_box], part.source_brain, is_plain=True)
    if look is None or look.sign < 0:
        return np.zeros(target.shape, bool)
    now, then = look.score(target), images.carry(look.score(images.source), None)
    inner = erode(images.brain, spacing, max(_NEW_DEPTH_MM, spacing[2])) & images.seen
    least = max(_CLEAR_CHANGE, 4 * robust_spread((now - then)[::2, ::2][inner[::2, ::2]]))
    # In thick slices a vessel can show one slice further on at the next visit.
    nearby = highest_within(then, spacing, (2 * _MISFIT_MM, 2 * _MISFIT_MM, max(spacing[2], 2 * _MISFIT_MM)))
    bright = (1 + look.threshold) / 2
    alike = inner & (now > look.threshold) & (now - then > least / 2) & ~dilate(known, spacing, _MISFIT_MM)
    seeds = opening(alike, spacing, _NEW_RADIUS_MM) & (now - nearby > least) & (now > bright) & (nearby < bright)
    pieces, sizes = label_components(pieces_touching(opening(alike, spacing, _THINNEST_MM), seeds))
    is_new = np.bincount(pieces[seeds], minlength=len(sizes)) * target.voxel_ml >= _NEW_ML / 2
    is_new &= sizes * target.voxel_ml >= _NEW_ML
    return is_new[pieces]


def _search(images: MatchedImages, outline: Mask, look: LesionLook) -> tuple[Mask, float]:
    target, spacing, threshold = images.target, images.target.spacing, np.float32(look.threshold)
    taught, now = look.score(images.source), look.score(target)
    then, share = images.carry(taught, None), images.carry(outline)
    if not (carried := share > 0.5).any():
        carried = share >= max(float(share.max()), 0.01)
    noise = robust_spread((now - then)[images.brain])
    rise = now - highest_within(then, spacing, _MISFIT_MM)
    change = np.maximum(np.maximum(rise, -highest_within(-then, spacing, _MISFIT_MM) - now), 0)
    now /= np.float32(_enhancement_ratio(now[carried], then[carried]))

    # This is what each voxel lacked of lying clearly on the outline's side of the threshold.
    memory = images.carry(
        np.where(outline, np.maximum(threshold + _MARGIN - taught, 0), np.minimum(threshold - _MARGIN - taught, 0))
    )
    # A dim voxel was outlined for the sake of the bright ones beside it, and is forgotten once they are gone.
    left, had = (blur(np.clip(values - threshold, 0, 1) * share, spacing, 3.0) + 0.01 for values in (now, then))
    remains = np.clip((left / had - 0.2) / 0.4, 0, 1)
    memory = np.where(memory > 0, memory * remains, memory) - (1 - remains) * _MARGIN * (share > 0.1)
    alike = now + memory * np.exp(-((change / _DISAGREEMENT) ** 2)) > threshold

    # Away from the outline, tissue must also have changed. That keeps out vessels, dura and bright cortex.
    distance = distance_mm(~carried, spacing)
    away = np.minimum(distance / 4, 1)
    allowed = erode(images.brain, spacing, 1.5) | (distance <= _MISFIT_MM)
    # At the brain's surface, only what had no bright dura beside it.
    allowed |= dilate(images.brain, spacing, _MISFIT_MM) & (
        highest_within(then, spacing, _BORDER_MM) < (1 + threshold) / 2
    )
    if np.mean(~images.source_brain[outline]) > _OUTSIDE_SHARE:
        allowed |= distance <= _OUTSIDE_REACH_MM
    alike &= allowed & (carried | (rise > away * (1 + _LEAST_RISE) - 1))
    body = opening(alike & ~carried, spacing, _THINNEST_MM) | (alike & (distance <= 2 * _MISFIT_MM))
    never_bright = carried & ~pieces_touching(carried, then > threshold)
    found = alike & dilate(pieces_touching(body, (carried & (now > threshold)) | never_bright), spacing, _THINNEST_MM)
    has_faded = then - now > _DISAGREEMENT
    gaps = _filled(found, target) if look.is_solid else closing(found, spacing, _GAP_MM) & (now > 0) & ~has_faded
    found |= gaps & (carried | (change > noise))

    missed = (change > max(_CLEAR_CHANGE, 4 * noise)) & (distance <= _OUTSIDE_REACH_MM) & (rise > 0)
    missed &= dilate(images.brain, spacing, _NEW_DEPTH_MM) & ~dilate(found | carried, spacing, _MISFIT_MM)
    return found, float(opening(missed, spacing, _NEW_RADIUS_MM).sum() * target.voxel_ml)


def _enhancement_ratio(now: Array, then: Array) -> float:
    """Return how much of a lesion's change of brightness to put down to the dose and timing of the contrast agent."""
    if not now.size or (before := float(np.percentile(then, 85))) <= 0:
        return 1.0
    ratio = float(np.percentile(now, 85)) / before
    return float(np.clip(ratio, 0.6, 1.6)) ** 0.35 if ratio > 0.45 else 1.0


def _features(image: Volume, sign: float, with_neighbours: bool) -> list[Array]:
    plain = np.float32(sign) * blur(image.data, image.spacing, _NOISE_MM)
    if not with_neighbours:
        return [plain]
    local = np.float32(sign) * blur(image.data, image.spacing, _BORDER_MM)
    return [plain, plain - local, highest_within(plain, image.spacing, 2.0) - plain]


def _filled(mask: Mask, image: Volume) -> Mask:
    return fill_slices(closing(mask, image.spacing, _GAP_MM), 2)


def _is_within(mask: Mask, box: tuple[slice, ...]) -> bool:
    """Say whether a mask stays clear of those faces of a box that lie inside the grid."""
    return not any(
        mask.take(index, axis).any()
        for axis, side in enumerate(box)
        for index in (side.start, side.stop - 1)
        if 0 < index < mask.shape[axis] - 1
    )
