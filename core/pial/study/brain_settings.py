"""The settings of every step that finds the brain. Lengths are in mm."""

from __future__ import annotations

from dataclasses import dataclass, field

from pial.contours.model import BalloonSettings
from pial.settings import setting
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
    use_balloon: bool = setting(False, "let the balloon draw the boundary, though there is no outline", flag="balloon")
    unoutlined_balloon: BalloonSettings = field(default=BalloonSettings(elasticity_mm=0.3, rigidity_mm=1.0))
    """With no outlines there is no neck to cut, so the contour need not be stiff, and keeps the crowns of the gyri."""
    outline_axis: int | None = None
    """The axis that the balloon spreads along from outlines. By default it is the one that has the most."""
    keeps_mask: bool = False
    """Whether the brain is taken as it stands, imported or drawn, and only its tissues are found."""
