"""Finding the head, and the brain roughly, on a lattice of about 3 mm.

Classes fitted blind to a whole head give bright white matter to the fat, so they are fitted inside the cranium only.
"""

from itertools import product

import numpy as np

from pial.morphology.balls import closing, dilate, erode
from pial.morphology.components import fill_holes, largest_component
from pial.spatial.smoothing import box_mean
from pial.volume import Array, Mask, Spacing

_DARKEST_TISSUE = 0.12
_BRIGHTEST_AIR = 0.35
_ROUGH_AIR = 0.15
_SKULL_MM = 8.0
_SCALP_MM = 20.0
_CORE_HEIGHT_MM = 95.0
_CONNECTOR_MM = 4.5
_BEYOND_CORE_MM = 36.0


def head_mask(image: Array, spacing: Spacing) -> Mask:
    """Return the solid head in a clean scan."""
    smooth = box_mean(image, 3)
    roughness = box_mean(np.abs(image - smooth), 3)
    air, air_roughness = _in_corners(smooth), _in_corners(roughness)
    if air < _BRIGHTEST_AIR:
        tissue = smooth > max(_DARKEST_TISSUE, 1.5 * air)
    elif air_roughness > _ROUGH_AIR:
        # A ratio image, such as MP2RAGE, whose air is as bright as tissue and pure noise.
        tissue = roughness < 0.7 * air_roughness
    else:
        tissue = smooth > _DARKEST_TISSUE
    return fill_holes(closing(largest_component(tissue), spacing, _SKULL_MM))


def cranial_core(head: Mask, spacing: Spacing) -> Mask:
    """Return what lies deep under the top of the head, which is brain in any head."""
    core = erode(np.pad(head, 1), spacing, _SCALP_MM)[1:-1, 1:-1, 1:-1]
    if np.count_nonzero(core) < 0.1 * np.count_nonzero(head):
        core = erode(head, spacing, _SCALP_MM)  # a slab, whose cut faces are not scalp
    if not core.any():
        return head
    top = np.flatnonzero(core.any(axis=(0, 1)))[-1]
    core[:, :, : max(top - int(_CORE_HEIGHT_MM / spacing[2]), 0)] = False
    return core


def rough_brain(solid: Mask, core: Mask, spacing: Spacing) -> Mask:
    """Grow the core over the grey and white matter (`solid`) that is broadly joined to it."""
    near = solid & dilate(core, spacing, _BEYOND_CORE_MM)
    body = largest_component(erode(near, spacing, _CONNECTOR_MM))
    brain = fill_holes(closing(near & dilate(body, spacing, 1.5 * _CONNECTOR_MM), spacing, _SKULL_MM))
    return brain if np.count_nonzero(brain) > np.count_nonzero(core) / 2 else core


def _in_corners(image: Array) -> float:
    ends = (slice(None, 4), slice(-4, None))
    return float(np.median([image[corner].mean() for corner in product(ends, repeat=3)]))
