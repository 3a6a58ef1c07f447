"""The MNI template (ICBM152 2009a symmetric, at 1 mm), as `packaging/build_template.py` writes it."""

from __future__ import annotations

import numpy as np

from pial.io.stored import MNI_KEY
from pial.volume import Array, Source, Volume
from pial_resources import FOLDER

TEMPLATE_FILE = FOLDER / "template" / "mni.npz"
LEFT, RIGHT = 1000, 2000
"""What FreeSurfer adds to a region's number on each side."""


def template_tissues() -> Volume:
    """Return the template as float32: 0 in CSF and outside the brain, 0.5 in grey matter and 1 in white."""
    left, affine = _stored("tissues")
    return Volume(
        np.concatenate([left, left[-2::-1]]) / np.float32(100), affine, Source(affine, header={MNI_KEY: True})
    )


def template_regions() -> Volume:
    """Return the id of the nearest cortical region at each voxel, or 0 where other grey matter is nearer."""
    left, affine = _stored("regions")
    sides = [np.where(half > 0, half + np.int16(side), 0) for half, side in ((left, LEFT), (left[-2::-1], RIGHT))]
    return Volume(np.concatenate(sides), affine, Source(affine))


def _stored(name: str) -> tuple[Array, Array]:
    with np.load(TEMPLATE_FILE) as archive:
        return archive[name], archive["affine"]
