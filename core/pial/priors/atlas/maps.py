"""The atlas's probability maps, as `packaging/build_atlas.py` writes them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pial.morphology.balls import dilate
from pial.priors.atlas import space
from pial.spatial.smoothing import gaussian_mean
from pial.volume import Array, Mask
from pial_resources import FOLDER

ATLAS_FILE = FOLDER / "atlas" / "head.npz"

CLASS_NAMES = ("air", "bone", "soft tissue", "vessel", "outer CSF", "ventricle", "grey matter", "white matter")
AIR, BONE, SOFT, VESSEL, OUTER_CSF, VENTRICLE, GREY_MATTER, WHITE_MATTER = range(len(CLASS_NAMES))

STRUCTURES = {
    "Lateral ventricle": (4, 43),
    "Temporal horn": (5, 44),
    "Thalamus": (10, 49),
    "Caudate": (11, 50),
    "Putamen": (12, 51),
    "Pallidum": (13, 52),
    "Hippocampus": (17, 53),
    "Amygdala": (18, 54),
    "Accumbens": (26, 58),
}
"""FreeSurfer's ids, left and right."""

CERTAIN = 255
"""The stored value of probability 1."""


@dataclass(frozen=True, eq=False)
class Atlas:
    """Probabilities as uint8 on the grid of `space.STEP_MM`."""

    classes: Array
    """Shape (x, y, z, 8), in the order of CLASS_NAMES."""
    brain: Array
    """Of lying in the solid brain, which includes its ventricles and sulci."""

    @cached_property
    def coarse_classes(self) -> Array:
        """The classes at twice the step, blurred to draw in a fit that is some millimetres off."""
        blurred = gaussian_mean(np.moveaxis(self.classes[::2, ::2, ::2], -1, 0), 0.7)
        return np.moveaxis(np.rint(blurred), 0, -1).astype(np.uint8, order="C")

    def near_brain(self, step_mm: float, margin_mm: float) -> Mask:
        """Return the nodes within `margin_mm` of the average brain. `step_mm` is a multiple of the atlas's step."""
        every = round(step_mm / space.STEP_MM)
        return dilate(self.brain[::every, ::every, ::every] > CERTAIN // 2, (step_mm,) * 3, margin_mm)


@cache
def load_atlas() -> Atlas:
    """Return the packaged head atlas, which is read once."""
    return Atlas(load_map("classes"), load_map("brain"))


def load_map(name: str) -> Array:
    """Return one of the symmetric maps: classes, brain, cerebellum or stem."""
    left = _stored(name)
    return np.concatenate([left, left[-2::-1]])


def load_structure(freesurfer_id: int) -> Array:
    """Return the probability of a deep structure, as uint8."""
    left, right = next(ids for ids in STRUCTURES.values() if freesurfer_id in ids)
    values = _stored(f"structure_{left}")
    return values[::-1] if freesurfer_id == right else values


def _stored(name: str) -> Array:
    with np.load(ATLAS_FILE) as archive:
        return archive[name]
