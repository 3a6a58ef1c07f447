"""Naming classes by their brightness, whatever the scan's contrast."""

from collections.abc import Sequence

import numpy as np
from scipy import ndimage

from pial.errors import PialError
from pial.morphology.balls import erode
from pial.tissue.intensities import lattice_steps
from pial.tissue.model import GREY, OTHER, WHITE, TissueClass
from pial.volume import Array, Mask, Spacing

CONTRASTS = ("auto", "t1", "t2", "pd")

_VENTRICLE_DEPTH_MM = 24.0
_SURROUNDINGS_MM = 27.0
_FLAT_PERCENTILE = 15
_FEWEST_SAMPLES = 100


def dark_to_bright(classes: Sequence[TissueClass], contrast: str) -> tuple[TissueClass, ...]:
    """The classes in rising order of intensity, for contrast t1, t2 or pd.

    On T1 the order is CSF, grey, white, other, and the list's own within a kind. Of several white matters, those
    listed before the grey are unmyelinated, and so darker than it. T2 and PD reverse the brain's classes.
    """
    immature = unmyelinated(classes)
    ordered = sorted(classes, key=lambda each: GREY - 0.5 if each in immature else each.kind)
    brain = [each for each in ordered if each.kind != OTHER]
    return (*(brain if contrast == "t1" else reversed(brain)), *ordered[len(brain) :])


def unmyelinated(classes: Sequence[TissueClass]) -> list[TissueClass]:
    """The white matters that are listed before the grey, when there are several."""
    kinds = [each.kind for each in classes]
    if kinds.count(WHITE) < 2 or GREY not in kinds:
        return []
    return [each for each in classes[: kinds.index(GREY)] if each.kind == WHITE]


def resolve_contrast(contrast: str, image: Array, brain: Mask, spacing: Spacing, classes: Sequence[TissueClass]) -> str:
    """`contrast` itself, or for auto either t1 or t2, which also stands for PD.

    Whatever the sequence, the flattest parts of a brain are white matter. On T1 they are brighter than what is near.
    """
    if contrast not in CONTRASTS:
        raise PialError(f"there is no contrast '{contrast}': choose from {', '.join(CONTRASTS)}")
    if contrast != "auto":
        return contrast
    steps = lattice_steps(spacing, 3.0)
    lattice = tuple(slice(None, None, step) for step in steps)
    coarse = [step * size for step, size in zip(steps, spacing, strict=True)]
    values, inside = image[lattice], brain[lattice] & (image[lattice] > 0)
    # The depths are left out, since large ventricles are flatter still.
    band = erode(inside, coarse, 3.5) & ~erode(brain[lattice], coarse, _VENTRICLE_DEPTH_MM)
    if np.count_nonzero(band) < _FEWEST_SAMPLES:
        return "t1"
    variance = (ndimage.uniform_filter(values**2, 3) - ndimage.uniform_filter(values, 3) ** 2)[band]
    near = [max(round(_SURROUNDINGS_MM / step), 1) for step in coarse]
    total, count = (ndimage.uniform_filter(each * inside, near)[band] for each in (values, np.float32(1)))
    brighter = np.mean((values[band] * count > total)[variance <= np.percentile(variance, _FLAT_PERCENTILE)])
    resolve_contrast.debug = brighter
    return "t1" if (1 - brighter if unmyelinated(classes) else brighter) > 0.45 else "t2"
