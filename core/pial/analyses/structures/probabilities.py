"""How likely each structure is at the voxels near the deep atlas's structures."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.analyses.structures import catalogue
from pial.volume import Array, Box


@dataclass(frozen=True, eq=False)
class StructureProbabilities:
    """At `voxels`, shape (n, 3), the probability of each pair of `catalogue.PAIRS`, shape (n, 6)."""

    voxels: Array
    sides: Array
    """0 on the patient's left of the fitted atlas's midline, and 1 on the right."""
    prior: Array
    """By the atlas alone."""
    posterior: Array
    """Given the voxel's intensity too."""

    def box_of(self, structure_id: int) -> Box | None:
        """Return the box round the voxels that may be the structure's, or None if there are none."""
        chosen, column = self._place(structure_id)
        voxels = self.voxels[chosen & (np.maximum(self.prior[:, column], self.posterior[:, column]) > 0.2)]
        if not len(voxels):
            return None
        return tuple(slice(int(low), int(high) + 1) for low, high in zip(voxels.min(0), voxels.max(0), strict=True))

    def of(self, structure_id: int, box: Box) -> tuple[Array, Array]:
        """Return the structure's prior and posterior on a box, against its likeliest rival: over ½ where it wins."""
        chosen, column = self._place(structure_id)
        shape = [side.stop - side.start for side in box]
        within = self.voxels - [side.start for side in box]
        chosen &= ((within >= 0) & (within < shape)).all(axis=1)
        maps = np.zeros((2, *shape), np.float32)
        for values, probabilities in zip(maps, (self.prior[chosen], self.posterior[chosen]), strict=True):
            own, others = probabilities[:, column], np.delete(probabilities, column, axis=1)
            rival = np.maximum(others.max(axis=1), 1 - probabilities.sum(axis=1))
            values[tuple(within[chosen].T)] = own / (own + rival)
        return maps[0], maps[1]

    def _place(self, structure_id: int) -> tuple[Array, int]:
        column = next(place for place, pair in enumerate(catalogue.PAIRS) if structure_id in pair)
        return self.sides == catalogue.PAIRS[column].index(structure_id), column
