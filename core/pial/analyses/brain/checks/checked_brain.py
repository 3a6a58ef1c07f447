"""What the quality check is given."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pial.intensities import is_hounsfield
from pial.priors.atlas.model import AtlasFit
from pial.priors.intracranial import intracranial_mask, ml_beyond_scan
from pial.priors.model import Prediction
from pial.tissue.model import ADULT_CLASSES, WHITE, GainField, TissueClass
from pial.volume import Array, Mask, Volume

_BONE_HU = 300


@dataclass(frozen=True, eq=False)
class CheckedBrain:
    """A brain mask and its tissues, with the priors to hold them against. The arrays are on the scan's grid.

    The priors must have been found without the mask, or they would follow its faults.
    """

    scan: Volume
    mask: Mask
    tissues: Array | None = None
    """1 CSF, 2 grey matter, 3 white matter."""
    gain: GainField | None = None
    exclude: Mask | None = None
    """A lesion that the user marked. No check doubts it."""
    classes: tuple[TissueClass, ...] = ADULT_CLASSES
    atlas_fit: AtlasFit | None = None
    """None if the atlas was turned off."""
    is_given: bool = False
    """Whether the user gave the mask. It may then be meant as part of a brain, so it is doubted but never failed."""
    prediction: Prediction | None = None
    """The network's. None if the atlas was turned off, or no brain was found."""

    @cached_property
    def healthy_tissues(self) -> Array:
        """The tissues without the excluded lesion; all 0 if there are none yet."""
        tissues = np.zeros(self.mask.shape, np.uint8) if self.tissues is None else self.tissues
        return tissues if self.exclude is None else tissues * ~self.exclude

    @cached_property
    def intracranial(self) -> Mask | None:
        """The inside of the skull, which always holds the mask. None without the network."""
        if self.prediction is None:
            return None
        inside = intracranial_mask(self.prediction, self.trusted_fit, self.scan.shape)
        if is_hounsfield(self.scan.data):
            inside &= ~(self.scan.data > _BONE_HU)
        return np.logical_or(inside, self.mask, out=inside)

    @cached_property
    def intracranial_ml_beyond(self) -> float:
        """How much of the inside of the skull the atlas puts outside the field of view, in ml."""
        return 0.0 if self.trusted_fit is None else ml_beyond_scan(self.trusted_fit, self.scan)

    @property
    def intracranial_ml(self) -> float | None:
        """The volume of the whole inside of the skull, in the scan and beyond it. None without the network."""
        if self.intracranial is None:
            return None
        return int(np.count_nonzero(self.intracranial)) * self.scan.voxel_ml + self.intracranial_ml_beyond

    @property
    def trusted_fit(self) -> AtlasFit | None:
        """The atlas's fit, if it is good enough to judge by."""
        return self.atlas_fit if self.atlas_fit is not None and self.atlas_fit.is_trusted else None

    @property
    def is_newborn(self) -> bool:
        """Whether the classes are a newborn's, who has unmyelinated white matter as well."""
        return sum(tissue.kind == WHITE for tissue in self.classes) > 1
