"""What the one-channel, three-class methods share: their checks, their crop, and the naming of their classes."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.intensities import find_scaling
from pial.progress import Progress
from pial.tissue.contrast import dark_to_bright, resolve_contrast
from pial.tissue.model import CSF, GREY, WHITE, Classification, GainField, TissueClass, TissueInput, TissueSettings
from pial.volume import Array, Box, Mask, Shape, Spacing, bounding_box

_PLAINLY_DARKER = 0.97
"""These methods name their classes by brightness alone, so a T1 of poor contrast must not pass for a T2."""


def three_classes(inputs: TissueInput, settings: TissueSettings, method: str) -> tuple[TissueClass, ...]:
    """Return the CSF, grey and white classes of the settings. Refuses what only EM can do."""
    if inputs.channels:
        raise PialError(f"{method} reads one channel: leave out the further channels, or choose EM")
    if inputs.training:
        raise PialError(f"{method} takes no training points: clear them, or choose EM")
    classes = tuple(tissue for tissue in settings.classes if tissue.kind in (CSF, GREY, WHITE))
    if sorted(tissue.kind for tissue in classes) != [CSF, GREY, WHITE]:
        raise PialError(f"{method} finds one class each of CSF, grey and white matter: choose EM for other classes")
    return classes


@dataclass(frozen=True, eq=False)
class StrippedBrain:
    """A scan cropped to its brain mask. A rank is 1, 2 or 3, from the darkest class to the brightest."""

    image: Array
    """Clean intensities, and 0 outside the mask."""
    mask: Mask
    fitted: Mask
    """The mask without the excluded voxels, which get a class but do not shape any."""
    spacing: Spacing
    box: Box
    scan_shape: Shape
    classes: tuple[TissueClass, ...]
    contrast: str

    @classmethod
    def of(cls, inputs: TissueInput, settings: TissueSettings, method: str) -> StrippedBrain:
        """Crop and clean the scan, or say why `method` cannot classify it."""
        classes = three_classes(inputs, settings, method)
        if inputs.mask is None:
            raise PialError(f"{method} needs a brain mask: isolate the brain first")
        box = bounding_box(inputs.mask, 2)
        if box is None:
            raise PialError("the brain mask is empty")
        mask = inputs.mask[box].astype(bool)
        data = inputs.scan.data[box]
        fitted = mask & np.isfinite(data)
        if inputs.exclude is not None:
            fitted &= inputs.exclude[box] == 0
        if not fitted.any():
            raise PialError("nothing is left to classify: the whole brain mask is excluded or has no values")
        image = np.ascontiguousarray(find_scaling(data, fitted).apply(data) * mask)
        if np.ptp(image[fitted]) == 0:
            raise PialError("the scan has one value throughout the brain mask, so it shows no tissues")
        spacing = inputs.scan.spacing
        prior, corner = inputs.prior, [side.start for side in box]
        in_box = prior and (lambda voxels: prior(voxels + corner))
        contrast = resolve_contrast(settings.contrast, image, mask, spacing, in_box, _PLAINLY_DARKER)
        return cls(image, mask, fitted, spacing, box, inputs.scan.shape, classes, contrast)

    def classification(self, ranks: Array, gain: GainField | None = None) -> Classification:
        """Return the ranks as classes on the scan's grid."""
        table = np.array([0, *(tissue.value for tissue in dark_to_bright(self.classes, self.contrast))], np.uint8)
        labels = np.zeros(self.scan_shape, np.uint8)
        labels[self.box] = table[ranks]
        return Classification(labels, self.classes, gain)

    def preview(self, ranks: Array, progress: Progress, gain: GainField | None = None) -> None:
        """Offer the ranks of an iteration to whoever watches `progress`."""
        progress.preview(lambda: self.classification(ranks, gain))
