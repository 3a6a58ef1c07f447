"""Refusing a mask that was given as the brain and cannot be one, as when two files were swapped."""

from __future__ import annotations

import numpy as np

from pial.errors import PialError
from pial.priors.model import BRAIN, Prediction
from pial.volume import Mask, Volume

_LEAST_ML = 50.0
"""Less than the brain of the most premature newborn."""
_CROP_ML = 1000.0
"""A field of view under this is a crop, in which a brain mask may have any size."""
_MOST_ML, _MOST_LEAKED_ML = 2600.0, 7000.0
"""More than any brain, and more than a whole head with its neck."""
_LEAST_SHARE, _LEAST_FAULTY_SHARE = 1 / 3, 0.1


def require_brain_mask(scan: Volume, mask: Mask, prediction: Prediction | None, *, may_be_faulty: bool = False) -> None:
    """Raise `PialError` if a mask has a size that no brain has, or misses the brain that the network predicts.

    A mask that `may_be_faulty` is about to be mended, so it may have leaked into the whole head or lost a hemisphere.
    """
    ml = np.count_nonzero(mask) * scan.voxel_ml
    if mask.size * scan.voxel_ml < _CROP_ML:
        return
    if ml < _LEAST_ML:
        swapped = "; are the mask and the marks swapped?" if may_be_faulty else ""
        raise PialError(f"the mask is not a brain: at {ml:.3g} ml it is too small{swapped}")
    if ml > (_MOST_LEAKED_ML if may_be_faulty else _MOST_ML) or mask.all():
        raise PialError(f"the mask is not a brain: at {ml:.0f} ml it is too large; is it a scan, or inverted?")
    if prediction is not None and (brain := prediction.mask(BRAIN, scan.shape)).any():
        share = mask[brain].mean()
        if share < (_LEAST_FAULTY_SHARE if may_be_faulty else _LEAST_SHARE):
            raise PialError(
                f"the mask is not a brain: it covers {share:.0%} of the brain in this scan; "
                "is it inverted, or another scan's?"
            )
