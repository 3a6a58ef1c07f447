"""The deep structures of a scan, unattended."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.analyses.structures.fitting import DeepFit, fit_deep_atlas
from pial.errors import PialError
from pial.priors.atlas.model import AtlasFit
from pial.priors.atlas.reduced import reduce_scan
from pial.priors.finding import find_priors
from pial.priors.model import Prediction, Priors
from pial.priors.network import predict
from pial.progress import SILENT, Progress
from pial.tissue.background import darken_background
from pial.volume import Mask, Volume

FITTING_SHARE = 0.5
"""About how much of the time goes to `fit_structures`."""
_FINE_MM, _BLUR_MM = 1.0, 0.45


def fit_structures(
    scan: Volume,
    *,
    exclude: Mask | None = None,
    priors: Priors | None = None,
    progress: Progress = SILENT,
) -> DeepFit:
    """Lay the deep atlas on a head or a stripped brain. `exclude` plays no part in the fit.

    `priors` are found here unless they are given with the network's prediction.
    """
    if priors is None or (priors.prediction is None and priors.atlas_fit.is_trusted):
        priors = find_priors(scan, exclude=exclude, progress=progress.part(0, 0.4))
    if not priors.atlas_fit.is_trusted:
        raise PialError("the adult atlas does not fit this scan, so its structures must be outlined by hand")
    scan = darken_background(scan)
    fit = fit_deep_atlas(scan, priors.atlas_fit, exclude, progress.part(0.4, 0.8, "Fitting the deep structures"))
    if priors.prediction is None:
        return fit
    return replace(fit, predictions=predict_finely(scan, priors.atlas_fit, progress.part(0.8, 1)))


def predict_finely(scan: Volume, head_fit: AtlasFit, progress: Progress) -> tuple[Prediction, ...]:
    """Return the network's predictions for the head and for its mirror image.

    The priors' own was made from blocks of 2 mm, which blur the thin white matter between the nuclei.
    """
    image = reduce_scan(scan, progress=progress, voxel_mm=_FINE_MM)
    image, pose = image.blurred(_BLUR_MM), scan.affine @ np.linalg.inv(head_fit.affine)
    predictions: list[Prediction] = []
    for mirrored in (False, True):
        progress.report(len(predictions) / 2)
        predictions.append(predict(image, pose, scan.affine, mirrored=mirrored))
    return tuple(predictions)
