"""Where in the brain a lesion lies: its side, its lobe, and what it touches."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pial.analyses.lesions.brightness import HEALTHY_WHITE
from pial.analyses.regions.dkt import REGIONS
from pial.analyses.regions.template import template_regions
from pial.morphology.balls import dilate
from pial.priors.model import INTRACRANIAL, VENTRICLES, Prediction, Region
from pial.spatial.distance import nearest_values
from pial.spatial.resampling import sample
from pial.spatial.smoothing import gaussian_mean
from pial.spatial.transforms import apply_affine
from pial.volume import Array, Mask, Source, Volume

PERIVENTRICULAR, JUXTACORTICAL, DEEP, INFRATENTORIAL = "periventricular", "juxtacortical", "deep", "infratentorial"
ZONES = (PERIVENTRICULAR, JUXTACORTICAL, DEEP, INFRATENTORIAL)

# A voxel of the map of places holds an index into _PARTS in its low bits, and these flags above it.
_LOBES = ("frontal lobe", "parietal lobe", "temporal lobe", "occipital lobe")
_PARTS = ("", *_LOBES, "deep nuclei", "cerebellum", "brain stem")
_PART_BITS, _RIGHT, _AT_VENTRICLE, _AT_CORTEX, _HEALTHY_WHITE = 15, 16, 32, 64, 128
_NUCLEI, _CEREBELLUM, _STEM = 5, 6, 7
_BOTH_SIDES = 0.25
"""A lesion with this share on each side lies on both."""


@dataclass(frozen=True)
class Place:
    """`side` is "left", "right" or "both", and `zone` one of ZONES. All are blank outside the skull."""

    side: str = ""
    lobe: str = ""
    zone: str = ""

    @property
    def site(self) -> str:
        """Such as "left frontal lobe"."""
        return f"{self.lobe}, both sides" if self.side == "both" else f"{self.side} {self.lobe}".strip()


def map_places(prediction: Prediction, pose: Array, scan_affine: Array) -> Volume:
    """Return the map that `place_of` reads, on the network's grid of about 2 mm. `pose` is from the atlas's mm.

    Lobes come from the MNI template by the atlas's affine alone, so they can be a centimetre off at their borders.
    """
    affine = scan_affine @ np.linalg.inv(prediction.affine)
    inside = dilate(prediction.coarse(INTRACRANIAL) > 0.3, (1, 1, 1), 2.0)
    points, lobes = apply_affine(np.linalg.solve(pose, affine), np.argwhere(inside)), _nearest_lobes()
    codes = np.zeros(inside.shape, np.uint8)
    codes[inside] = sample(lobes.data, lobes.to_voxel(points).T, order=0)

    # Inside a lesion the network names no part, so the healthy tissue nearby decides.
    groups = (
        (Region.CORTEX, Region.CEREBRAL_WHITE, Region.HIPPOCAMPUS, Region.AMYGDALA, Region.LATERAL_VENTRICLE),
        (Region.THALAMUS, Region.CAUDATE, Region.PUTAMEN, Region.PALLIDUM),
        (Region.CEREBELLAR_GREY, Region.CEREBELLAR_WHITE),
        (Region.BRAIN_STEM,),
    )
    nearby = np.argmax([gaussian_mean(prediction.coarse(group), 2.0, truncate=8) for group in groups], axis=0)
    codes[inside & (nearby > 0)] = nearby[inside & (nearby > 0)] + _NUCLEI - 1
    codes[inside] |= np.uint8(_RIGHT) * (points[:, 0] > 0)
    codes[dilate(prediction.coarse(VENTRICLES) > 0.3, (1, 1, 1), 1.5)] |= _AT_VENTRICLE
    codes[prediction.coarse([Region.CORTEX]) > 0.3] |= _AT_CORTEX
    codes[prediction.coarse(HEALTHY_WHITE) > 0.8] |= _HEALTHY_WHITE
    return Volume(codes, affine, Source(affine))


def _nearest_lobes() -> Volume:
    """Return the index in _PARTS of the nearest lobe, every 3 mm in MNI space."""
    template, parts = template_regions(), np.zeros(max(REGIONS) + 1, np.uint8)
    for label, region in REGIONS.items():
        if (lobe := region.lobe.split(" ", 1)[1]) in _LOBES:
            parts[label] = _PARTS.index(lobe)
    lobes = nearest_values(parts[template.data[::3, ::3, ::3]], (3, 3, 3))
    return replace(template, data=lobes, affine=template.affine @ np.diag([3, 3, 3, 1]))


def place_of(places: Volume, points: Array) -> Place:
    """Return the place of a lesion whose voxels lie at RAS `points`, shape (n, 3).

    One that touches both a ventricle and the cortex is periventricular.
    """
    codes = _codes_at(places, points)
    codes = codes[codes & _PART_BITS > 0]
    if not codes.size:
        return Place()
    part, right = int(np.bincount(codes & _PART_BITS).argmax()), np.mean(codes & _RIGHT > 0)
    side = "left" if right < _BOTH_SIDES else "right" if right > 1 - _BOTH_SIDES else "both"
    if part in (_CEREBELLUM, _STEM):
        zone = INFRATENTORIAL
    else:
        zone = (
            PERIVENTRICULAR if (codes & _AT_VENTRICLE).any() else JUXTACORTICAL if (codes & _AT_CORTEX).any() else DEEP
        )
    return Place(side, _PARTS[part], zone)


def is_healthy_white(places: Volume, points: Array) -> Mask:
    """Return which of the RAS `points`, shape (n, 3), the network took for healthy white matter."""
    return _codes_at(places, points) & _HEALTHY_WHITE > 0


def _codes_at(places: Volume, points: Array) -> Array:
    return sample(places.data, places.to_voxel(points).T, order=0, outside=0)
