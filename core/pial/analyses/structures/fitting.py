"""Bending a head's atlas fit further, so that it follows the deep structures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np
from scipy import ndimage

from pial.analyses.structures import catalogue, maps
from pial.analyses.structures.intensities import ClassIntensities, learn_appearance, of_tissue
from pial.analyses.structures.probabilities import StructureProbabilities
from pial.intensities import clean_intensities
from pial.priors.atlas import space
from pial.priors.atlas.alignment import Warp
from pial.priors.atlas.likelihood import FLOOR, class_priors
from pial.priors.atlas.lookup import from_atlas, to_atlas
from pial.priors.atlas.model import AtlasFit
from pial.priors.model import TISSUE, Prediction, Region
from pial.progress import SILENT, Progress
from pial.spatial.resampling import sample
from pial.threads import chunks
from pial.volume import Array, Box, Mask, Volume

WAVELENGTH_MM, STIFFNESS = 14.0, 300.0
NETWORK_SHARE = 0.7
"""The weight of the network's probabilities against the atlas's. Their errors differ, so the mean beats either."""
_REGIONS = (
    Region.CAUDATE, Region.PUTAMEN, Region.THALAMUS, Region.HIPPOCAMPUS, Region.AMYGDALA, Region.LATERAL_VENTRICLE
)  # fmt: skip
# Both priors come from FreeSurfer's labels, whose amygdala is about half as large again as experts draw it.
_AMYGDALA_ODDS = 0.35
_DOUBT_IN_WARP, _DOUBT_IN_LABELS = 0.5, 0.25
_FLUID_WEIGHT = 0.5
"""The network has seen the intensities already, so they count only by half again."""
_ROUNDS, _STEPS = 2, 12
_NODE_MM = 3.0
_SMOOTH_MM = 0.5
_CHUNK = 100_000
_MEMBERSHIP = np.array([[pair is owner for pair in catalogue.PAIRS] for owner, _ in maps.PARTS], np.float32)
_VENTRICLE_FLUID = maps.PARTS.index((catalogue.VENTRICLE, maps.FLUID))
_IS_VENTRICLE = np.array([pair == catalogue.VENTRICLE for pair in catalogue.PAIRS])
_PART_CLASSES = [kind for _, kind in maps.PARTS]


@dataclass(frozen=True, eq=False)
class DeepFit:
    """The deep atlas laid on a scan. `image` is the scan's clean intensity in `box`, which holds all structures."""

    scan: Volume
    box: Box
    image: Array
    atlas_fit: AtlasFit
    appearance: ClassIntensities
    predictions: tuple[Prediction, ...] = ()
    """The network's, which are averaged."""

    def probabilities(
        self, box: Box, shift: Array | float = 0.0, progress: Progress = SILENT
    ) -> StructureProbabilities:
        """Return the structures' probabilities on a part of `self.box`, with the priors moved by `shift` voxels."""
        shape, corner = [side.stop - side.start for side in box], [side.start for side in box]
        found = []
        for part in chunks(math.prod(shape), _CHUNK):
            progress.report(part.start / math.prod(shape))
            voxels = np.column_stack(np.unravel_index(np.arange(part.start, part.stop), shape)) + corner
            found.append(self._weigh(voxels, shift))
        return StructureProbabilities(*map(np.concatenate, zip(*found, strict=True)))

    def _weigh(self, voxels: Array, shift: Array | float) -> tuple[Array, ...]:
        """Return the fields of `StructureProbabilities`, by Bayes' rule, for the voxels that could be a structure's."""
        atlas, points = maps.load_deep_atlas(), to_atlas(self.atlas_fit, voxels - shift)
        near = space.sample(atlas.possible, points) > 0
        voxels, points = voxels[near], points[:, near]
        values = self.image[tuple((voxels - [side.start for side in self.box]).T)]
        classes, parts = class_priors(atlas.classes, points), class_priors(atlas.parts, points)
        evidence = self.appearance.evidence(self.appearance.corrected(values, points), classes, _DOUBT_IN_LABELS)
        total = ((classes + FLOOR / 8) * evidence).sum(axis=1, keepdims=True)
        both = [parts @ _MEMBERSHIP, (parts * evidence[:, _PART_CLASSES] / total) @ _MEMBERSHIP]
        if self.predictions:
            predicted = self._predicted(voxels - shift, evidence[:, maps.FLUID] / of_tissue(evidence, classes))
            both = [
                _as_experts_draw(own + NETWORK_SHARE * (other - own))
                for own, other in zip(both, predicted, strict=True)
            ]
        return voxels, points[0] > 0, *both

    def _predicted(self, voxels: Array, fluid_odds: Array) -> tuple[Array, Array]:
        """Return the network's probabilities of the pairs, before and after weighing the evidence for fluid.

        A wall against fluid is sharper in the scan than on the network's grid. Between two tissues it is not.
        """
        *pairs, tissue = np.mean(
            [[found.at(regions, voxels) for regions in (*zip(_REGIONS), TISSUE)] for found in self.predictions], axis=0
        )
        prior, odds = np.column_stack(pairs), fluid_odds[:, None] ** _FLUID_WEIGHT
        return prior, prior * np.where(_IS_VENTRICLE, odds, 1) / (odds + tissue[:, None] * (1 - odds))


def _as_experts_draw(probabilities: Array) -> Array:
    """Return the pairs' probabilities with the amygdala's odds lowered."""
    factors = np.array([_AMYGDALA_ODDS if pair == catalogue.AMYGDALA else 1 for pair in catalogue.PAIRS], np.float32)
    return probabilities * factors / (1 + probabilities * (factors - 1))


def fit_deep_atlas(
    scan: Volume, head_fit: AtlasFit, exclude: Mask | None, progress: Progress, rounds: int = _ROUNDS
) -> DeepFit:
    """Learn the classes' intensities and bend the atlas to them, in turn."""
    atlas = maps.load_deep_atlas()
    voxels = from_atlas(head_fit, space.node_points(atlas.sampled))
    in_view = np.asarray(((voxels >= 0) & (voxels <= np.subtract(scan.shape, 1))).all(axis=1))
    box = tuple(slice(int(along.min()), int(along.max()) + 1) for along in voxels[in_view].T)
    if exclude is not None:
        in_view[in_view] = ~exclude[tuple(np.rint(voxels[in_view]).astype(int).T)]
    chosen, voxels, corner = atlas.sampled.copy(), voxels[in_view], [side.start for side in box]
    chosen[atlas.sampled] = in_view
    image = ndimage.gaussian_filter(clean_intensities(scan.data[box]), np.divide(_SMOOTH_MM, scan.spacing))
    values = sample(image, (voxels - corner).T)
    warp = Warp(WAVELENGTH_MM, STIFFNESS)
    for done in range(rounds + 1):
        progress.report(done / (rounds + 1))
        points = warp.moved(chosen)
        ventricle = class_priors(atlas.parts, points)[:, _VENTRICLE_FLUID]
        classes = class_priors(atlas.classes, points)
        look = learn_appearance(values, points, classes, ventricle)
        if done < rounds:
            evidence = look.evidence(look.corrected(values, points), classes, _DOUBT_IN_WARP)
            warp.fit(atlas.classes, chosen, evidence, _STEPS, progress)
    return DeepFit(scan, box, image, followed_by(head_fit, warp), look)


def followed_by(fit: AtlasFit, warp: Warp) -> AtlasFit:
    """Return the fit that applies `warp` after this one's own."""
    shape = space.grid_shape(_NODE_MM)
    nodes = space.node_points(np.ones(shape, bool))
    moves = space.sample_vectors(fit.warp, nodes)
    moves += space.sample_vectors(np.moveaxis(warp.displacements(shape), 0, -1), nodes + moves)
    return replace(fit, warp=np.ascontiguousarray(moves.T).reshape(*shape, 3))
