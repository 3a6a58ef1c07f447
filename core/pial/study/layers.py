"""The images of a study. Each keeps its own grid, and a rigid transform places it in the study's world."""

from __future__ import annotations

import threading
import weakref
from dataclasses import dataclass, field, replace

import numpy as np

from pial.io.details import Patient
from pial.progress import SILENT, Progress
from pial.spatial.grids import same_grid
from pial.spatial.resampling import resample_onto
from pial.study.diffusion import Diffusion
from pial.volume import Array, Volume

SCAN_LAYER = 0
"""The id of the first layer, the scan. Its RAS mm are the study's world, and the segments lie on its grid."""
FIRST_VISIT = 0


@dataclass(frozen=True, eq=False)
class Layer:
    """One image of a study. What the user makes of its window and colour map is in `View.displays`."""

    id: int
    name: str
    volume: Volume
    transform: Array = field(default_factory=lambda: np.eye(4))
    """Rigid, from the volume's own RAS mm to the study's world."""
    window: tuple[float, float] | None = None
    """The intensities that are shown as black and white at first; None is automatic."""
    colour_map: str = "grey"
    is_channel: bool = False
    """Whether EM classifies with this image besides the scan."""
    accepted: bool = True
    """False from a registration until the user has looked at the fit and accepted it."""
    doubt: str = ""
    """Why the registration may be wrong, if there is a sign of that."""
    patient: Patient | None = None
    """The identifiers from the DICOM header, only if the user has asked to keep them in the study."""
    role: str = ""
    """A key of `roles.ROLES` that the user gave it, or `roles.MAP`. While it is blank, `role_of` guesses."""
    visit: int = FIRST_VISIT
    output: str = ""
    """For a map, the analysis that computed it."""
    diffusion: Diffusion | None = None
    """For a diffusion series, its tensors."""

    @property
    def key(self) -> str:
        """The name by which a `View` refers to this layer."""
        return "scan" if self.id == SCAN_LAYER else f"layer:{self.id}"

    @property
    def affine(self) -> Array:
        """The matrix from this layer's voxel indices to the study's world."""
        return self.transform @ self.volume.affine

    def is_on_grid_of(self, scan: Volume) -> bool:
        """Return whether the layer's voxels, as placed, are those of `scan`."""
        return same_grid(replace(self.volume, affine=self.affine), scan)


_resampled: weakref.WeakKeyDictionary[Volume, tuple[object, Array]] = weakref.WeakKeyDictionary()
_resampled_lock = threading.Lock()


def voxels_on_grid(layer: Layer, scan: Volume, progress: Progress = SILENT) -> Array:
    """Return a layer's voxels on the grid of `scan`. The array is shared, so do not write to it.

    A layer on that grid gives its own array. Any other gives float32 with NaN where it does not reach, and is
    resampled only once for as long as it is not moved.
    """
    if layer.is_on_grid_of(scan):
        return layer.volume.data
    placement = layer.transform.tobytes(), scan.affine.tobytes(), scan.shape
    with _resampled_lock:
        known = _resampled.get(layer.volume)
    if known is None or known[0] != placement:
        known = placement, resample_onto(layer.volume, scan, layer.transform, outside=np.nan, progress=progress)
        with _resampled_lock:
            _resampled[layer.volume] = known
    return known[1]
