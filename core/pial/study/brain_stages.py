"""What the steps that find the brain return. All arrays are on the scan's grid."""

from __future__ import annotations

from dataclasses import dataclass

from pial.priors.atlas.model import AtlasFit
from pial.priors.model import Prediction, Priors
from pial.tissue.model import Classification
from pial.volume import Mask


@dataclass(frozen=True, eq=False)
class Head:
    """The classes of the whole head, and the atlas's place on it unless the atlas was turned off."""

    classification: Classification
    atlas_fit: AtlasFit | None = None
    prediction: Prediction | None = None
    """The network's. None without the atlas, if no brain was found, and in studies from before the network."""
    made_from: str = ""
    """A digest of the inputs and settings, by which the next run knows whether it can use this again."""

    @property
    def priors(self) -> Priors | None:
        """The atlas's fit with the network's prediction, or None if the atlas was turned off."""
        return None if self.atlas_fit is None else Priors(self.atlas_fit, self.prediction)

    @property
    def is_stripped(self) -> bool:
        """Whether the classifier found the brain by itself. Only such a method names parts of the brain."""
        return bool(self.classification.parts)


@dataclass(frozen=True, eq=False)
class Isolation:
    """The masks that morphology makes."""

    stages: dict[str, Mask]
    """Each intermediate mask by its title, in order."""
    estimate: Mask
    """The grey and white matter that morphology keeps: what the balloon runs on."""
    mask: Mask
    """The estimate as one solid piece, with its ventricles and sulci."""
    made_from: str = ""
    """As in `Head`."""
