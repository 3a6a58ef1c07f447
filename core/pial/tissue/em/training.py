"""The points that the user marked, as samples of their classes."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.tissue.em.mixture import Density
from pial.tissue.em.observed import Observed
from pial.tissue.model import GainField, TissueClass, TrainingPoint
from pial.volume import Array

# More kernels than this cost time at every voxel and add nothing.
_MOST_KERNELS = 40


@dataclass(frozen=True, eq=False)
class TrainingSamples:
    """The n `voxels` (n, 3) of one class, their `values` (c, n), and each channel's noise."""

    voxels: Array
    values: Array
    noise: Array

    def density(self, gains: Sequence[GainField]) -> Density:
        """Return the Parzen estimate, once the gain is divided out."""
        gain = np.array([gain_field.at(self.voxels) for gain_field in gains]) if gains else 1
        return Density.parzen(self.values / gain, self.noise)


def gather_marks(
    observed: Observed, points: Sequence[TrainingPoint], classes: Sequence[TissueClass]
) -> dict[int, TrainingSamples]:
    """Return the marks by class value, without points outside the region or where a channel has no value."""
    known = {tissue.value for tissue in classes}
    for point in points:
        if point.value not in known:
            raise PialError(f"a training point is of class {point.value}, which is not in the list of classes")
        if not all(0 <= index < size for index, size in zip(point.voxel, observed.scan.shape, strict=True)):
            raise PialError(f"the training point at voxel {point.voxel} lies outside the scan")
    marks = {}
    for value in sorted({point.value for point in points}):
        local = np.unique([point.voxel for point in points if point.value == value], axis=0) - observed.origin
        local = local[((local >= 0) & (local < observed.region.shape)).all(axis=1)]
        values = np.array([image[tuple(local.T)] for image in observed.images])
        kept = np.flatnonzero(observed.region[tuple(local.T)] & (values[1:] > 0).all(axis=0))
        if kept.size:
            kept = kept[np.argsort(values[0, kept], kind="stable")]
            count = min(kept.size, _MOST_KERNELS)
            kept = kept[((np.arange(count) + 0.5) * kept.size / count).astype(int)]
            marks[value] = TrainingSamples(local[kept] + observed.origin, values[:, kept], observed.noise)
    return marks
