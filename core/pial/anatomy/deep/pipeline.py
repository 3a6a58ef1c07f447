"""The deep structures of a scan, unattended."""

from __future__ import annotations

from dataclasses import replace

from pial.anatomy.deep.fitting import DeepFit, fit_deep_atlas
from pial.anatomy.deep.labelling import label_structures
from pial.errors import PialError
from pial.priors.finding import find_priors
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.tissue.background import darken_background
from pial.volume import Array, Mask, Volume

FITTING_SHARE = 0.5
"""About how much of the time goes to `fit_structures`."""


def find_structures(scan: Volume, *, brain: Mask | None = None, progress: Progress = SILENT) -> Array:
    """Return a uint8 label map on the scan's grid, in FreeSurfer's ids."""
    fit = fit_structures(scan, brain=brain, progress=progress.part(0, FITTING_SHARE))
    return label_structures(fit, progress.part(FITTING_SHARE, 1))


def fit_structures(
    scan: Volume,
    *,
    brain: Mask | None = None,
    exclude: Mask | None = None,
    priors: Priors | None = None,
    progress: Progress = SILENT,
) -> DeepFit:
    """Lay the deep atlas on a head or a stripped brain. `exclude` plays no part in the fit.

    `priors` are found here unless they are given with the network's prediction.
    """
    if brain is not None and not brain.any():
        raise PialError("the mask is empty")
    if priors is None or (priors.prediction is None and priors.atlas_fit.is_trusted):
        priors = find_priors(scan, brain=brain, exclude=exclude, progress=progress.part(0, 0.4))
    if not priors.atlas_fit.is_trusted:
        raise PialError("the adult atlas does not fit this scan, so its structures must be outlined by hand")
    part = progress.part(0.4, 1, "Fitting the deep structures")
    fit = fit_deep_atlas(darken_background(scan), priors.atlas_fit, exclude, part)
    return replace(fit, prediction=priors.prediction)
