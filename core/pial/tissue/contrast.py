"""Naming classes by their brightness, whatever the scan's contrast."""

from collections.abc import Sequence

import numpy as np

from pial.errors import PialError
from pial.morphology.balls import erode
from pial.spatial.grids import lattice_steps
from pial.spatial.smoothing import box_mean
from pial.tissue.model import GREY, OTHER, WHITE, Prior, TissueClass
from pial.volume import Array, Mask, Spacing

CONTRASTS = ("auto", "t1", "t2", "pd")

_INTERIOR_MM = 8.5
_SURROUNDINGS_MM = 27.0
_LEAST_MM3 = 10_000
_T1_MARGIN = 0.12
_LIKELY, _FEWEST_LIKELY = 0.7, 100


def dark_to_bright(classes: Sequence[TissueClass], contrast: str) -> tuple[TissueClass, ...]:
    """Return the classes in rising order of intensity, for contrast t1, t2 or pd.

    On T1 the order is CSF, grey, white, other, and the list's own within a kind. Of several white matters, those
    listed before the grey are unmyelinated, and so darker than it. T2 and PD reverse the brain's classes.
    """
    immature = unmyelinated(classes)
    ordered = sorted(classes, key=lambda tissue: GREY - 0.5 if tissue in immature else tissue.kind)
    brain = [tissue for tissue in ordered if tissue.kind != OTHER]
    return (*(brain if contrast == "t1" else reversed(brain)), *ordered[len(brain) :])


def unmyelinated(classes: Sequence[TissueClass]) -> list[TissueClass]:
    """Return the white matters that are listed before the grey, when there are several."""
    kinds = [tissue.kind for tissue in classes]
    if kinds.count(WHITE) < 2 or GREY not in kinds:
        return []
    return [tissue for tissue in classes[: kinds.index(GREY)] if tissue.kind == WHITE]


def resolve_contrast(
    contrast: str, image: Array, brain: Mask, spacing: Spacing, prior: Prior | None = None, least_ratio: float = 1.0
) -> str:
    """Return `contrast`, or for auto either t1 or t2, which also stands for PD. `image` holds clean intensities.

    With a `prior` on the image's voxels, T1 is where its white matter is brighter than its grey. Without one, or if
    white is between `least_ratio` and 1 times as bright, the fluid decides: at any age, only T1 has fluid inside the
    brain that is much further below the tissue than anything is above it.
    """
    if contrast not in CONTRASTS:
        raise PialError(f"there is no contrast '{contrast}': choose from {', '.join(CONTRASTS)}")
    if contrast != "auto":
        return contrast
    steps = lattice_steps(spacing, 3.0)
    lattice = tuple(slice(None, None, step) for step in steps)
    coarse = np.multiply(steps, spacing)
    values, inside = image[lattice], brain[lattice]
    # The upper half, and well inside: bone and air are dark on every sequence.
    upper = erode(inside, coarse.tolist(), _INTERIOR_MM) & (values > 0)
    upper[:, :, : int(np.nonzero(inside)[2].mean()) if upper.any() else 0] = False
    if np.count_nonzero(upper) * coarse.prod() < _LEAST_MM3:
        return "t1"
    near = np.ceil(_SURROUNDINGS_MM / coarse).astype(int)
    total, count = (box_mean(image_map * inside, near)[upper] for image_map in (values, np.float32(1)))
    relative = values[upper] * count / total
    if prior is not None:
        expected = prior(np.argwhere(upper) * steps)
        white, grey = (relative[expected[kind] > _LIKELY] for kind in (WHITE, GREY))
        if min(white.size, grey.size) >= _FEWEST_LIKELY:
            ratio = np.percentile(white, 60) / np.percentile(grey, 60)
            if not least_ratio < ratio <= 1:
                return "t1" if ratio > 1 else "t2"
    dark, middle, bright = np.log(np.percentile(relative, [1, 50, 99]))
    return "t1" if (middle - dark) - (bright - middle) > _T1_MARGIN else "t2"
