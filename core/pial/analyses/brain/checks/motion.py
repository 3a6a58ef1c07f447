"""Whether the head moved during the scan."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import AXIAL, Lattice
from pial.findings import TISSUES, Finding
from pial.morphology.balls import dilate
from pial.spatial.grids import lattice_steps
from pial.tissue.background import darken_background
from pial.volume import Mask, Volume

_STEP_MM = 5.0
_SCALP_MM = 21.0
"""Further than this from the upper half of the brain there is only air."""
_FEWEST_SAMPLES = 100
_MOST_GHOSTING = 0.05
_DIRECTIONS = ("from side to side", "from front to back", "from top to bottom")


def check_motion(lattice: Lattice) -> Iterator[Finding]:
    """Yield a finding if the air shows ghosts of the head. A scan whose air was blanked afterwards cannot show them."""
    strengths = ghosting(lattice.scan, lattice.result.mask)
    if max(strengths) > _MOST_GHOSTING:
        # The air of a ratio image, such as MP2RAGE, is bright noise.
        strengths = ghosting(darken_background(lattice.scan), lattice.result.mask)
    if (strength := max(strengths)) > _MOST_GHOSTING:
        ghosts = f"Ghosts of the head run {_DIRECTIONS[strengths.index(strength)]} at {strength:.0%} of its brightness"
        message = f"{ghosts}, as after motion, so the tissues' volumes are unreliable."
        yield Finding(message, kind="motion", subject=TISSUES)


def ghosting(scan: Volume, mask: Mask) -> list[float]:
    """Return for each axis how much brighter the air is in line with the brain than beside it, over the brain's value.

    Motion copies the head along the phase-encoding axis only, while noise fills all the air alike.
    """
    steps = lattice_steps(scan.spacing, _STEP_MM)
    nodes = tuple(slice(step // 2, None, step) for step in steps)
    values, brain = np.nan_to_num(scan.data[nodes].astype(np.float64)), mask[nodes]
    if not brain.any():
        return [0.0] * 3
    middle = int(np.nonzero(brain)[AXIAL].mean())
    head = dilate(brain, np.multiply(steps, scan.spacing).tolist(), _SCALP_MM)
    values, brain, head = values[:, :, middle:], brain[:, :, middle:], head[:, :, middle:]
    strengths = []
    for axis in range(3):
        in_line = values[~head & brain.any(axis=axis, keepdims=True)]
        beside = values[np.broadcast_to(~head.any(axis=axis, keepdims=True), head.shape)]
        if min(in_line.size, beside.size) < _FEWEST_SAMPLES:
            strengths.append(0.0)
            continue
        air = np.median(beside)
        contrast = np.median(values[brain]) - air
        strengths.append(float((np.median(in_line) - air) / contrast) if contrast > 0 else 0.0)
    return strengths
