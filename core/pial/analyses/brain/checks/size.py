"""Whether the brain's volume is possible."""

from __future__ import annotations

from collections.abc import Iterator

from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import FAILED, Finding

_POSSIBLE_ML, _ADULT_ML, _NEWBORN_ML = (100, 2600), (800, 2050), (150, 800)


def check_size(lattice: Lattice) -> Iterator[Finding]:
    """Yield a finding if the mask is empty, too large or, unless the scan cuts it, too small."""
    ml, is_whole = lattice.ml(lattice.mask), lattice.is_whole
    (least, most), whose = (_NEWBORN_ML, "a newborn") if lattice.result.is_newborn else (_ADULT_ML, "an adult")
    if not ml:
        yield Finding("No brain was found.", kind="no-brain", status=FAILED)
    elif ml > _POSSIBLE_ML[1] or (is_whole and ml < _POSSIBLE_ML[0]):
        message = f"The mask holds {ml:.0f} ml, which no human brain does. Is the voxel size right?"
        yield Finding(message, kind="size", status=FAILED)
    elif ml > most or (is_whole and ml < least):
        yield Finding(f"The brain measures {ml:.0f} ml, outside the {least} to {most} ml of {whose}.", kind="size")
