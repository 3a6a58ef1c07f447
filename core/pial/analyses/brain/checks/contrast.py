"""Whether grey and white matter can be told apart."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.checks.recognition import white_share
from pial.findings import TISSUES, Finding
from pial.intensities import is_hounsfield
from pial.priors.model import GREY_MATTER, WHITE_MATTER
from pial.tissue.model import GREY, WHITE
from pial.volume import Mask

_THICKEST_MM = 3.5
"""The cortex is 2 to 4 mm thick, so in a thicker slice no voxel is purely grey."""
_LEAST_SEPARATION = 0.8
_LEAST_AGREEMENT = 0.7
_ADULT_WHITE_SHARE = (0.28, 0.58)


def check_contrast(lattice: Lattice) -> Iterator[Finding]:
    """Yield the first reason, if there is one, why the volumes of grey and white matter would mislead."""
    if lattice.tissues.any() and (doubt := doubt_about_contrast(lattice)):
        kind, cause = doubt
        yield Finding(f"{cause}, so the tissues' volumes are unreliable.", kind=kind, subject=TISSUES)


def doubt_about_contrast(lattice: Lattice) -> tuple[str, str] | None:
    """Return that reason's kind and words, for a result that has tissues."""
    if is_hounsfield(lattice.scan.data):
        return "ct", "This is a CT, on which grey and white matter cannot be told apart"
    if (thickness := max(lattice.scan.spacing)) > _THICKEST_MM:
        return "thick-slices", f"The slices are {thickness:.1f} mm apart, too far to tell grey from white matter"
    if lattice.result.is_newborn:
        return None
    found = grey, white = lattice.tissues == GREY, lattice.tissues == WHITE
    if lattice.result.prediction is not None:
        # Classes that were split by brightness always differ in it. The network's go by shape as well.
        grey, white = (lattice.predicted(group) & (lattice.tissues >= GREY) for group in (GREY_MATTER, WHITE_MATTER))
    if grey.any() and white.any():
        if _separation(lattice, grey, white) < _LEAST_SEPARATION:
            return "contrast", "Grey and white matter look almost alike, through low contrast, noise, motion or blur"
        if (agreement := float(found[1][white].mean() + found[0][grey].mean()) / 2) < _LEAST_AGREEMENT:
            return "disagreement", f"The network disagrees with {1 - agreement:.0%} of the grey and white matter"
    (least, most), share = _ADULT_WHITE_SHARE, white_share(lattice.tissues)
    if lattice.is_whole and not least < share < most:
        return "proportion", f"White matter makes up {share:.0%} of the tissue, where 40 to 50% is usual"
    return None


def _separation(lattice: Lattice, one: Mask, other: Mask) -> float:
    """Return the gap between two regions' median values, in mean interquartile ranges."""
    values = lattice.corrected
    low, middle, high = np.percentile(values[one], (25, 50, 75)) - np.percentile(values[other], (75, 50, 25))
    return float(abs(middle) / max((high - low) / 2, 1e-30))
