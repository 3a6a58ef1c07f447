"""Whether all grey matter lies near white matter. This sees dura and marrow that the priors take for cortex."""

from __future__ import annotations

from collections.abc import Iterator

from pial.analyses.brain.checks.contrast import doubt_about_contrast
from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import LEAK, Finding
from pial.morphology.balls import dilate
from pial.morphology.components import largest_component
from pial.priors.model import UNKNOWN_TISSUE, WHITE_MATTER, Region
from pial.tissue.model import GREY, WHITE

_THICKEST_CORTEX_MM = 6.5
_LEAST_ML = 10.0
_FAR_FROM_WHITE = (Region.CEREBELLAR_GREY, Region.CEREBELLAR_WHITE, Region.BRAIN_STEM, *UNKNOWN_TISSUE)
"""The cerebellum's white matter is too fine to see, and the stem's is often classed as grey."""


def check_cortex(lattice: Lattice) -> Iterator[Finding]:
    """Yield tissue at the mask's surface that is too far from white matter to be cortex."""
    result = lattice.result
    if result.prediction is None or result.is_newborn or not lattice.tissues.any() or doubt_about_contrast(lattice):
        return
    # Where the gain falls off, the intensities alone lose the thin white cores of the gyri.
    white = largest_component(lattice.any_near(result.healthy_tissues, WHITE) | lattice.predicted(WHITE_MATTER))
    near = dilate(white | lattice.lesion, lattice.spacing, _THICKEST_CORTEX_MM)
    near |= dilate(lattice.predicted(_FAR_FROM_WHITE), lattice.spacing, 3.0)
    stray = lattice.without_specks((lattice.tissues >= GREY) & ~near & ~lattice.inner)
    for lump in lattice.main_lumps(stray) if lattice.ml(stray) >= _LEAST_ML else ():
        cause = "a leak into dura or marrow, or a lesion"
        message = f"{lump.ml:.0f} ml near the {lump.place} is too far from white matter to be cortex: {cause}."
        yield lump.finding(LEAK, message)
