"""The deep structures of a scan, unattended."""

from __future__ import annotations

import numpy as np

from pial.anatomy.deep import catalogue
from pial.anatomy.deep.fitting import DeepFit, fit_deep_atlas
from pial.anatomy.deep.labelling import label_structures
from pial.errors import PialError
from pial.priors.atlas.model import AtlasFit
from pial.priors.atlas.registration import register_atlas
from pial.progress import SILENT, Progress
from pial.volume import Array, Mask, Volume

FITTING_SHARE = 0.5
"""About how much of the time goes to `fit_structures`."""

_THICKEST_MM = 3.0
_LEAST_ADULT_ML = 25.0


def find_structures(scan: Volume, *, brain: Mask | None = None, progress: Progress = SILENT) -> Array:
    """A uint8 label map on the scan's grid, in FreeSurfer's ids."""
    fit = fit_structures(scan, brain=brain, progress=progress.part(0, FITTING_SHARE))
    return label_structures(fit, progress.part(FITTING_SHARE, 1))


def fit_structures(
    scan: Volume,
    *,
    brain: Mask | None = None,
    exclude: Mask | None = None,
    head_fit: AtlasFit | None = None,
    progress: Progress = SILENT,
) -> DeepFit:
    """Lay the deep atlas on a head or a stripped brain. `exclude` plays no part in the fit."""
    if brain is not None and not brain.any():
        raise PialError("the mask is empty")
    head_fit = head_fit or register_atlas(scan, brain=brain, exclude=exclude, progress=progress.part(0, 0.4))
    if head_fit is None or not head_fit.is_trusted:
        raise PialError("the adult atlas does not fit this scan, so its structures must be outlined by hand")
    return fit_deep_atlas(scan, head_fit, exclude, progress.part(0.4, 1, "Fitting the deep structures"))


def doubts_about(scan: Volume, labels: Array) -> list[str]:
    """Why a volume might mislead, in plain words."""
    found = set(np.unique(labels[labels > 0]).tolist())
    at_edge = {each for axis in range(3) for each in np.unique(labels.take((0, -1), axis)).tolist()}
    doubts = [
        f"{problem}: {', '.join(names).lower()}"
        for problem, chosen in (
            ("Not found", catalogue.STRUCTURES.keys() - found),
            ("Cut off by the scan's edge", at_edge),
        )
        if (names := [each.name for key, each in catalogue.STRUCTURES.items() if key in chosen])
    ]
    grey = [key for key in catalogue.STRUCTURES if key not in catalogue.VENTRICLE]
    if not doubts and np.count_nonzero(np.isin(labels[labels > 0], grey)) * scan.voxel_ml < _LEAST_ADULT_ML:
        doubts.append("The structures are far smaller than an adult's, which the atlas is made for")
    if (thickness := max(scan.spacing)) > _THICKEST_MM:
        doubts.append(f"The slices are {thickness:.1f} mm apart, so the structures' volumes are rough")
    return doubts
