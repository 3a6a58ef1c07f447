"""The diffusion tensor in each voxel of the brain (Basser et al. 1994), fitted by DIPY."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pial.errors import PialError
from pial.io.diffusion import DiffusionSeries, is_enough_for_tensor
from pial.io.gradients import UNWEIGHTED_B
from pial.morphology.balls import closing, dilate, erode
from pial.morphology.components import fill_holes, largest_component
from pial.progress import SILENT, Progress
from pial.spatial.resampling import blur
from pial.threads import chunks, in_parallel, one_blas_thread
from pial.volume import Array, Mask, Volume

_TENSOR_B = (600, 1600)
"""The b-values that suit a tensor. Above them the signal no longer falls exponentially."""
_LEAST_DIRECTIONS = 12
_LEAST_BRAIN_ML = 100
_LEAST_DIFFUSIVITY = 1e-3
_SQUARE = np.array([[0, 1, 3], [1, 2, 4], [3, 4, 5]])


@dataclass(frozen=True, eq=False)
class Tensors:
    """The tensors of a series, on its own grid. Every map is 0 outside the brain."""

    grid: Volume
    """The mean of the unweighted volumes."""
    elements: Array
    """xx, xy, yy, xz, yz and zz along the scanner's RAS axes, in µm²/ms: shape (x, y, z, 6)."""

    @cached_property
    def brain(self) -> Mask:
        """The voxels in which a tensor was fitted."""
        return np.asarray(self.elements.any(axis=-1))

    @cached_property
    def eigensystem(self) -> tuple[Array, Array]:
        """For each voxel of `brain`, the eigenvalues from the largest, (n, 3), and their vectors as columns."""
        sizes, axes = np.linalg.eigh(self.elements[self.brain][:, _SQUARE].astype(np.float32))
        return np.maximum(sizes[:, ::-1], _LEAST_DIFFUSIVITY), axes[..., ::-1]

    @cached_property
    def fa(self) -> Array:
        """Fractional anisotropy, from 0 to 1."""
        from dipy.reconst.dti import fractional_anisotropy

        return self._as_map(fractional_anisotropy(self.eigensystem[0]))

    @property
    def diffusivity(self) -> Array:
        """Mean diffusivity in µm²/ms: about 0.8 in tissue and 3 in CSF."""
        return self._as_map(self.eigensystem[0].mean(axis=1))

    @property
    def directions(self) -> Array:
        """The main direction as a unit vector in scanner RAS, shape (x, y, z, 3). Its sign means nothing."""
        return self._as_map(self.eigensystem[1][..., 0])

    def turned(self, turn: Array) -> Tensors:
        """Return the tensors that a gradient table would have given whose directions were multiplied by this 3×3."""
        whole = turn @ self.elements[self.brain][:, _SQUARE] @ turn.T
        return Tensors(self.grid, self._as_map(whole[:, *np.tril_indices(3)]))

    def _as_map(self, values: Array) -> Array:
        whole = np.zeros((*self.brain.shape, *values.shape[1:]), np.float32)
        whole[self.brain] = values
        return whole


def find_brain(series: DiffusionSeries) -> Mask:
    """Return the brain, which is all that stays bright under diffusion weighting."""
    from skimage.filters import threshold_otsu

    spacing = series.volume.spacing
    mean = blur(series.volume.data[..., series.gradients.weighted].mean(axis=-1, dtype=np.float32), spacing, 1.0)
    compressed = np.sqrt(np.clip(mean, 0, np.percentile(mean, 99)))
    core = largest_component(erode(compressed > threshold_otsu(compressed.ravel()), spacing, 6.0))
    if np.count_nonzero(core) * series.volume.voxel_ml < _LEAST_BRAIN_ML:
        raise PialError("the diffusion series shows no brain, or too little of one")
    # The coils make the brain stem several times darker than the cortex, so each voxel is held against those near it.
    level = blur(mean * core, spacing, 12.0) / np.maximum(blur(core.astype(np.float32), spacing, 12.0), 1e-6)
    bright = (mean > 0.4 * level) & dilate(core, spacing, 20.0)
    brain = dilate(largest_component(erode(bright, spacing, 4.5)), spacing, 6.0) & bright
    return fill_holes(closing(brain, spacing, 6.0))


def fit_tensors(series: DiffusionSeries, brain: Mask, progress: Progress = SILENT) -> Tensors:
    """Fit by weighted least squares. Of several shells, the high ones are left out if the others are enough."""
    from dipy.core.gradients import gradient_table
    from dipy.reconst.dti import TensorModel

    gradients, used = series.gradients, series.gradients.b_values <= _TENSOR_B[1]
    suited = gradients.chosen(used & (gradients.b_values >= _TENSOR_B[0]))
    if len(suited.b_values) < _LEAST_DIRECTIONS or not is_enough_for_tensor(suited):
        used[:] = True
    b_values = np.where(gradients.weighted, gradients.b_values, 0)[used]
    signal = series.volume.data[brain][:, used]
    table = gradient_table(b_values, bvecs=gradients.directions[used], b0_threshold=UNWEIGHTED_B)
    model = TensorModel(table, fit_method="WLS", min_signal=float(np.median(signal[signal > 0])) / 100)

    def fit(voxels: slice) -> Array:
        progress.report(voxels.start / len(signal))
        return 1000 * model.fit(signal[voxels].astype(np.float64)).lower_triangular()

    elements = np.zeros((*brain.shape, 6), np.float32)
    with one_blas_thread():
        elements[brain] = np.nan_to_num(np.concatenate(in_parallel(fit, chunks(len(signal), 4000))))
    unweighted = series.volume.data[..., ~gradients.weighted].mean(axis=-1, dtype=np.float32)
    return Tensors(series.volume.with_data(unweighted), elements)
