"""Whether the mask reaches as far as the priors expect, and no further."""

from __future__ import annotations

from collections.abc import Iterator

from pial.morphology.balls import dilate
from pial.quality.findings import LEAK, MISSING, Finding
from pial.quality.lattice import Lattice

_LEAST_ML = 2.5


def check_extent(lattice: Lattice) -> Iterator[Finding]:
    """Yield leaks and missing parts."""
    if lattice.result.trusted_fit is None:
        return
    brain, mask = lattice.atlas_brain, lattice.mask
    for lump in lattice.lumps(mask & ~lattice.lesion & ~dilate(brain > 0.05, lattice.spacing, 4.5), _LEAST_ML):
        yield lump.finding(LEAK, f"The mask leaks {lump.ml:.0f} ml beyond the brain, near the {lump.place}.")
    for lump in lattice.lumps((brain > 0.7) & ~dilate(mask, lattice.spacing, 4.5), _LEAST_ML):
        yield lump.finding(MISSING, f"About {lump.ml:.0f} ml of brain seems to be missing, in the {lump.place}.")
