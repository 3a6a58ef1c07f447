"""Whether the head lies as the file's header says."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from pial.findings import SCAN, Finding
from pial.priors.atlas.model import AtlasFit
from pial.spatial.transforms import shift_and_turn
from pial.volume import Volume

_MOST_TILT_DEGREES = 65.0


def check_orientation(scan: Volume, fit: AtlasFit | None) -> Iterator[Finding]:
    """Yield a finding if the atlas had to be turned further than a patient can lie.

    A header with one axis reversed shows as half a turn. One that only swaps left and right cannot be seen.
    """
    if fit is None or not fit.is_trusted:
        return
    left, _, right = np.linalg.svd(fit.affine[:3, :3] @ np.linalg.inv(scan.affine[:3, :3]))
    turn = np.eye(4)
    turn[:3, :3] = left @ right
    if (tilt := shift_and_turn(turn, np.zeros(3))[1]) > _MOST_TILT_DEGREES:
        cause = "The header's orientation may be wrong, and left and right with it."
        message = f"The head is turned {tilt:.0f}° from where the file says it is. {cause}"
        yield Finding(message, kind="orientation", subject=SCAN)
