"""Whether a lesion is counted as healthy tissue."""

from __future__ import annotations

from collections.abc import Iterator

from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import TISSUES, Finding
from pial.priors.model import Region

_LEAST_ML = 8.0


def check_lesions(lattice: Lattice) -> Iterator[Finding]:
    """Yield what the network takes for a tumour, unless the user has excluded it. This is no screening test."""
    if lattice.result.prediction is None:
        return
    for lump in lattice.lumps(lattice.predicted((Region.TUMOUR,)) & (lattice.tissues > 0), _LEAST_ML):
        message = f"{lump.ml:.0f} ml in the {lump.place} looks like no healthy tissue, but is counted as tissue."
        yield lump.finding("lesion", f"{message} If it is a lesion, outline it.", TISSUES)
