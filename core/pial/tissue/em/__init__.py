"""EM classification with a gain field (Wells et al. 1996; Kapur 1995)."""

from functools import partial

import numpy as np

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.threads import chunks, in_parallel
from pial.tissue.contrast import dark_to_bright, resolve_contrast
from pial.tissue.em.fitting import Samples, fit_classes
from pial.tissue.em.head import cranial_core, head_mask
from pial.tissue.intensities import CEILING, find_scaling, lattice_steps
from pial.tissue.model import (
    CSF,
    GREY,
    HEAD_CLASSES,
    OTHER,
    WHITE,
    Classification,
    TissueInput,
    TissueSettings,
    stretch,
)
from pial.tissue.noise import denoise, local_spread, neighbourhoods
from pial.volume import bounding_box

FLAT = 30


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    scan = inputs.scan
    steps = lattice_steps(scan.spacing, 3.0)
    lattice = tuple(slice(None, None, step) for step in steps)
    coarse = tuple(step * size for step, size in zip(steps, scan.spacing, strict=True))
    scaling = find_scaling(scan.data, inputs.mask)
    small = scaling.apply(scan.data[lattice])
    classes, tissue_prior = settings.classes, None
    if inputs.mask is None:
        classes = (*classes, HEAD_CLASSES[-1])
        head = head_mask(small, coarse)
        box = bounding_box(head, 1)
        box = box and tuple(slice(p.start * s, min(p.stop * s, n)) for p, s, n in zip(box, steps, scan.shape))
        fitted = cranial_core(head, coarse)
        if inputs.prior is not None:
            kinds = inputs.prior(np.argwhere(head) * steps)
            tissue_prior = np.zeros(head.shape, np.float32)
            tissue_prior[head] = kinds[GREY] + kinds[WHITE]
            fitted = np.zeros_like(head)
            fitted[head] = kinds[GREY] + kinds[WHITE] + kinds[CSF] > 0.9
    else:
        box, fitted = bounding_box(inputs.mask, 1), inputs.mask[lattice]
    if box is None or not fitted.any():
        raise PialError("there is nothing to classify: the mask or the scan is empty")
    contrast = resolve_contrast(settings.contrast, small, fitted, coarse, settings.classes)
    if inputs.exclude is not None:
        fitted = fitted & ~inputs.exclude[lattice]
    voxels = np.argwhere(fitted) * steps
    local = voxels - [part.start for part in box]
    scaling = type(scaling)(scaling.black, scaling.unit * max(float(np.percentile(small[fitted], 97)), 1e-3))
    image = scaling.apply(scan.data[box])
    noise = float(np.percentile(local_spread(image, local), 10)) / 0.9
    if inputs.mask is not None or noise > 0.05:
        image = denoise(image, scan.spacing, noise, progress)
    spread = local_spread(image, local)
    purity = 1 / (1 + (spread / max(np.percentile(spread, FLAT), 1e-4)) ** 4)
    samples = Samples(
        voxels, image[tuple(local.T)][None], purity.astype(np.float32), neighbourhoods(image, local).mean(0), spread
    )

    def label(fit):
        levels = np.linspace(0, CEILING, 4096, dtype=np.float32)
        means = fit.mixture.means[:, 0]
        best = fit.mixture.posteriors(np.clip(levels, means.min(), means.max()).astype(np.float32)[None]).argmax(0)
        table = np.array([each.value for each in fit.classes], np.uint8)[best]
        if inputs.mask is None:
            table[levels < means.min() / 2] = 0
            table[levels > means.max() * 1.3] = OTHER
        labels = np.zeros(scan.shape, np.uint8)

        def slab(part):
            where = (slice(box[0].start + part.start, box[0].start + part.stop), *box[1:])
            found = table.take(
                (image[part] / fit.gains[0].within(where) * (4095 / CEILING)).astype(np.intp), mode="clip"
            )
            if inputs.mask is not None:
                found *= inputs.mask[where]
            elif tissue_prior is not None:
                span = tuple(n * s + 1 for n, s in zip(tissue_prior.shape, steps))
                far = stretch(np.pad(tissue_prior, (0, 1)), span, where) < 0.03
                found[far & (found == CSF)] = 0
                found[far & (found > 0)] = OTHER
            labels[where] = found

        in_parallel(slab, chunks(len(image), 8))
        return Classification(labels, classes, fit.gains[0])

    for done, fit in enumerate(fit_classes(scan, samples, dark_to_bright(settings.classes, contrast), settings), 1):
        progress.report(done / (settings.iterations + 1), "Classifying tissues")
        progress.preview(partial(label, fit))
    classify.debug = (image, box, fit, noise, contrast)
    return label(fit)
