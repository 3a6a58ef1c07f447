"""Whether the scan's values were clipped or wrapped round on their way into the file, or lie amid bright noise."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import SCAN, TISSUES, Finding
from pial.morphology.balls import dilate
from pial.tissue.background import noisy_air
from pial.tissue.model import GREY
from pial.volume import Array

_MOST_CLIPPED = 0.02
"""The share of grey and white matter that may have the brain's highest value."""
_LEAP, _MOST_LEAPS = 0.8, 0.002
"""Neighbours that differ by this share of the whole range of values, and the share of the brain that may."""
_MOST_NOISE_CONTACT = 0.3
"""The share of the mask's surface that may border on noise that was blanked."""


def check_stored_values(lattice: Lattice) -> Iterator[Finding]:
    """Yield a finding if bright values wrapped round to the bottom of the range, or were clipped at its top.

    Yield one too if the noise of a ratio image or a quantitative map comes so near that blanking it trims the brain.
    """
    if (contact := _noise_contact(lattice)) > _MOST_NOISE_CONTACT:
        message = (
            "Air and bone are bright noise, as in MP2RAGE or a quantitative map. That background was blanked, and "
            f"may have taken cortex with it where it touches the brain, on {contact:.0%} of the surface."
        )
        yield Finding(message, kind="noisy-background", subject=SCAN)
    if _is_wrapped(lattice):
        cause = "The file's number type may have overflowed, or unsigned values were stored as signed."
        yield Finding(f"The brightest values wrap round to the darkest. {cause}", kind="wrapped", subject=SCAN)
    tissue = lattice.tissues >= GREY if lattice.tissues.any() else lattice.mask
    if tissue.any():
        clipped = tissue & (lattice.values == lattice.values[tissue].max())
        if np.count_nonzero(clipped) > max(_MOST_CLIPPED * np.count_nonzero(tissue), 1):
            lump = lattice.lump(clipped)
            message = f"The scan is saturated: {lump.ml:.0f} ml of brain is clipped at its highest value"
            yield lump.finding("saturated", f"{message}, so the tissues' volumes are unreliable.", TISSUES)


def _noise_contact(lattice: Lattice) -> float:
    if (air := noisy_air(lattice.scan)) is None:
        return 0.0
    beside = dilate(lattice.mask, (1, 1, 1), 1) & ~lattice.mask
    air = air[lattice.box]
    # Where the brain itself is as noisy as the air, the check on contrast names the cause.
    is_smooth = lattice.ml(air & lattice.inner) < 0.05 * lattice.ml(lattice.inner)
    return float(air[beside].mean()) if is_smooth and beside.any() else 0.0


def _is_wrapped(lattice: Lattice) -> bool:
    data, low, high = lattice.scan.data, float(lattice.values.min()), float(lattice.values.max())
    if data.dtype.kind == "i":
        # No scanner fills both ends of a signed type. Only the scalp's fat may have wrapped, so all of the head counts.
        limit = _LEAP * np.iinfo(data.dtype).max
        if low < -limit and high > limit and _leaps(lattice, 2 * limit).any():
            return True
    if not lattice.inner.any() or len(np.unique(lattice.values[lattice.mask][::7])) < 16:
        return False
    return bool(_leaps(lattice, _LEAP * (high - low))[lattice.inner].mean() > _MOST_LEAPS)


def _leaps(lattice: Lattice, size: float) -> Array:
    """Return the nodes that differ by over `size` from the next voxel along the scan's finest axis."""
    axis = int(np.argmin(lattice.scan.spacing))
    box = list(lattice.box)
    following = np.minimum(np.arange(box[axis].start, box[axis].stop, box[axis].step) + 1, lattice.scan.shape[axis] - 1)
    box[axis] = slice(None)
    return np.abs(lattice.scan.data[tuple(box)].take(following, axis) - lattice.values) > size
