"""Judging a brain mask without a reference: against the atlas if it fits, or else against its own mirror image."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pial.brain.model import Head
from pial.morphology.balls import dilate, erode, opening
from pial.morphology.components import largest_component
from pial.priors.atlas.model import CONVINCING_SCORE, HOPELESS_SCORE, AtlasFit
from pial.quality.findings import CHECK, FAILED, OK, Finding, Quality
from pial.quality.lattice import MaskLattice, place_name
from pial.quality.symmetry import symmetry_plane
from pial.tissue.model import GREY, OTHER, WHITE
from pial.volume import AXES, Array, Mask, Volume, bounding_box, plane, plane_axes

_POSSIBLE_ML, _ADULT_ML, _NEWBORN_ML = (100, 2600), (800, 2050), (150, 800)
_LEAST_LUMP_ML, _RUINOUS_ML = 2.5, 150.0
_MOST_ASYMMETRY = 0.1
_ADULT_WHITE_SHARE = (0.28, 0.58)
_LEAST_SEPARATION = 0.8
_MOST_CUT_MM2 = 1200.0
_MOST_TILT_DEGREES = 65.0
_EDGES = (("left", "right"), ("back", "front"), ("bottom", "top"))

Verdicts = Iterator[tuple[str, Finding]]


def check_quality(scan: Volume, mask: Mask, head: Head | None, tissues: Array | None = None) -> Quality:
    """What is doubtful about `mask` as the brain of `scan`, the gravest first. `tissues` default to the head's."""
    verdicts = sorted(_verdicts(scan, mask, head, tissues), key=lambda each: each[0] != FAILED)
    return Quality(verdicts[0][0] if verdicts else OK, tuple(finding for _, finding in verdicts))


def check_given_brain(scan: Volume, mask: Mask, head: Head) -> Quality:
    """A mask that the user gave may be doubted, but it is no failure: it may be meant as a part of a brain."""
    quality = check_quality(scan, mask, head)
    return replace(quality, status=CHECK) if quality.status == FAILED else quality


def _verdicts(scan: Volume, mask: Mask, head: Head | None, tissues: Array | None) -> Verdicts:
    survey, fit = MaskLattice.of(scan, mask), None if head is None else head.atlas_fit
    if fit is not None:
        yield from _atlas_fit(scan, fit)
    if not survey.mask.any():
        yield FAILED, Finding("No brain was found.")
        return
    cuts = list(_cut_off(scan, mask))
    yield from cuts
    yield from _volume(np.count_nonzero(mask) * scan.voxel_ml, head, is_whole=not cuts)
    if fit is not None and fit.is_trusted:
        yield from _against_atlas(survey, fit)
    else:
        yield from _against_itself(survey, is_whole=not cuts)
    if head is not None:
        yield from _contents(survey, head, tissues)
    for lump in survey.lumps(survey.mask & ~largest_component(dilate(survey.mask, (1, 1, 1), 1)), 1.0):
        yield CHECK, lump.finding("A piece of the mask is not joined to the brain.")
    yield from _jumps(scan, mask)


def _atlas_fit(scan: Volume, fit: AtlasFit) -> Verdicts:
    if fit.score < HOPELESS_SCORE:
        yield FAILED, Finding("The scan does not look like a brain: the atlas fits it nowhere.")
    elif not fit.is_trusted:
        yield CHECK, Finding("The atlas fits poorly and was not used. The head may be unusual, or the scan poor.")
    else:
        if fit.score < CONVINCING_SCORE:
            yield CHECK, Finding("The atlas fits only loosely. The head may be unusual, or the scan low in contrast.")
        left, _, right = np.linalg.svd(fit.affine[:3, :3] @ np.linalg.inv(scan.affine[:3, :3]))
        tilt = np.degrees(np.arccos(np.clip((np.trace(left @ right) - 1) / 2, -1, 1)))
        if tilt > _MOST_TILT_DEGREES:
            cause = "The header's orientation may be wrong, and left and right with it."
            yield CHECK, Finding(f"The head is turned {tilt:.0f}° from where the file says it is. {cause}")


def _is_newborn(head: Head | None) -> bool:
    return head is not None and sum(each.kind == WHITE for each in head.classification.classes) > 1


def _volume(ml: float, head: Head | None, is_whole: bool) -> Verdicts:
    (least, most), whose = (_NEWBORN_ML, "a newborn") if _is_newborn(head) else (_ADULT_ML, "an adult")
    if ml > _POSSIBLE_ML[1] or (is_whole and ml < _POSSIBLE_ML[0]):
        yield FAILED, Finding(f"The mask holds {ml:.0f} ml, which no human brain does. Is the voxel size right?")
    elif ml > most or (is_whole and ml < least):
        yield CHECK, Finding(f"The brain measures {ml:.0f} ml, outside the {least} to {most} ml of {whose}.")


def _cut_off(scan: Volume, mask: Mask) -> Verdicts:
    for axis, names in enumerate(_EDGES):
        for index, name in zip((0, mask.shape[axis] - 1), names, strict=True):
            if np.count_nonzero(plane(mask, axis, index)) * _pixel_mm2(scan, axis) > _MOST_CUT_MM2:
                message = f"The brain runs out of the scan at the {name}, so its volumes are too small."
                yield CHECK, Finding(message, axis, (index,))


def _against_atlas(survey: MaskLattice, fit: AtlasFit) -> Verdicts:
    brain = survey.atlas_brain(fit)
    for lump in survey.lumps(survey.mask & ~dilate(brain > 0.05, survey.spacing, 4.5), _LEAST_LUMP_ML):
        message = f"The mask leaks {lump.ml:.0f} ml beyond the brain, near the {place_name(fit, lump.voxel)}."
        yield _gravity(lump.ml), lump.finding(message)
    for lump in survey.lumps((brain > 0.7) & ~dilate(survey.mask, survey.spacing, 4.5), _LEAST_LUMP_ML):
        message = f"About {lump.ml:.0f} ml of brain seems to be missing, in the {place_name(fit, lump.voxel)}."
        yield _gravity(lump.ml), lump.finding(message)
    x = np.argwhere(survey.mask) * survey.steps @ fit.affine[0, :3] + fit.affine[0, 3]
    expected = np.argwhere(brain > 0.5) * survey.steps @ fit.affine[0, :3] + fit.affine[0, 3]
    # A field of view that cuts one side makes the atlas lopsided too, and that is reported as a cut.
    if expected.size and abs(expected.mean()) < 6:
        yield from _asymmetry(float(np.clip(x / max(survey.spacing), -1, 1).mean()))


def _against_itself(survey: MaskLattice, is_whole: bool) -> Verdicts:
    spacing, mask = np.array(survey.spacing), survey.mask
    body = largest_component(erode(mask, survey.spacing, 9.0))
    hanging = mask & ~dilate(body, survey.spacing, 21.0)
    for lump in survey.lumps(hanging, 2 * _LEAST_LUMP_ML) if body.any() else ():
        yield _gravity(lump.ml), lump.finding(f"{lump.ml:.0f} ml hangs on the brain by a narrow neck: a likely leak.")
    if not is_whole:
        return
    points = np.argwhere(mask) * spacing
    midline = symmetry_plane(mask, spacing)
    mirrored = np.rint(midline.mirror(points) / spacing).astype(int).clip(0, np.subtract(mask.shape, 1))
    one_sided = np.zeros_like(mask)
    one_sided[mask] = ~dilate(mask, survey.spacing, 7.0)[tuple(mirrored.T)]
    for lump in survey.lumps(one_sided & ~hanging, _LEAST_LUMP_ML):
        side = "left" if np.multiply(lump.voxel, survey.scan.spacing) @ midline.normal < midline.offset else "right"
        cause = "a leak here, or a part missing opposite"
        yield CHECK, lump.finding(f"The {side} side has {lump.ml:.0f} ml that the other lacks: {cause}.")


def _asymmetry(rightward: float) -> Verdicts:
    """`rightward` is the right side's volume less the left's, over their sum."""
    if 2 * abs(rightward) > _MOST_ASYMMETRY:
        smaller = "left" if rightward > 0 else "right"
        shortfall = 2 * abs(rightward) / (1 + abs(rightward))
        yield CHECK, Finding(f"The {smaller} half of the brain is {shortfall:.0%} smaller than the other.")


def _contents(survey: MaskLattice, head: Head, tissues: Array | None) -> Verdicts:
    kinds = head.classification.kinds()[survey.lattice]
    foreign = opening(survey.mask & (kinds == OTHER), survey.spacing, 4.5)
    for lump in survey.lumps(foreign, 2 * _LEAST_LUMP_ML):
        yield CHECK, lump.finding(f"{lump.ml:.0f} ml inside the mask looks like no brain tissue: fat, or a lesion.")
    if _is_newborn(head):
        return
    if tissues is not None and tissues[survey.lattice].any():
        kinds = tissues[survey.lattice]
    if head.atlas_fit is not None:
        yield from _tissues(kinds[survey.mask], head.classification.corrected(survey.scan, survey.lattice)[survey.mask])
        return
    # With no atlas to vouch for it, a brain still has grey matter outside and white within.
    inner = erode(survey.mask, survey.spacing, 6.0)
    shares = [_white_share(kinds[band]) for band in (survey.mask & ~inner, inner)]
    if not (shares[0] + 0.1 < shares[1] and 0.25 < shares[1] < 0.85):
        yield CHECK, Finding("The mask does not hold white matter wrapped in grey, as a brain does.")


def _tissues(kinds: Array, corrected: Array) -> Verdicts:
    (least, most), share = _ADULT_WHITE_SHARE, _white_share(kinds)
    grey, white = (corrected[(kinds == kind) & np.isfinite(corrected)] for kind in (GREY, WHITE))
    if not least < share < most:
        cause = f"White matter makes up {share:.0%} of the tissue, where 40 to 50% is usual"
    elif grey.size and white.size and _separation(grey, white) < _LEAST_SEPARATION:
        cause = "Grey and white matter look almost alike in this scan"
    else:
        return
    yield CHECK, Finding(f"{cause}, so the tissues' volumes are unreliable.")


def _separation(one: Array, other: Array) -> float:
    """The gap between the medians, in mean interquartile ranges."""
    low, middle, high = np.percentile(one, (25, 50, 75)) - np.percentile(other, (75, 50, 25))
    return float(abs(middle) / max((high - low) / 2, 1e-30))


def _white_share(kinds: Array) -> float:
    white = np.count_nonzero(kinds == WHITE)
    return white / max(int(white + np.count_nonzero(kinds == GREY)), 1)


def _jumps(scan: Volume, mask: Mask) -> Verdicts:
    """Slices that differ from the one before far more than their neighbours do."""
    from scipy import ndimage

    box = bounding_box(mask, 1) or ()
    cropped = mask[box]
    for axis in range(3):
        stack = np.moveaxis(cropped, axis, 0)
        changes = np.array([np.count_nonzero(a != b) for a, b in pairwise(stack)], float)
        usual = ndimage.median_filter(changes, 5, mode="mirror")
        excess_mm2 = (changes - 2 * usual) * _pixel_mm2(scan, axis)
        before = np.flatnonzero(excess_mm2 > 500 + 150 * scan.spacing[axis]) + box[axis].start
        if before.size:
            slices = tuple(np.union1d(before, before + 1).tolist())
            yield CHECK, Finding(f"The outline jumps from one {AXES[axis]} slice to the next.", axis, slices)


def _gravity(ml: float) -> str:
    return FAILED if ml > _RUINOUS_ML else CHECK


def _pixel_mm2(scan: Volume, axis: int) -> float:
    across, along = plane_axes(axis)
    return scan.spacing[across] * scan.spacing[along]
