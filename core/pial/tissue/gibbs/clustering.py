"""Iterated conditional modes, with a mean and a variance for each class and each place."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from pial.compiled import compiled
from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.spatial.neighbours import INTERIOR, padded
from pial.threads import chunks, in_parallel
from pial.tissue.cells import Cells
from pial.tissue.pure_voxels import pure_voxels
from pial.volume import Array, Mask

_VOXELS_PER_CALL = 250_000
_K_MEANS_SAMPLES = 200_000
_SWEEPS_PER_WINDOW = 2
# The wider window's estimate counts as this share of the window, and so stands in where a class is scarce.
_INHERITED_SHARE = 0.02
# Of the whole region's variance: keeps a class of identical values from becoming infinitely narrow.
_LEAST_VARIANCE = 1e-3
# Noise is the same for all tissues at one place, so a σ much above the narrowest class's is partial volume.
_WIDEST_SIGMA = 1.25


@dataclass(frozen=True)
class GibbsSettings:
    """The number of classes, the strength of the prior, and the windows."""

    classes: int = 3
    beta: float = 1.0
    """A pair of face neighbours 1 mm apart adds −β to the energy if they agree and +β if not."""
    windows_mm: tuple[float, ...] = (160.0, 120.0, 80.0, 60.0, 44.0)
    """The width of the window in each pass."""
    local_variance: bool = True
    """False gives every class the same fixed σ, the older method that the paper improves on."""
    partial_volume: bool = False
    """Whether to allow for voxels that mix two tissues. They then shape no class, and no class may widen over them."""


def cluster(
    image: Array, region: Mask, spacing: Sequence[float], settings: GibbsSettings, progress: Progress = SILENT
) -> Array:
    """Return a uint8 class map: 0 outside `region`, and inside it 1 for the darkest class, 2 for the next..."""
    *_, labels = cluster_passes(image, region, spacing, settings, progress, region)
    return labels


def cluster_passes(
    image: Array, region: Mask, spacing: Sequence[float], settings: GibbsSettings, progress: Progress, fitted: Mask
) -> Iterator[Array]:
    """Yield the class map after k-means and after each pass. Only the voxels in `fitted` shape the classes."""
    if not (region & fitted).any():
        raise PialError("there are no voxels to cluster")
    field = _Field(image, region, fitted, spacing, settings)
    yield field.class_map()
    means, variances = field.overall_moments()
    for done, window_mm in enumerate(settings.windows_mm):
        wider = means, variances
        for sweep in range(_SWEEPS_PER_WINDOW):
            progress.report((done + sweep / _SWEEPS_PER_WINDOW) / len(settings.windows_mm))
            means, variances = field.local_moments(window_mm, *wider, progress)
            field.sweep(means, variances, progress)
        yield field.class_map()


class _Field:
    """The labels, and the region's voxels as a list: first one colour of a chequerboard, then the other."""

    def __init__(
        self, image: Array, region: Mask, fitted: Mask, spacing: Sequence[float], settings: GibbsSettings
    ) -> None:
        rimmed = padded(region)
        x, y, z = np.ix_(*(np.arange(size) for size in rimmed.shape))
        black = (x % 2 == 0) ^ (y % 2 == 0) ^ (z % 2 == 0)
        colours = [np.flatnonzero(rimmed & black), np.flatnonzero(rimmed & ~black)]
        self.voxels, self.split = np.concatenate(colours), colours[0].size
        self.settings = settings
        self.cells = Cells(rimmed.shape, spacing)
        self.cell = self.cells.numbers().ravel()[self.voxels]
        self.counted = padded(fitted).ravel()[self.voxels]
        values = padded(image).ravel()[self.voxels].astype(np.float32)
        self.values = _standardised(values, values[self.counted])
        self.labels = np.zeros(rimmed.shape, np.uint8)
        borders = _k_means_borders(self.values[self.counted], settings.classes)
        self.labels.ravel()[self.voxels] = 1 + np.searchsorted(borders, self.values)
        # Agreeing instead of disagreeing is worth 2β; neighbours across thick slices say less about each other.
        self.pulls = 2 * settings.beta / np.maximum(np.asarray(spacing, np.float64), 1.0)

    def class_map(self) -> Array:
        return self.labels[INTERIOR].copy()

    def overall_moments(self) -> tuple[Array, Array]:
        count, total, squares = self._cell_sums().sum(axis=1)
        count = np.maximum(count, 1)
        means = total / count
        variances = squares / count - means**2
        if not self.settings.local_variance:
            variances[:] = np.average(variances, weights=count)
        return means, np.maximum(variances, _LEAST_VARIANCE)

    def local_moments(self, mm: float, means: Array, variances: Array, progress: Progress) -> tuple[Array, Array]:
        """Return each class's mean and variance in the window round each cell, shape (cells, classes)."""
        count, total, squares = (self.cells.window_mean(sums, mm) for sums in self._cell_sums())
        progress.check()
        inherited = _INHERITED_SHARE * count.sum(axis=1, keepdims=True) + 1e-6
        count = count + inherited
        local_means = (total + inherited * means) / count
        if self.settings.local_variance:
            variances = (squares + inherited * (variances + means**2)) / count - local_means**2
        return local_means, np.maximum(np.broadcast_to(variances, local_means.shape), _LEAST_VARIANCE)

    def sweep(self, means: Array, variances: Array, progress: Progress) -> None:
        """Relabel one colour, then the other. Neighbours differ in colour, so threads cannot change the result."""
        if self.settings.partial_volume:
            variances = np.minimum(variances, _WIDEST_SIGMA**2 * variances.min(axis=1, keepdims=True))
        model = np.stack([means, 0.5 / variances, 0.5 * np.log(variances)], axis=-1)
        for start, stop in ((0, self.split), (self.split, self.voxels.size)):
            parts = [slice(start + part.start, start + part.stop) for part in chunks(stop - start, _VOXELS_PER_CALL)]
            in_parallel(partial(self._sweep_part, model, progress), parts)

    def _sweep_part(self, model: Array, progress: Progress, part: slice) -> None:
        progress.check()
        strides = np.array(self.labels.strides, np.int64)
        flat = self.labels.ravel()
        _choose_modes(flat, self.voxels[part], self.values[part], self.cell[part], model, strides, self.pulls)

    def _cell_sums(self) -> Array:
        sums = np.zeros((3, self.cells.count, self.settings.classes))
        counted = self.counted
        if self.settings.partial_volume:
            counted = counted & pure_voxels(self.labels).ravel()[self.voxels]
        _accumulate(self.labels.ravel(), self.voxels, self.values, self.cell, counted, sums)
        return sums


def _standardised(values: Array, fitted: Array) -> Array:
    """Return z-scores. Vessels and fat are clipped, or they would take a class for themselves."""
    low, high = np.percentile(fitted[:: fitted.size // _K_MEANS_SAMPLES + 1], [0.1, 99.7]).tolist()
    usual = np.clip(fitted, low, high)
    return (np.clip(values, low, high) - usual.mean()) / (usual.std() or np.float32(1))


def _k_means_borders(values: Array, classes: int) -> Array:
    """Return the intensities between the k-means classes. In one dimension a class is a run of the sorted values."""
    ordered = np.sort(values[:: values.size // _K_MEANS_SAMPLES + 1])
    running = np.concatenate([[0], np.cumsum(ordered, dtype=np.float64)])
    centres = np.linspace(ordered[0], ordered[-1], 2 * classes + 1)[1::2]
    for _ in range(100):
        ends = np.concatenate([[0], np.searchsorted(ordered, (centres[1:] + centres[:-1]) / 2), [ordered.size]])
        counts = np.diff(ends)
        centres = np.where(counts > 0, np.diff(running[ends]) / np.maximum(counts, 1), centres)
    return (centres[1:] + centres[:-1]) / 2


@compiled()
def _accumulate(labels: Array, voxels: Array, values: Array, cell: Array, counted: Mask, sums: Array) -> None:
    for n in range(voxels.size):
        if counted[n]:
            label = labels[voxels[n]] - 1
            sums[0, cell[n], label] += 1
            sums[1, cell[n], label] += values[n]
            sums[2, cell[n], label] += values[n] * values[n]


@compiled()
def _choose_modes(
    labels: Array, voxels: Array, values: Array, cell: Array, model: Array, strides: Array, pulls: Array
) -> None:
    """Give each voxel the class of least energy. `model[cell, class]` is μ, 1/(2σ²) and ln σ."""
    for n in range(voxels.size):
        voxel, least = voxels[n], np.inf
        for k in range(model.shape[1]):
            misfit = values[n] - model[cell[n], k, 0]
            energy = misfit * misfit * model[cell[n], k, 1] + model[cell[n], k, 2]
            for axis in range(3):
                agreeing = int(labels[voxel - strides[axis]] == k + 1) + int(labels[voxel + strides[axis]] == k + 1)
                energy -= pulls[axis] * agreeing
            if energy < least:
                least = energy
                labels[voxel] = k + 1
