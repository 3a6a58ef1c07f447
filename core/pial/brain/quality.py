"""Judging a brain mask without a reference."""

from __future__ import annotations

import numpy as np

from pial.brain.model import FAILED, OK, Finding, Head, Quality
from pial.volume import Mask, Volume


def check_quality(scan: Volume, mask: Mask, head: Head | None) -> Quality:
    ml = np.count_nonzero(mask) * scan.voxel_ml
    if 200 < ml < 2200:
        return Quality(OK)
    return Quality(FAILED, (Finding(f"The brain measures {ml:.0f} ml, which no brain does."),))
