"""Vessels in a contrast-enhanced T1 scan: what is brighter than the brain, and shaped like a tube."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.errors import PialError
from pial.morphology.balls import dilate
from pial.morphology.components import label_components
from pial.progress import SILENT, Progress
from pial.spatial.resampling import resize
from pial.volume import Array, Mask, Spacing

BEYOND_BRAIN_MM = 2.5
"""How far outside the brain's mask its surface veins lie. Marrow and scalp, which are bright too, lie further out."""

_RADII_MM = (0.8, 1.6)
_FAINT, _TUBE = 0.45, 0.12
_SHEET_MM, _BRIGHTER_THAN_DURA = 2.0, 2.2
_FLATTEST = 0.33
"""The least ratio of a tube's two curvatures across it. A sheet's is near 0."""
_WALL_MM, _SMALLEST_MM3 = 1.6, 8.0
_SHADING_MM, _SHADING_STEP_MM = 16.0, 4.0


def brain_and_vessel_levels(brain_values: Array) -> tuple[float, float]:
    """Estimate the intensity of bright brain (white matter), and that above which a voxel is enhancing."""
    values = brain_values[np.isfinite(brain_values)]
    if values.size < 100:
        raise PialError("the image does not cover the brain")
    middle, bright = np.percentile(values, (50, 85)).tolist()
    return bright, bright + max(1.5 * (bright - middle), 0.2 * abs(bright), 1e-6)


def shading(image: Array, spacing: Spacing, brain: Mask) -> Array:
    """Estimate the scanner's slow gain over the brain, about 1 on average, on a coarser grid of the same field of view.

    Without it a threshold would miss the vessels of the vertex and take the white matter near the coil.
    """
    shape = np.maximum(np.multiply(image.shape, spacing) // _SHADING_STEP_MM, 1).astype(int).tolist()
    values, weights = resize(image, shape), resize(brain.view(np.uint8), shape, order=0) > 0
    weights &= np.isfinite(values)
    if weights.sum() < 100 or (usual := np.median(values[weights])) <= 0:
        return np.ones(shape, np.float32)
    weights &= (values > 0.7 * usual) & (values < 1.4 * usual)
    total, weight = (
        ndimage.gaussian_filter(np.where(weights, term, 0), _SHADING_MM / _SHADING_STEP_MM, mode="constant")
        for term in (values / usual, np.float32(1))
    )
    return ((total + 1e-4) / (weight + 1e-4)).astype(np.float32)


def find_vessels(image: Array, spacing: Spacing, brain: Mask, searched: Mask, progress: Progress = SILENT) -> Mask:
    """Return the enhancing vessels within `searched`. `brain` gives the intensities of unenhanced tissue.

    Bright voxels are kept in connected pieces that hold a clearly enhancing tube, judged by the Hessian's eigenvalues
    (Sato et al. 1998). A faint voxel counts only if it is tubular itself, so that thin branches are followed.
    """
    image = image / resize(shading(image, spacing, brain), image.shape)
    bright, enhancing = brain_and_vessel_levels(image[brain][::7])
    excess = np.nan_to_num((image - np.float32(bright)) / np.float32(enhancing - bright), posinf=0, neginf=0)
    candidates = searched & (excess > _FAINT)
    voxels = np.nonzero(candidates)
    is_tube = np.zeros(len(voxels[0]), bool)
    for done, radius_mm in enumerate(_RADII_MM):
        progress.report(0.7 * done / len(_RADII_MM))
        # Dark CSF and bone would make every gyrus a ridge.
        _, across, along = _curvatures(np.maximum(excess, -0.5), spacing, radius_mm, voxels)
        is_tube |= -across - np.abs(along) / 2 > _TUBE
    # A sheet that crosses the slices at a slant breaks into stripes, which only a coarser scale tells from tubes.
    steepest, across, _ = _curvatures(np.maximum(excess, 0), spacing, _SHEET_MM, voxels)
    is_tube &= (across < _FLATTEST * steepest) | (excess[voxels] > _BRIGHTER_THAN_DURA)
    is_enhancing = excess[voxels] > 1
    candidates[voxels] = is_tube
    # The wall of a tube is not tubular itself. Dura enhances too, but is a sheet with no tube in it.
    candidates[voxels] = is_tube | (is_enhancing & dilate(candidates, spacing, _WALL_MM)[voxels])
    labels, sizes = label_components(candidates)
    kept = np.bincount(labels[voxels][is_tube & is_enhancing], minlength=len(sizes)) > 0
    kept &= sizes * np.prod(spacing) >= _SMALLEST_MM3
    return kept[labels]


def _curvatures(image: Array, spacing: Spacing, radius_mm: float, voxels: tuple[Array, ...]) -> Array:
    """Return the Hessian's eigenvalues at some voxels, shape (3, n), from the most negative."""
    smooth = np.pad(ndimage.gaussian_filter(image, radius_mm / np.array(spacing), truncate=3), 1, mode="edge")
    centres, steps = np.array(voxels) + 1, np.eye(3, dtype=int)

    def at(offset: Array) -> Array:
        return smooth[tuple(centres + offset[:, None])]

    hessian = np.empty((centres.shape[1], 3, 3), np.float32)
    for row, one in enumerate(steps):
        for column, other in enumerate(steps[: row + 1]):
            if row == column:
                second = at(one) + at(-one) - 2 * at(0 * one)
            else:
                second = (at(one + other) + at(-one - other) - at(one - other) - at(other - one)) / 4
            hessian[:, row, column] = hessian[:, column, row] = second / (spacing[row] * spacing[column])
    return np.linalg.eigvalsh(hessian).T * radius_mm**2
