"""Whether the mask reaches as far as the network and the atlas expect, and no further.

The network is the sharper, but it shaped the automatic mask. The atlas did not, so either may raise a doubt alone.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice, Lump
from pial.findings import LEAK, MISSING, Finding
from pial.morphology.balls import closing, dilate, erode, opening
from pial.morphology.components import fill_holes
from pial.priors.model import BRAIN, FLUID, INTRACRANIAL, TISSUE
from pial.volume import Mask

_SLACK_MM = 4.2
"""How far two right outlines of one brain may lie apart."""
_SULCUS_MM = 5.0
_LEAST_LEAK_ML, _LEAST_MISSING_ML = 6.0, 7.0
"""Beyond the slack, in all."""
_LEAST_HOLE_ML = 1.0
_MOST_TRIMMED = 0.02
"""The share of the network's tissue that may lie just outside the mask."""
_ATLAS_POSSIBLE, _ATLAS_LIKELY = 0.05, 0.7


def check_extent(lattice: Lattice) -> Iterator[Finding]:
    """Yield leaks, missing parts and holes."""
    has_atlas = lattice.result.trusted_fit is not None
    for lump in _leaks(lattice) if has_atlas else ():
        message = f"The mask leaks {lump.ml:.0f} ml {_leaked_into(lattice, lump)}, near the {lump.place}."
        yield lump.finding(LEAK, message)
    missing = _missing(lattice) if has_atlas else []
    for lump in missing:
        yield lump.finding(MISSING, f"About {lump.ml:.0f} ml of brain seems to be missing, in the {lump.place}.")
    for hole in lattice.lumps(_holes(lattice), _LEAST_HOLE_ML):
        if not any((hole.nodes & lump.nodes).any() for lump in missing):
            is_enclosed = fill_holes(closing(lattice.mask, lattice.spacing, _SULCUS_MM))[hole.nodes].mean() > 0.5
            words = (
                "The mask has a hole of {:.0f} ml" if is_enclosed else "About {:.0f} ml of brain seems to be missing"
            )
            yield hole.finding(MISSING, f"{words.format(hole.ml)}, in the {hole.place}.")
    if has_atlas and not missing and lattice.result.prediction is not None:
        tissue = lattice.predicted(TISSUE)
        trimmed = tissue & ~lattice.mask & ~lattice.looks_fluid
        if lattice.ml(trimmed) > _MOST_TRIMMED * lattice.ml(tissue):
            lump = lattice.lump(trimmed)
            message = f"The mask is too tight: it trims {lump.ml:.0f} ml off the cortex, most in the {lump.place}."
            yield lump.finding("tight", message)


def _leaks(lattice: Lattice) -> list[Lump]:
    inside = lattice.mask & ~lattice.lesion
    opinions = [(lattice.atlas_brain > _ATLAS_POSSIBLE, inside)]
    if lattice.result.prediction is not None:
        # A generous mask takes in the CSF round the brain, and that is no leak.
        csf = lattice.predicted(FLUID) | (lattice.looks_fluid & lattice.predicted(INTRACRANIAL))
        opinions.append((_solid_brain(lattice), inside & ~csf))
    return _beyond(lattice, opinions, _LEAST_LEAK_ML)


def _missing(lattice: Lattice) -> list[Lump]:
    # The atlas knows no atrophy, cyst or cavity, so it may miss only what does not look like CSF.
    expected = (lattice.atlas_brain > _ATLAS_LIKELY) & (~lattice.looks_fluid | lattice.blank)
    if lattice.result.prediction is not None:
        expected |= lattice.predicted(TISSUE)
    return _beyond(lattice, [(lattice.mask, expected)], _LEAST_MISSING_ML)


def _holes(lattice: Lattice) -> Mask:
    """Return what the mask leaves out well inside the brain, where two right outlines cannot differ.

    Ventricles and sulci that are left out on purpose are no holes, if the network can tell them from tissue.
    """
    if lattice.result.prediction is None:
        return fill_holes(lattice.mask) & ~lattice.mask
    absent = lattice.predicted(TISSUE) & ~lattice.mask & ~lattice.lesion
    lumps = opening(absent, lattice.spacing, max(lattice.spacing))
    if not lumps.any():
        return lumps
    deep = erode(_solid_brain(lattice), lattice.spacing, _SLACK_MM)
    return absent & dilate(lumps & deep, lattice.spacing, _SLACK_MM)


def _solid_brain(lattice: Lattice) -> Mask:
    """Return the network's brain with its sulci closed."""
    return fill_holes(closing(lattice.predicted(BRAIN), lattice.spacing, _SULCUS_MM))


def _beyond(lattice: Lattice, pairs: list[tuple[Mask, Mask]], least_ml: float) -> list[Lump]:
    """Return the lumps of each (allowed, found) pair that reach beyond the slack, measured from the allowed region."""
    far = np.any([found & ~dilate(allowed, lattice.spacing, _SLACK_MM) for allowed, found in pairs], axis=0)
    far = lattice.without_specks(far)
    if lattice.ml(far) < least_ml:
        return []
    outside = np.any([found & ~allowed for allowed, found in pairs], axis=0)
    return lattice.main_lumps(outside & dilate(far, lattice.spacing, _SLACK_MM))


def _leaked_into(lattice: Lattice, lump: Lump) -> str:
    if lattice.result.prediction is None or lattice.predicted(BRAIN)[lump.nodes].mean() > 0.5:
        return "beyond the atlas's brain"
    return "into dura or a sinus" if lattice.predicted(INTRACRANIAL)[lump.nodes].mean() > 0.5 else "into or past bone"
