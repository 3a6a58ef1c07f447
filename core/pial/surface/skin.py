"""The outside of the head, found from the scan alone."""

import threading
import weakref

import numpy as np
from scipy import ndimage

from pial.morphology.balls import dilate, opening
from pial.morphology.components import label_components, largest_component
from pial.progress import SILENT, Progress
from pial.surface.solid import Solid, make_solid
from pial.volume import Array, Mask, Volume, plane

_SHARE_OF_TISSUE = 0.3
_SEAL_MM, _STEP_MM = 4.0, 1.6
_BULK_MM, _EAR_MM = 6.0, 25.0
"""The radius of a ball that fits into no ear or marker, and how far an ear or the nose stands out."""

_skins: weakref.WeakKeyDictionary[Volume, Solid | None] = weakref.WeakKeyDictionary()
_skins_lock = threading.Lock()


def skin_solid(scan: Volume, progress: Progress = SILENT) -> Solid | None:
    """Return the head: all that is brighter than air and hangs together, with the skull and sinuses filled.

    It is found once for each scan, however many threads ask.
    """
    with _skins_lock:
        if scan not in _skins:
            _skins[scan] = _find_skin(scan, progress)
        return _skins[scan]


def air_and_tissue(values: Array) -> tuple[float, float] | None:
    """Estimate the usual intensities of air and of soft tissue in a head image. None if it is blank."""
    from skimage.filters import threshold_otsu

    sparse = values[::2, ::2, ::2].astype(np.float32).ravel()
    sparse = sparse[np.isfinite(sparse)]
    if not sparse.size:
        return None
    sparse = np.minimum(sparse, np.percentile(sparse, 98))
    bright = sparse > threshold_otsu(sparse)
    return (float(np.percentile(sparse[~bright], 30)), float(np.median(sparse[bright]))) if bright.any() else None


def _find_skin(scan: Volume, progress: Progress) -> Solid | None:
    brightness = _brightness(scan)
    head = _head(brightness > 0.5, scan, progress)
    # Partial volume at the edge places the surface between voxels, so that the crown shows no contour lines.
    shares = np.where(ndimage.minimum_filter(head, 3), 1, np.maximum(brightness, head * np.float32(0.5)))
    shares *= ndimage.maximum_filter(head, 3)
    solid = make_solid(scan, shares, blur=1.5, keep_thin=False, progress=progress)
    return None if solid is None else solid.coarsened(np.maximum(np.rint(_STEP_MM / solid.spacing), 1))


def _brightness(scan: Volume) -> Array:
    """Return the scan from 0 in air to 1 in tissue."""
    if (levels := air_and_tissue(scan.data)) is None:
        return np.zeros(scan.shape, np.float32)
    air, tissue = levels
    smooth = ndimage.gaussian_filter(scan.data, 0.8 / np.array(scan.spacing), output=np.float32, truncate=2.5)
    smooth -= air
    smooth /= 2 * _SHARE_OF_TISSUE * (tissue - air)
    return np.clip(smooth, 0, 1, out=smooth)


def _head(bright: Mask, scan: Volume, progress: Progress) -> Mask:
    """Return the filled head without what lies beside it, such as a stereotactic frame's markers.

    Filling would join those to an ear, and make a plate of each loop of them. So only the bright pieces that reach into
    the bulk of the head are kept, and filled again.
    """
    filled = _filled(bright.copy(), scan, progress)
    bulk = largest_component(opening(filled, scan.spacing, _BULK_MM))
    pieces, sizes = label_components(bright)
    is_kept = np.bincount(pieces[bulk], minlength=len(sizes)) > 0
    is_kept[0] = False
    kept = is_kept[pieces] & dilate(bulk, scan.spacing, _EAR_MM)
    is_alone = not bulk.any() or not (filled & bright & ~kept).any()
    return filled if is_alone else _filled(kept, scan, progress)


def _filled(head: Mask, scan: Volume, progress: Progress) -> Mask:
    """Return the head with its holes filled slice by slice, across each axis: the neck is open at the scan's end."""
    for axis in (2, 1, 0):
        reach = np.maximum(np.rint(_SEAL_MM / np.delete(scan.spacing, axis)), 1).astype(int)
        for index in range(scan.shape[axis]):
            progress.check()
            plane(head, axis, index)[:] |= enclosed(plane(head, axis, index), reach)
    return largest_component(head)


def enclosed(section: Mask, reach: Array | int) -> Mask:
    """Return a 2D mask with its holes, and with whatever only a gap under `reach` pixels wide leads into."""
    size = np.asarray(reach) | 1
    sealed = ndimage.maximum_filter(section, size)
    outside, _ = ndimage.label(np.pad(~sealed, 1, constant_values=True))
    return ndimage.minimum_filter(outside[1:-1, 1:-1] != 1, size)
