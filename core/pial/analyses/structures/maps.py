"""The deep atlas, as `packaging/build_deep_atlas.py` writes it: symmetric, at 1 mm, in the head atlas's space."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, cached_property

import numpy as np

from pial.analyses.structures import catalogue
from pial.priors.atlas import space
from pial.priors.atlas.maps import CERTAIN
from pial.volume import Array, Mask
from pial_resources import FOLDER

ATLAS_FILE = FOLDER / "atlas" / "deep.npz"
SHAPE = space.grid_shape(1.0)
SAMPLE_MM = 2.0

FLUID, CORTEX, CAUDATE, PUTAMEN, THALAMUS, PALE, MARGIN, WHITE = range(8)
"""What has an intensity of its own. PALE is grey matter full of fibres; MARGIN is white matter close to grey."""

PARTS = (
    (catalogue.CAUDATE, CAUDATE),
    (catalogue.PUTAMEN, PUTAMEN),
    (catalogue.THALAMUS, THALAMUS),
    (catalogue.THALAMUS, PALE),
    (catalogue.HIPPOCAMPUS, CORTEX),
    (catalogue.AMYGDALA, CORTEX),
    (catalogue.VENTRICLE, FLUID),
    (catalogue.VENTRICLE, CORTEX),
)
"""Each structure's share of the classes. The ventricle's grey part is the choroid plexus."""


@dataclass(frozen=True, eq=False)
class DeepAtlas:
    """The probability maps of the deep brain."""

    classes: Array
    """uint8 probabilities of shape (x, y, z, 8). They are zero far from the structures."""
    parts: Array
    """The same for PARTS."""
    sampled: Mask
    """The nodes in and round the structures at which a scan is looked at, on the grid of SAMPLE_MM."""

    @cached_property
    def possible(self) -> Array:
        """1 at the nodes where some structure may be."""
        return (self.parts.view(np.uint64)[..., 0] != 0).view(np.uint8)

    def centre_of(self, structure_id: int) -> Array:
        """Return the structure's likely node that is nearest to its centroid, as a point of shape (3, 1)."""
        columns = [place for place, (pair, _) in enumerate(PARTS) if structure_id in pair]
        likely = self.parts[::3, ::3, ::3][..., columns].sum(axis=3) > 0.7 * CERTAIN
        points = space.node_points(likely)
        points = points[:, (points[0] > 0) == PARTS[columns[0]][0].index(structure_id)]
        return points[:, [np.linalg.norm(points - points.mean(axis=1, keepdims=True), axis=0).argmin()]]


@cache
def load_deep_atlas() -> DeepAtlas:
    """Return the packaged deep atlas, which is read once."""
    with np.load(ATLAS_FILE) as archive:
        corner = archive["corner"]
        return DeepAtlas(_unfold(archive["classes"], corner), _unfold(archive["parts"], corner), archive["sampled"])


def _unfold(left: Array, corner: Array) -> Array:
    """Return the whole grid from a box that starts at `corner` and ends on the midline."""
    both = np.concatenate([left, left[-2::-1]])
    values = np.zeros((*SHAPE, left.shape[3]), np.uint8)
    values[tuple(slice(start, start + size) for start, size in zip(corner, both.shape, strict=False))] = both
    return values
