"""EM classification with a gain field (Wells et al. 1996; Kapur 1995), with partial volume."""

from dataclasses import replace
from functools import partial

import numpy as np

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.threads import one_blas_thread
from pial.tissue.contrast import resolve_contrast, unmyelinated
from pial.tissue.em.borders import dissolve_skull_rim, dissolve_white_rim
from pial.tissue.em.fitting import Estimator, Fit
from pial.tissue.em.head import rough_brain
from pial.tissue.em.labelling import TOO_BRIGHT, TOO_DARK, FitView
from pial.tissue.em.observed import Observed, observe
from pial.tissue.em.training import TrainingSamples, gather_marks
from pial.tissue.model import (
    CSF,
    GREY,
    HEAD_CLASSES,
    OTHER,
    WHITE,
    Classification,
    TissueClass,
    TissueInput,
    TissueSettings,
)
from pial.volume import Array, Mask

_CORE_ITERATIONS = 5


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify the voxels of the mask, or without one the whole head, where the classes gain one for skin or fat."""
    _check_settings(settings)
    with one_blas_thread():
        return _classify(inputs, settings, progress.part(0, 1, progress.message or "Classifying tissues"))


def _classify(inputs: TissueInput, settings: TissueSettings, progress: Progress) -> Classification:
    observed = observe(inputs, progress.part(0, 0.4))
    other = None if inputs.mask is not None else _other_class(settings.classes)
    classes = settings.classes if other is None or other in settings.classes else (*settings.classes, other)
    marks = gather_marks(observed, inputs.training, classes)
    contrast = _contrast(observed, settings)
    settings = replace(settings, contrast=contrast, classes=_fitted_classes(classes, marks))
    brain, start = observed.brain, None
    if inputs.mask is None and inputs.prior is None:
        brain, start = _grow_core(observed, settings, marks, progress)

    estimator = Estimator(inputs.scan, observed.samples(brain), settings, marks, start=start)
    for done in range(settings.iterations):
        progress.report(0.4 + 0.4 * done / settings.iterations)
        fit = estimator.step()
        progress.preview(partial(FitView, observed, fit, classes, other))
    labels = FitView(observed, fit, classes, other).labels(progress)
    if other is None:
        dissolve_white_rim(labels[observed.box], observed, fit)
        dissolve_skull_rim(labels[observed.box], observed, classes)
    return Classification(labels, classes, fit.gains[0])


def _contrast(observed: Observed, settings: TissueSettings) -> str:
    def on_lattice(nodes: Array) -> dict[int, Array]:
        return {kind: prior_map[tuple(nodes.T)] for kind, prior_map in (observed.prior or {}).items()}

    # A newborn's white matter is the darker on T1, so the atlas would misname it.
    prior = on_lattice if observed.prior and not unmyelinated(settings.classes) else None
    coarse = observed.images[0][observed.lattice]
    return resolve_contrast(settings.contrast, coarse, observed.brain, observed.lattice_spacing, prior)


def _check_settings(settings: TissueSettings) -> None:
    values = [tissue.value for tissue in settings.classes]
    if len(set(values)) < len(values) or not all(0 < value < 256 for value in values):
        raise PialError("each class needs a value of its own, from 1 to 255")
    if any(tissue.kind not in (CSF, GREY, WHITE, OTHER) for tissue in settings.classes):
        raise PialError("each class must count as CSF, grey matter, white matter or other")
    if len(values) < 2 or not any(tissue.kind in (GREY, WHITE) for tissue in settings.classes):
        raise PialError("EM needs at least two classes, one of them grey or white matter")
    if settings.iterations < 1 or not settings.field_mm > 0:
        raise PialError("EM needs at least one iteration, and a gain field wider than 0 mm")


def _other_class(classes: tuple[TissueClass, ...]) -> TissueClass:
    """Return the class of skin and fat. A class of the user's that is no tissue may be a lesion, so is not taken."""
    skin = HEAD_CLASSES[-1]
    if skin in classes:
        return skin
    return replace(skin, value=min(set(range(OTHER, 256)) - {tissue.value for tissue in classes}))


def _fitted_classes(classes: tuple[TissueClass, ...], marks: dict[int, TrainingSamples]) -> tuple[TissueClass, ...]:
    """Return the brain's tissues, and those other classes that have training points."""
    return tuple(tissue for tissue in classes if tissue.kind != OTHER or tissue.value in marks)


def _grow_core(
    observed: Observed, settings: TissueSettings, marks: dict[int, TrainingSamples], progress: Progress
) -> tuple[Mask, Fit]:
    """Fit in the cranial core, and from there find the rest of the brain, where the gain must be known too."""
    estimator = Estimator(observed.scan, observed.samples(observed.brain), settings, marks)
    for _ in range(_CORE_ITERATIONS):
        progress.check()
        fit = estimator.step()
    corrected = observed.corrected_lattice(fit.gains)[0]
    nearest = np.abs(corrected[..., None] - fit.mixture.means[:, 0].astype(np.float32)).argmin(axis=-1)
    solid = np.array([tissue.kind in (GREY, WHITE) for tissue in fit.classes])[nearest]
    means = fit.mixture.means[:, 0]
    solid &= (corrected > TOO_DARK * means.min()) & (corrected < TOO_BRIGHT * means.max())
    return rough_brain(solid & observed.region[observed.lattice], observed.brain, observed.lattice_spacing), fit
