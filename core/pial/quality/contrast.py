"""Whether grey and white matter can be told apart."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.intensities import is_hounsfield
from pial.quality.findings import TISSUES, Finding
from pial.quality.lattice import Lattice
from pial.quality.recognition import white_share
from pial.tissue.model import GREY, WHITE
from pial.volume import Array

_THICKEST_MM = 3.5
"""The cortex is 2 to 4 mm thick, so in a thicker slice no voxel is purely grey."""
_ADULT_WHITE_SHARE = (0.28, 0.58)
_LEAST_SEPARATION = 0.8


def check_contrast(lattice: Lattice) -> Iterator[Finding]:
    """Yield the first reason, if there is one, why the volumes of grey and white matter would mislead."""
    if lattice.tissues.any() and (doubt := _doubt(lattice)):
        kind, cause = doubt
        yield Finding(f"{cause}, so the tissues' volumes are unreliable.", kind=kind, subject=TISSUES)


def _doubt(lattice: Lattice) -> tuple[str, str] | None:
    if is_hounsfield(lattice.scan.data):
        return "ct", "This is a CT, on which grey and white matter cannot be told apart"
    if (thickness := max(lattice.scan.spacing)) > _THICKEST_MM:
        return "thick-slices", f"The slices are {thickness:.1f} mm apart, too far to tell grey from white matter"
    if lattice.result.is_newborn:
        return None
    grey, white = (lattice.corrected[lattice.tissues == kind] for kind in (GREY, WHITE))
    if grey.size and white.size and _separation(grey, white) < _LEAST_SEPARATION:
        return "contrast", "Grey and white matter look almost alike, through low contrast, noise, motion or blur"
    (least, most), share = _ADULT_WHITE_SHARE, white_share(lattice.tissues)
    if lattice.is_whole and not least < share < most:
        return "proportion", f"White matter makes up {share:.0%} of the tissue, where 40 to 50% is usual"
    return None


def _separation(one: Array, other: Array) -> float:
    """Return the gap between the medians, in mean interquartile ranges."""
    low, middle, high = np.percentile(one, (25, 50, 75)) - np.percentile(other, (75, 50, 25))
    return float(abs(middle) / max((high - low) / 2, 1e-30))
