"""The named cortex in use: the name at a point, the regions on a path, and the colours of the surface."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses.regions.dkt import POSTCENTRAL, PRECENTRAL, REGIONS, CorticalRegion
from pial.measure.trajectory import labels_crossed, passage, wall_offsets
from pial.planning.measuring import Encounter
from pial.spatial.transforms import translation
from pial.study.plan import Mark
from pial.study.state import State
from pial.surface.colouring import Colouring, palette_of
from pial.volume import bounding_box

CENTRAL = (*PRECENTRAL, *POSTCENTRAL)
CENTRAL_COLOURS = {"Precentral": REGIONS[PRECENTRAL[0]].colour, "Postcentral": REGIONS[POSTCENTRAL[0]].colour}
LOBE_COLOURS = {
    "frontal lobe": "#f2b65e",
    "parietal lobe": "#62c9c3",
    "temporal lobe": "#8fce6b",
    "occipital lobe": "#b48be0",
    "cingulate cortex": "#ee8fc0",
    "insula": "#ece66a",
}

_NEAR_MM = 1.8
"""A point of the drawn surface may lie this far outside the cortex's voxels."""


def region_at(state: State, point: ArrayLike) -> str:
    """Return the name of the cortex at an RAS point or just beside it, or "" if there is none or it is unnamed."""
    if state.anatomy is None:
        return ""
    voxel, reach = state.scan.to_voxel(point), np.maximum(_NEAR_MM / np.array(state.scan.spacing), 0.5)
    low, high = np.maximum(np.ceil(voxel - reach), 0).astype(int), np.maximum(voxel + reach + 1, 0).astype(int)
    near = state.anatomy.regions[tuple(map(slice, low, high))]
    if not len(named := np.argwhere(near)):
        return ""
    nearest = named[np.linalg.norm((named + low - voxel) * state.scan.spacing, axis=1).argmin()]
    return REGIONS[int(near[tuple(nearest)])].name


def region_encounters(state: State, trajectory: Mark) -> list[Encounter]:
    """Return the regions that an instrument touches in the order met, then the precentral and postcentral gyri."""
    if state.anatomy is None:
        return []
    scan, regions, (entry, target) = state.scan, state.anatomy.regions, np.array(trajectory.points)
    offsets = np.vstack([np.zeros(3), wall_offsets(entry, target, trajectory.width_mm, 8)])
    stretches = [met for offset in offsets for met in labels_crossed(scan, regions, entry + offset, target + offset)]
    touched = [label for label, _, _ in sorted(stretches, key=lambda stretch: stretch[1])]

    def encounter(label: int) -> Encounter:
        return Encounter(REGIONS[label].name, passage(scan, regions == label, entry, target, trajectory.width_mm))

    found = [encounter(label) for label in dict.fromkeys(touched)]
    for gyri in (PRECENTRAL, POSTCENTRAL):
        if not set(gyri) & set(touched):
            nearer = min(map(encounter, gyri), key=lambda met: met.passage.clearance_mm)
            found += [nearer] * bool(np.isfinite(nearer.passage.clearance_mm))
    return found


def colour_of(region: CorticalRegion, style: str) -> str:
    """Return a region's colour when the cortex shows its lobes, gyri or central gyri; "" if it stays plain."""
    if style == "lobes":
        return LOBE_COLOURS[region.lobe.partition(" ")[2]]
    return region.colour if style == "gyri" or region.id in CENTRAL else ""


def region_colouring(state: State, style: str) -> Colouring | None:
    """Return the cortex's colours in a style of `colour_of`, or None if it is unnamed."""
    if state.anatomy is None or (box := bounding_box(state.anatomy.regions, 2)) is None:
        return None
    codes = np.zeros(max(REGIONS) + 1, np.uint8)
    codes[list(REGIONS)] = np.arange(1, len(REGIONS) + 1)
    colours = [colour_of(region, style) for region in REGIONS.values()]
    affine = state.scan.affine @ translation([side.start for side in box])
    # Plain regions are spread too, or the coloured ones would creep across the sulci.
    spread = Colouring.spread(codes[state.anatomy.regions[box]], affine, palette_of([c or "#000" for c in colours]))
    is_coloured = np.array([False, *map(bool, colours)])
    return replace(spread, codes=spread.codes * is_coloured[spread.codes])
