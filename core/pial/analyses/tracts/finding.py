"""Finding the six tracts in a series' tensors, with no other scan."""

from __future__ import annotations

from dataclasses import dataclass, replace
from itertools import compress

import numpy as np

from pial.analyses.regions.mni import register_to_mni
from pial.analyses.tracts.bundles import BUNDLES, SIDES, Bundle
from pial.analyses.tracts.tensors import Tensors
from pial.analyses.tracts.tracking import STEP_MM, Tracker, for_each_point, nearest_voxels, touching, voxels_of
from pial.morphology.balls import dilate
from pial.progress import SILENT, Progress
from pial.spatial.deformation import Deformation
from pial.tissue.model import CSF, GREY, WHITE
from pial.volume import Array, Mask

_ROUNDS, _SEEDS, _AROUND_MM, _SHORTEST_MM = 3, 6000, 5.0, 40.0
_FEWEST, _FEW = 30, 150
"""With fewer streamlines than the first a tract is not found, and with fewer than the second it is in doubt."""
_ALONE_MM = 15.0
_WHITE_SHARE, _FLUID_DIFFUSIVITY = 0.42, 1.7
"""White matter is the most anisotropic share of the brain, and CSF diffuses this many times as fast as its median."""
# The five series at hand agree with the template at 0.85 to 0.88.
_LEAST_AGREEMENT = 0.78


@dataclass(frozen=True, eq=False)
class Tract:
    """One tract of one side. Its streamlines are in the series' RAS mm, and there are none if it was not found."""

    bundle: Bundle
    side: str
    lines: list[Array]
    doubt: str = ""
    """Why it was not found or may be incomplete, as a sentence."""

    @property
    def key(self) -> str:
        """The stem of its files, as "arcuate_left"."""
        return f"{self.bundle.key}_{self.side}"

    @property
    def name(self) -> str:
        """As "Left arcuate fasciculus"."""
        return f"{self.side.capitalize()} {self.bundle.name}"

    @property
    def colour(self) -> str:
        """As "#rrggbb"."""
        return self.bundle.colours[self.side == "right"]


def find_tracts(tracker: Tracker, lesion: Mask | None = None, progress: Progress = SILENT) -> list[Tract]:
    """Return all six tracts, found or not. `lesion`, on the series' grid, is only kept from bending the template."""
    tensors = tracker.tensors
    to_mni, agreement = register_to_mni(tensors.grid, _tissues(tensors), lesion, progress.part(0, 0.3))
    tracts = [Tract(bundle, side, []) for bundle in BUNDLES for side in SIDES]
    if not agreement >= _LEAST_AGREEMENT:
        return [replace(tract, doubt="The template that places the gates does not fit the series.") for tract in tracts]
    starts = np.linspace(0.3, 1, len(tracts) + 1)
    return [
        _traced(tract, tracker, to_mni, progress.part(start, end, f"Tracing the {tract.name.lower()}"))
        for tract, start, end in zip(tracts, starts, starts[1:], strict=False)
    ]


def _tissues(tensors: Tensors) -> Array:
    """Return tissue classes from the tensors themselves, which share the series' distortion as no other scan does."""
    brain, fa, diffusivity = tensors.brain, tensors.fa, tensors.diffusivity
    classes = np.where(fa > np.quantile(fa[brain], 1 - _WHITE_SHARE), WHITE, GREY)
    classes[diffusivity > _FLUID_DIFFUSIVITY * np.median(diffusivity[brain])] = CSF
    return (classes * brain).astype(np.uint8)


def _traced(tract: Tract, tracker: Tracker, to_mni: Deformation, progress: Progress) -> Tract:
    """Seed in the gates, then round what was found, since a tract's fans are reached only from their ends."""
    bundle, grid, mirror = tract.bundle, tracker.tensors.grid, np.array([SIDES[tract.side], 1, 1], np.float32)
    gates = [to_mni.backward(gate.lattice(min(*grid.spacing, 2.0)) * mirror) for gate in bundle.gates]
    region, random = voxels_of(np.concatenate(gates), grid), np.random.default_rng(0)
    found: list[Array] = []
    for done in range(_ROUNDS):
        step = progress.part(done / _ROUNDS, (done + 1) / _ROUNDS)
        lines = tracker.track(tracker.seeds_in(region, _SEEDS, random), bundle.most_degrees, _SHORTEST_MM, random, step)
        in_mni = for_each_point(lines, lambda points: to_mni.forward(points).astype(np.float32) * mirror)
        passes = np.all([touching(in_mni, gate.holds) for gate in bundle.gates], axis=0)
        for line, placed in compress(zip(lines, in_mni, strict=True), passes):
            found += [line[stretch]] if (stretch := bundle.stretch_of(placed)) else []
        if found:
            region = dilate(voxels_of(np.concatenate(found), grid), grid.spacing, _AROUND_MM)
    found = _without_strays(found)
    if len(found) < _FEWEST:
        for gate, points in zip(bundle.gates, gates, strict=True):
            if nearest_voxels(points, grid)[1].mean() < 0.5:
                return replace(tract, doubt=f"The series does not cover {gate.name}.")
        return replace(tract, doubt="Too few streamlines run its whole course, yet it may be intact.")
    if len(found) < _FEW:
        return replace(
            tract, lines=found, doubt=f"Only {len(found)} streamlines were found, so it is wider than drawn."
        )
    # The corticospinal tract always leaves the scan below, so only its far end counts.
    far_ends = grid.to_voxel(np.array([line[-1] for line in found]))
    is_cut = ((far_ends < 0.5) | (far_ends > np.subtract(grid.shape, 1.5))).any(axis=1).mean() > 0.1
    return replace(tract, lines=found, doubt="It goes on beyond the edge of the series." * bool(is_cut))


def _without_strays(lines: list[Array]) -> list[Array]:
    """Return the streamlines but for those that run far through 2.5 mm cells that no other one visits."""
    if not lines:
        return lines
    cells = for_each_point(lines, lambda points: np.floor(points / 2.5).astype(np.int64) @ (1, 2**12, 2**24))
    visited, counts = np.unique(np.concatenate([np.unique(line) for line in cells]), return_counts=True)
    alone = for_each_point(cells, lambda places: counts[np.searchsorted(visited, places)] == 1)
    return [line for line, steps in zip(lines, alone, strict=True) if steps.sum() * STEP_MM <= _ALONE_MM]
