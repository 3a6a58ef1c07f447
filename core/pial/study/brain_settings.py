"""The settings of every step that finds the brain. Lengths are in mm."""

from __future__ import annotations

from dataclasses import dataclass, field

from pial.contours.model import BalloonSettings
from pial.tissue.model import TissueSettings

RECIPES = {"grey-white": "Erode grey and white matter", "white": "Grow from the white matter"}


@dataclass(frozen=True)
class MorphologySettings:
    """The recipe that cuts the brain loose, and its radii."""

    recipe: str = "grey-white"
    """A key of RECIPES."""
    erode_mm: float = 3.0
    """The radius of the thickest connector between brain and skull that is cut."""
    dilate_mm: float = 4.0
    cortex_mm: float = 6.0
    """How far the white recipe grows into grey matter."""


@dataclass(frozen=True)
class BrainSettings:
    """The settings of all steps. Without `use_atlas`, neither the atlas nor the network is used."""

    tissue: TissueSettings = field(default_factory=TissueSettings)
    morphology: MorphologySettings = field(default_factory=MorphologySettings)
    balloon: BalloonSettings = field(default_factory=BalloonSettings)
    use_atlas: bool = True
