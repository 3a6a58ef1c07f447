"""A copy of a scan whose header says which way the head really lies."""

from __future__ import annotations

from dataclasses import replace
from itertools import permutations, product

import numpy as np

from pial.io.stored import ASSUMED_KEY
from pial.priors.atlas.model import AtlasFit
from pial.volume import Array, Volume


def reorientations(scan: Volume, fit: AtlasFit) -> dict[str, Array]:
    """Return the two 3×3 changes of the header's axes that set the head upright, by title and the likelier first.

    They are each other's mirror image, since no scan shows which side of a head is the left.
    """
    found = fit.affine[:3, :3] @ np.linalg.inv(scan.affine[:3, :3])
    changes = (
        np.eye(3)[list(order)] * signs for order in permutations(range(3)) for signs in product((1, -1), repeat=3)
    )
    turn = max((change for change in changes if np.linalg.det(change) > 0), key=lambda change: (change * found).sum())
    mirrored = np.diag([-1, 1, 1]) @ turn
    if turn[0, 0] == 0:
        return {"Turn the head": turn, "Turn and mirror it": mirrored}
    kept, swapped = (turn, mirrored) if turn[0, 0] > 0 else (mirrored, turn)
    return {"Keep left and right": kept, "Swap left and right too": swapped}


def reoriented(scan: Volume, change: Array) -> Volume:
    """Return the scan with its axes changed. It is marked so that every file made from it doubts left and right."""
    matrix = np.eye(4)
    matrix[:3, :3] = change
    volume = Volume.from_array(scan.data, matrix @ scan.affine)
    return replace(volume, source=replace(volume.source, header={ASSUMED_KEY: True}))
