"""Reference label maps in FreeSurfer's ids, as tissues."""

import numpy as np

from pial.tissue.model import CSF, GREY, WHITE
from pial.volume import Array

TISSUE_IDS = {
    CSF: [4, 5, 14, 15, 24, 43, 44, 72],
    GREY: [3, 42, 8, 47, 11, 50, 12, 51, 17, 53, 18, 54, 26, 58],
    WHITE: [2, 41, 7, 46, 77, 251, 252, 253, 254, 255],
}
BLENDED_IDS = [10, 49, 13, 52, 16, 28, 60, 80]
"""Thalamus, pallidum, brain stem and their like: brain, but no one tissue."""
APPENDAGE_IDS = [30, 62, 31, 63, 85]
"""Vessels, choroid plexus and the optic chiasm."""


def kinds_of(ids: Array) -> Array:
    return np.select([np.isin(ids, group) for group in TISSUE_IDS.values()], list(TISSUE_IDS)).astype(np.uint8)
