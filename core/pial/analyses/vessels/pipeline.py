"""The blood that a path should avoid: an image's vessels and sinuses, and the sinuses that it does not show."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.analyses.vessels.finding import BEYOND_BRAIN_MM, brain_and_vessel_levels, find_vessels, shading
from pial.analyses.vessels.sinuses import LargeVessels, blood_level, enhancing_along, missed_stretches, sinus_names
from pial.errors import PialError
from pial.findings import Finding
from pial.intensities import is_hounsfield
from pial.morphology.balls import dilate
from pial.priors.intracranial import intracranial_mask
from pial.priors.model import TISSUE, VENTRICLES, Prediction, Priors
from pial.progress import SILENT, Progress
from pial.spatial.resampling import resize
from pial.volume import Array, Box, Mask, Spacing, bounding_box

MISSED_SINUS = "missed-sinus"
"""The kind of the finding that a stretch of a sinus was not found."""

_ROUND_BRAIN_MM = 15.0
_SHRUNKEN_BRAIN_MM = 6.0
"""Inside the skull, the veins of a shrunken brain lie up to this far from it."""
_LEAST_SHARE = 0.0025
"""Of the brain. Flowing blood and fat give under 0.001 in a plain T1 scan, and contrast agent 0.007 to 0.03."""
_NEAR_ARTERY = 0.1
_NO_CONTRAST = "they show only in a T1 scan with contrast agent"


@dataclass(frozen=True, eq=False)
class FoundVessels:
    """Three masks that do not overlap, on the image's grid, and what should be said about them."""

    vessels: Mask
    sinuses: Mask
    expected_sinuses: Mask
    """Where the atlas expects the sinuses that were not found: all of them, in an image without contrast agent."""
    findings: tuple[Finding, ...] = ()


def find_vessels_and_sinuses(
    image: Array,
    spacing: Spacing,
    brain: Mask,
    lesions: Mask | None,
    priors: Priors | None,
    progress: Progress = SILENT,
    *,
    seems_t1: bool = True,
) -> FoundVessels:
    """Find the enhancing vessels and dural sinuses, or raise `PialError` if there is nothing to show.

    Args:
        image: best a T1 scan with contrast agent, with NaN where it does not reach.
        spacing: the voxel's size in mm.
        brain: the brain's mask, on the same grid.
        lesions: what enhances but is known to be no vessel.
        priors: without a trusted fit of the atlas, the sinuses are not sought.
        progress: hears of the work, and may cancel it.
        seems_t1: if not, tubes count as vessels only where the sinuses enhance too. On FLAIR they are lesions.
    """
    if (box := bounding_box(brain, tuple(int(_ROUND_BRAIN_MM / step) + 1 for step in spacing))) is None:
        raise PialError("they are sought in and on the brain, and there is none")
    fit = priors.atlas_fit if priors is not None and priors.atlas_fit.is_trusted else None
    prediction = None if priors is None else priors.prediction
    is_free = np.ones(brain[box].shape, bool) if lesions is None else ~lesions[box]
    vessels, sinuses, expected = (np.zeros(brain.shape, bool) for _ in range(3))
    searched = dilate(brain[box], spacing, BEYOND_BRAIN_MM)
    if prediction is not None:
        inside = intracranial_mask(prediction, fit, brain.shape)[box]
        searched |= inside & dilate(brain[box], spacing, _SHRUNKEN_BRAIN_MM)
    relative = image[box] / resize(shading(image[box], spacing, brain[box]), searched.shape)
    white, _ = brain_and_vessel_levels(relative[brain[box]][::7])
    # On CT the skull would pass for blood.
    if white > 0 and not is_hounsfield(image) and not _has_bright_fluid(relative, brain[box], prediction, box):
        vessels[box] = find_vessels(relative, spacing, brain[box], searched & is_free, progress.part(0.1, 0.7))
    has_contrast = vessels.sum() >= _LEAST_SHARE * brain.sum()
    vessels &= has_contrast
    if fit is None:
        if not (has_contrast and seems_t1):
            raise PialError(_NO_CONTRAST)
        warning = "The head atlas does not fit this scan, so the dural sinuses were not sought."
        return FoundVessels(vessels, sinuses, expected, (Finding(warning, kind="no-atlas"),))

    progress.report(0.7, "Following the sinuses")
    atlas = LargeVessels.laid_on(fit, box)
    if not has_contrast or (blood := blood_level(relative / white, atlas)) is None:
        has_contrast &= seems_t1
        vessels &= has_contrast
        expected[box] = atlas.expected_sinuses & ~vessels[box]
        lacking = (
            "The dural sinuses do not enhance" if has_contrast else "No vessel enhances, as without contrast agent"
        )
        warning = f"{lacking}. The sinuses are only shown where the atlas expects them."
        return FoundVessels(vessels, sinuses, expected, (Finding(warning, kind="no-enhancement"),))
    relative /= white
    tissue = brain[box] if prediction is None else prediction.probability(TISSUE, box)
    sinuses[box] = enhancing_along(atlas.sinuses, relative, tissue, blood, spacing) & is_free
    progress.report(0.85)
    arteries = enhancing_along(atlas.others, relative, tissue, blood, spacing) & (atlas.others > _NEAR_ARTERY)
    vessels[box] = (vessels[box] | (arteries & is_free)) & ~sinuses[box]
    gaps, missed = missed_stretches(atlas, sinuses[box], relative > 0, spacing)
    expected[box] = missed & ~vessels[box]
    if not gaps.any():
        return FoundVessels(vessels, sinuses, expected)
    names = ", ".join(sinus_names(fit, np.argwhere(gaps) + [side.start for side in box]))
    warning = f"Stretches of the dural sinuses were not found, and are shown where the atlas expects them: {names}."
    return FoundVessels(vessels, sinuses, expected, (Finding(warning, kind=MISSED_SINUS),))


def _has_bright_fluid(image: Array, brain: Mask, prediction: Prediction | None, box: Box) -> bool:
    """Return whether the ventricles are brighter than the brain, as on T2, whose sulci would pass for vessels."""
    if prediction is None:
        return False
    is_known = np.isfinite(image)
    fluid = image[(prediction.probability(VENTRICLES, box) > 0.8) & is_known]
    return bool(fluid.size and np.median(fluid) > np.median(image[brain & is_known][::7]))
