"""Whether the scan looks like a brain at all."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice
from pial.findings import FAILED, Finding
from pial.priors.atlas.model import CONVINCING_SCORE, HOPELESS_SCORE
from pial.tissue.model import GREY, WHITE
from pial.volume import Array

_KIND = "unrecognised"


def check_recognition(lattice: Lattice) -> Iterator[Finding]:
    """Yield a finding if the atlas fits badly or, without the atlas, if white matter is not wrapped in grey."""
    fit = lattice.result.atlas_fit
    if fit is None:
        if lattice.tissues.any() and not lattice.result.is_newborn and not _is_layered(lattice):
            yield Finding("The mask does not hold white matter wrapped in grey, as a brain does.", kind=_KIND)
    elif fit.score < HOPELESS_SCORE:
        yield Finding("The scan does not look like a brain: the atlas fits it nowhere.", kind=_KIND, status=FAILED)
    elif not fit.is_trusted:
        yield Finding("The atlas fits poorly and was not used. The head may be unusual, or the scan poor.", kind=_KIND)
    elif fit.score < CONVINCING_SCORE:
        message = "The atlas fits only loosely. The head may be unusual, or the scan low in contrast."
        yield Finding(message, kind=_KIND)


def white_share(tissues: Array) -> float:
    """Return white matter's share of grey and white matter together."""
    white = np.count_nonzero(tissues == WHITE)
    return white / max(int(white + np.count_nonzero(tissues == GREY)), 1)


def _is_layered(lattice: Lattice) -> bool:
    outside, within = white_share(lattice.tissues[~lattice.inner]), white_share(lattice.tissues[lattice.inner])
    return outside + 0.1 < within and 0.25 < within < 0.85
