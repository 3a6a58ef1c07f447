"""The regions of the DKT protocol (Klein and Tourville 2012), with FreeSurfer's ids."""

from __future__ import annotations

import colorsys
from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from pial.analyses.regions.template import LEFT, RIGHT
from pial.volume import Array

DISCLAIMER = "The names are anatomical estimates from an atlas, not functional mapping."
PRECENTRAL, POSTCENTRAL = (LEFT + 24, RIGHT + 24), (LEFT + 22, RIGHT + 22)

# Each lobe's hue, and its regions by their number within a hemisphere.
_LOBES = {
    "frontal lobe": (0.10, {
        28: "superior frontal gyrus", 3: "caudal middle frontal gyrus", 27: "rostral middle frontal gyrus",
        18: "pars opercularis", 20: "pars triangularis", 19: "pars orbitalis", 12: "lateral orbitofrontal cortex",
        14: "medial orbitofrontal cortex", 17: "paracentral lobule", 24: "precentral gyrus",
    }),
    "parietal lobe": (0.49, {
        29: "superior parietal lobule", 8: "inferior parietal lobule", 31: "supramarginal gyrus", 25: "precuneus",
        22: "postcentral gyrus",
    }),
    "temporal lobe": (0.28, {
        30: "superior temporal gyrus", 15: "middle temporal gyrus", 9: "inferior temporal gyrus", 7: "fusiform gyrus",
        34: "transverse temporal gyrus", 16: "parahippocampal gyrus", 6: "entorhinal cortex",
    }),
    "occipital lobe": (0.76, {
        11: "lateral occipital cortex", 5: "cuneus", 21: "pericalcarine cortex", 13: "lingual gyrus",
    }),
    "cingulate cortex": (0.90, {
        26: "rostral anterior cingulate", 2: "caudal anterior cingulate", 23: "posterior cingulate",
        10: "isthmus of the cingulate",
    }),
    "insula": (0.17, {35: "insula"}),
}  # fmt: skip
# Motor cortex is red and sensory cortex blue, as in the textbooks.
_OWN_COLOURS = {24: "#e5383b", 22: "#2f6df6", 35: "#f4ee4d"}


@dataclass(frozen=True)
class CorticalRegion:
    """One region of one hemisphere. Its name and its lobe's both begin with the side."""

    id: int
    name: str
    lobe: str
    colour: str


def _shade(hue: float, place: int) -> str:
    """Return a colour near the lobe's hue that differs from those of the regions listed beside it."""
    channels = colorsys.hsv_to_rgb(
        hue + 0.025 * (place % 4 - 1.5), (0.35, 0.7, 0.52)[place % 3], (0.95, 0.74)[place % 2]
    )
    return "#" + "".join(f"{round(255 * channel):02x}" for channel in channels)


REGIONS = {
    base + number: CorticalRegion(
        base + number, f"{side} {name}", f"{side} {lobe}", _OWN_COLOURS.get(number, _shade(hue, place))
    )
    for side, base in (("Left", LEFT), ("Right", RIGHT))
    for lobe, (hue, names) in _LOBES.items()
    for place, (number, name) in enumerate(names.items())
}


def region_volumes(regions: Array, voxel_ml: float) -> dict[str, float]:
    """Return the cortex's volume in ml in each lobe and then in each region, by name."""
    counts = np.bincount(regions[regions > 0], minlength=max(REGIONS) + 1)
    lobes: dict[str, float] = defaultdict(float)
    for region in REGIONS.values():
        lobes[region.lobe] += int(counts[region.id]) * voxel_ml
    return lobes | {region.name: int(counts[region.id]) * voxel_ml for region in REGIONS.values()}
