"""Finding where to fit the classes when the whole head is given."""

import numpy as np
from scipy import ndimage

from pial.morphology.balls import closing, erode
from pial.morphology.components import fill_holes, largest_component
from pial.volume import Array, Mask, Spacing

_SCALP_MM = 20.0
_CRANIUM_MM = 115.0


def head_mask(image: Array, spacing: Spacing) -> Mask:
    """The solid head in a coarse copy of the clean scan."""
    smooth = ndimage.uniform_filter(image, 2)
    head = closing(largest_component(smooth > 0.12), spacing, 8.0)
    return fill_holes(head)


def cranial_core(head: Mask, spacing: Spacing) -> Mask:
    """What lies deep under the top of the head, which is brain in any head."""
    padded = np.pad(head, 1)
    core = erode(padded, spacing, _SCALP_MM)[1:-1, 1:-1, 1:-1]
    if not core.any():
        return head
    top = np.flatnonzero(core.any(axis=(0, 1)))[-1]
    core[:, :, : max(top - int((_CRANIUM_MM - _SCALP_MM) / spacing[2]), 0)] = False
    return core
