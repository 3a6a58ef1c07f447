"""Naming classes by their brightness, whatever the scan's contrast."""

from collections.abc import Sequence

import numpy as np

from pial.errors import PialError
from pial.morphology.balls import erode
from pial.tissue.intensities import lattice_steps
from pial.tissue.model import GREY, OTHER, WHITE, TissueClass
from pial.volume import Array, Mask, Spacing

CONTRASTS = ("auto", "t1", "t2", "pd")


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

    Whatever the sequence, a band just under the brain's surface is mostly grey matter and a deeper one mostly white.
    """
    if contrast not in CONTRASTS:
        raise PialError(f"there is no contrast '{contrast}': choose from {', '.join(CONTRASTS)}")
    if contrast != "auto":
        return contrast
    steps = lattice_steps(spacing, 3.0)
    lattice = tuple(slice(None, None, step) for step in steps)
    coarse = [step * size for step, size in zip(steps, spacing, strict=True)]
    values = image[lattice]
    skin, middle, deep = (erode(brain[lattice], coarse, mm) for mm in (3.5, 10.0, 24.0))
    outer, inner = values[skin & ~middle], values[middle & ~deep]
    if min(outer.size, inner.size) < 100:
        return "t1"
    rise = float(np.median(inner) - np.median(outer))
    return "t2" if (rise > 0 if unmyelinated(classes) else rise < 0) else "t1"
