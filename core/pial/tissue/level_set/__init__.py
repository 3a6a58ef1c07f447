"""The four-phase level set (Angelini, Song, Mensh and Laine 2004)."""

import math
from collections.abc import Iterator

import numpy as np

from pial.progress import SILENT, Progress
from pial.spatial.grids import lattice_steps
from pial.tissue.gain import FieldFilter
from pial.tissue.level_set.evolution import FIT_WEIGHT, LevelSets
from pial.tissue.level_set.tidying import tidy
from pial.tissue.model import Classification, GainField, TissueInput, TissueSettings
from pial.tissue.noise import noise_level
from pial.tissue.pure_voxels import pure_voxels
from pial.tissue.stripped import StrippedBrain
from pial.volume import Array, Mask

# The brain's darkest value on the 8-bit scale. The gap to the background keeps black CSF a phase of its own.
_BRAIN_FLOOR = 80.0
_BRAIN_RANGE = 255 - _BRAIN_FLOOR
_BRIGHTEST = 1.1
_DISTINCT = 5.0
_FEWEST_PURE = 30
_SAMPLES = 100_000
# The phases take this many iterations to part from the cylinders, and until then a real μ would smooth them away.
_PARTING_ITERATIONS = 8
# μ = 2λσ² weighs a voxel's face against the likelihood of the noise. The paper's own μ is next to nothing.
_AREA_PER_VARIANCE = 2.0


def classify(inputs: TissueInput, settings: TissueSettings, progress: Progress = SILENT) -> Classification:
    """Classify what `inputs.mask` holds, with a preview at each iteration. The fourth phase is background."""
    brain = StrippedBrain.of(inputs, settings, "the level set")
    for phases, gain in _evolve(brain, settings, progress.part(0, 0.9)):
        brain.preview(phases * brain.mask, progress, gain)
    ranks = np.maximum(phases, 1) * brain.mask
    corrected = brain.image if gain is None else brain.image / gain.within(brain.box)
    return brain.classification(tidy(ranks, corrected, brain.fitted, progress.part(0.9, 1)), gain)


def _evolve(
    brain: StrippedBrain, settings: TissueSettings, progress: Progress
) -> Iterator[tuple[Array, GainField | None]]:
    level_sets = LevelSets(brain.mask.shape, brain.spacing)
    shading = _Shading(brain, settings.field_mm)
    paper_weight = 4e-8 * brain.mask.size / math.hypot(*brain.mask.shape)
    noise_weight = _AREA_PER_VARIANCE * FIT_WEIGHT * (_BRAIN_RANGE * noise_level(brain.image, brain.fitted)) ** 2
    image, gain = _eight_bit(brain.image, brain), None
    phases = level_sets.phases()
    iterations = _PARTING_ITERATIONS + settings.iterations
    for done in range(iterations):
        progress.report(done / iterations)
        yield phases, gain
        parted = done >= _PARTING_ITERATIONS
        if parted:
            gain = shading.estimate(phases, gain)
            image = _eight_bit(brain.image / gain.within(brain.box), brain)
        counted = _representative(phases, brain.fitted) if parted else brain.fitted
        means = _phase_means(image[counted], phases[counted])
        level_sets.step(
            image, means, (settings.mu or max(paper_weight, noise_weight)) if parted else paper_weight, progress
        )
        phases = level_sets.phases()
    yield phases, gain


def _eight_bit(clean: Array, brain: StrippedBrain) -> Array:
    return (_BRAIN_FLOOR + _BRAIN_RANGE * np.minimum(clean, _BRIGHTEST)) * brain.mask


def _representative(phases: Array, fitted: Mask) -> Mask:
    """Return each phase's pure voxels, or all of a phase that has too few."""
    pure = fitted & pure_voxels(phases)
    is_scarce = np.bincount(phases[pure], minlength=4) < _FEWEST_PURE
    return pure | (fitted & is_scarce[phases]) if is_scarce[1:].any() else pure


def _phase_means(values: Array, phases: Array) -> Array:
    """Return the background's 0, then the others in rising order.

    A phase that is empty or no different from another restarts in the widest gap, or two could share one tissue.
    """
    counts, totals = np.bincount(phases, minlength=4)[1:], np.bincount(phases, values, 4)[1:]
    means = np.sort(totals[counts > 0] / counts[counts > 0])
    means = means[np.diff(means, prepend=-np.inf) > _DISTINCT]
    while means.size < 3:
        ends = np.sort(np.append(means, np.percentile(values[:: values.size // _SAMPLES + 1], [1, 99])))
        widest = int(np.diff(ends).argmax())
        means = np.sort(np.append(means, ends[widest : widest + 2].mean()))
    return np.append(0.0, means)


class _Shading:
    """The smooth gain that best flattens the two brighter phases. The paper's phases are constant and have none."""

    def __init__(self, brain: StrippedBrain, width_mm: float) -> None:
        steps = lattice_steps(brain.spacing, 3.0)
        voxels = np.argwhere(brain.fitted[tuple(slice(None, None, step) for step in steps)]) * steps
        if not voxels.size:
            voxels = np.argwhere(brain.fitted)
        self._at = tuple(voxels.T)
        self._logs = np.log(np.clip(brain.image[self._at], 0.01, 1.3))
        self._shape = brain.scan_shape
        self._filter = FieldFilter(self._shape, brain.spacing, voxels + [part.start for part in brain.box], width_mm)

    def estimate(self, phases: Array, before: GainField | None) -> GainField:
        found = phases[self._at]
        flat = self._logs if before is None else self._logs - self._filter.at_voxels(before.log_nodes)
        means = np.bincount(found, flat, 4) / np.maximum(np.bincount(found, minlength=4), 1)
        nodes = self._filter.smooth(self._logs - means[found], np.array([0, 0, 0.5, 1])[found])
        return GainField(nodes, self._shape)
