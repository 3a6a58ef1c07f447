"""The outside of the head, found from the scan alone."""

import numpy as np
from scipy import ndimage

from pial.morphology.components import largest_component
from pial.progress import SILENT, Progress
from pial.surface.solid import Solid, make_solid
from pial.volume import Array, Mask, Volume, plane

_SHARE_OF_TISSUE = 0.3
_SEAL_MM, _STEP_MM = 4.0, 1.6


def skin_solid(scan: Volume, progress: Progress = SILENT) -> Solid | None:
    """Everything brighter than air that hangs together, with the skull and sinuses filled."""
    brightness = _brightness(scan)
    head = _filled(brightness > 0.5, scan, progress)
    # Partial volume at the edge places the surface between voxels, so that the crown shows no contour lines.
    shares = np.where(ndimage.minimum_filter(head, 3), 1, np.maximum(brightness, head * np.float32(0.5)))
    shares *= ndimage.maximum_filter(head, 3)
    solid = make_solid(scan, shares, blur=1.5, keep_thin=False, progress=progress)
    return None if solid is None else solid.coarsened(np.maximum(np.rint(_STEP_MM / solid.spacing), 1))


def _brightness(scan: Volume) -> Array:
    """From 0 in air to 1 in tissue."""
    from skimage.filters import threshold_otsu

    sparse = scan.data[::2, ::2, ::2].astype(np.float32).ravel()
    sparse = np.minimum(sparse, np.percentile(sparse, 98))
    bright = sparse > threshold_otsu(sparse)
    if not bright.any():
        return np.zeros(scan.shape, np.float32)
    air, tissue = np.percentile(sparse[~bright], 30), np.median(sparse[bright])
    smooth = ndimage.gaussian_filter(scan.data, 0.8 / np.array(scan.spacing), output=np.float32, truncate=2.5)
    smooth -= air
    smooth /= 2 * _SHARE_OF_TISSUE * (tissue - air)
    return np.clip(smooth, 0, 1, out=smooth)


def _filled(head: Mask, scan: Volume, progress: Progress) -> Mask:
    """The neck is open where the scan ends, so holes are filled slice by slice, across each axis in turn."""
    for axis in (2, 1, 0):
        reach = np.maximum(np.rint(_SEAL_MM / np.delete(scan.spacing, axis)), 1).astype(int)
        for index in range(scan.shape[axis]):
            progress.check()
            plane(head, axis, index)[:] |= enclosed(plane(head, axis, index), reach)
    return largest_component(head)


def enclosed(section: Mask, reach: Array | int) -> Mask:
    """A 2D mask with its holes, and with whatever only a gap under `reach` pixels wide leads into."""
    size = np.asarray(reach) | 1
    sealed = ndimage.maximum_filter(section, size)
    outside, _ = ndimage.label(np.pad(~sealed, 1, constant_values=True))
    return ndimage.minimum_filter(outside[1:-1, 1:-1] != 1, size)
