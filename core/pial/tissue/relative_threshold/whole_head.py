"""From the unstripped head to the brain's tissues, on a grid of 1 mm cubes, for which the paper's sizes are meant."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from pial.errors import PialError
from pial.intensities import clean_intensities
from pial.morphology.balls import erode
from pial.progress import Progress
from pial.spatial.grids import cubic_shape, lattice_steps
from pial.spatial.neighbours import INTERIOR, padded
from pial.spatial.resampling import resample, resize
from pial.tissue.contrast import resolve_contrast
from pial.tissue.model import GREY, Classification, TissueClass, TissueInput, TissueSettings
from pial.tissue.relative_threshold.head_mask import head_mask
from pial.tissue.relative_threshold.hindbrain import find_hindbrain
from pial.tissue.relative_threshold.stripping import strip
from pial.tissue.relative_threshold.thresholding import METHOD, RelativeImage, require_t1
from pial.tissue.stripped import three_classes
from pial.volume import Array, Box, Mask, Shape, Spacing, Volume, bounding_box

HINDBRAIN = "Brain stem and cerebellum"

_HEAD_MASK_MM = 2.0
_SCALP_MM = 25.0
_CORE_HEIGHT_MM = 95.0
# No brain reaches this far below the top of the head, and the neck and shoulders would only cost time.
_HEAD_HEIGHT_MM = 200.0
_NO_BRAIN = f"{METHOD} found no head with a brain in the scan: give a brain mask, or choose another method"


def classify_head(inputs: TissueInput, settings: TissueSettings, progress: Progress) -> Classification:
    """Find the brain in a whole T1 head and classify it, with the hindbrain as a part of its own."""
    classes = three_classes(inputs, settings, METHOD)
    head = _CroppedHead.of(inputs.scan, inputs.exclude, progress.part(0, 0.1, "Finding the head"))
    searched = head.core & ~head.excluded
    if not searched.any():
        raise PialError(_NO_BRAIN)
    require_t1(resolve_contrast(settings.contrast, head.image, head.core, head.spacing))
    thresholding = progress.part(0.1, 0.3, "Searching the thresholds")
    relative = RelativeImage(head.image, head.mask & ~head.excluded, searched, head.spacing, thresholding.part(0, 0.6))
    for thresholds in relative.search(settings, thresholding.part(0.6, 1)):
        progress.preview(lambda: head.classification(relative.labels(thresholds), classes))  # noqa: B023 (called at once)
    for labels in strip(relative, thresholds, searched, head.excluded, progress.part(0.3, 0.8, "Isolating the brain")):
        progress.preview(partial(head.classification, labels, classes))
    if not (labels >= GREY).any():
        raise PialError(_NO_BRAIN)
    # A stripped or small brain leaves too little core to show the contrast.
    require_t1(resolve_contrast(settings.contrast, head.image, labels > 0, head.spacing))
    hindbrain = find_hindbrain(labels, head.spacing, progress.part(0.8, 1, "Parting the cerebellum"))
    return Classification(
        head.classification(labels, classes).labels, classes, parts={HINDBRAIN: head.on_scan(hindbrain)}
    )


@dataclass(frozen=True, eq=False)
class _CroppedHead:
    """The scan cropped to the head and resampled. `core` lies deep under the top of the head, so it is brain."""

    image: Array
    mask: Mask
    core: Mask
    excluded: Mask
    spacing: Spacing
    box: Box
    scan_shape: Shape

    @classmethod
    def of(cls, scan: Volume, exclude: Mask | None, progress: Progress) -> _CroppedHead:
        clean = clean_intensities(scan.data)
        steps = lattice_steps(scan.spacing, _HEAD_MASK_MM)
        coarse = _spacing(np.multiply(steps, scan.spacing))
        mask = head_mask(np.ascontiguousarray(clean[:: steps[0], :: steps[1], :: steps[2]]), coarse, progress)
        mask = _top_of(mask, mask, _HEAD_HEIGHT_MM / coarse[2])
        core = _top_of(erode(padded(mask), coarse, _SCALP_MM)[INTERIOR], mask, _CORE_HEIGHT_MM / coarse[2])
        mask, core = (resize(part, scan.shape, order=0) for part in (mask, core))
        box = bounding_box(mask)
        if box is None:
            raise PialError(_NO_BRAIN)
        shape = cubic_shape(mask[box].shape, scan.spacing, 1.0)
        excluded = np.zeros(mask[box].shape, bool) if exclude is None else exclude[box] > 0
        mask, core, excluded = (resize(part, shape, order=0).copy() for part in (mask[box], core[box], excluded))
        spacing = _spacing(np.multiply(scan.spacing, clean[box].shape) / shape)
        return cls(_on_cubic_grid(clean[box], shape, progress), mask, core, excluded, spacing, box, scan.shape)

    def on_scan(self, data: Array) -> Array:
        whole = np.zeros(self.scan_shape, data.dtype)
        whole[self.box] = resize(data, whole[self.box].shape, order=0)
        return whole

    def classification(self, kinds: Array, classes: tuple[TissueClass, ...]) -> Classification:
        table = np.array([0, *(tissue.value for tissue in sorted(classes, key=lambda tissue: tissue.kind))], np.uint8)
        return Classification(self.on_scan(table[kinds]), classes)


def _spacing(sizes: Array) -> Spacing:
    x, y, z = sizes.tolist()
    return x, y, z


def _top_of(mask: Mask, head: Mask, slices: float) -> Mask:
    """Return the part of `mask` within so many axial slices of the top of the head."""
    top = np.flatnonzero(head.any(axis=(0, 1))).max(initial=0)
    return mask & (np.arange(mask.shape[2]) >= top - slices)


def _on_cubic_grid(image: Array, shape: tuple[int, ...], progress: Progress) -> Array:
    """Interpolate so that the voxels line up with those that `on_scan` picks, or the labels would come back shifted."""
    to_image = np.eye(4)
    for axis, (old, new) in enumerate(zip(image.shape, shape, strict=True)):
        picked = np.floor((np.arange(old) + 0.5) * (new / old))
        to_image[axis, axis], to_image[axis, 3] = old / new, (old - 1) / 2 - picked.mean() * old / new
    return resample(image, to_image, shape, progress=progress)
