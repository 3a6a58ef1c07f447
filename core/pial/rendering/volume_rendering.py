"""A layer's intensities, scaled and masked for a preset of volume rendering."""

from __future__ import annotations

import numpy as np
from scipy import ndimage

from pial.analyses.vessels.finding import BEYOND_BRAIN_MM, brain_and_vessel_levels, shading
from pial.errors import PialError
from pial.morphology.balls import dilate, opening
from pial.progress import SILENT, Progress
from pial.spatial.resampling import resample, resize
from pial.spatial.transforms import translation
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.plan import SceneView
from pial.study.state import BRAIN, State
from pial.study.voxels import box_shape, whole_box
from pial.surface.skin import air_and_tissue
from pial.surface.solid import LEVEL, MAX_VOXELS, Solid
from pial.tissue.model import CSF, GREY, WHITE
from pial.volume import Array, Box, Mask, bounding_box

_AIR_HU, _BONE_HU, _DENSE_BONE_HU = -1000.0, 250.0, 1100.0
_SMALLEST_PIECE_ML = {"cortex": 0.5, "skin": 50.0, "vessels": 0.01, "bone": 0.5}
_BLUR_VOXELS = {"cortex": 0.55, "skin": 1.3, "vessels": 0.5, "bone": 0.8}
_BLUR_PER_SLICE = 0.25
_THINNEST_CORTEX_MM, _PIA_MM = 2.5, 1.5
_THRESHOLD_SHIFT = 50
"""How many bytes the user may move the threshold each way."""


def rendered_layer(state: State, view: SceneView) -> Layer:
    """Return the layer that the view renders, or the scan's if that one has been removed."""
    return state.layer(view.volume_layer if state.has_layer(view.volume_layer) else SCAN_LAYER)


def is_ct(layer: Layer) -> bool:
    """Return whether a layer's values are Hounsfield units, in which air is -1000."""
    sparse = layer.volume.data[::4, ::4, ::4]
    return bool(np.mean(sparse < _AIR_HU / 2) > 0.05 and sparse.max() > _BONE_HU)


def volume_solid(state: State, view: SceneView, brain: Mask, progress: Progress = SILENT) -> Solid | None:
    """Return a layer as bytes on cubic voxels, with the preset's threshold at `LEVEL`. None if nothing would show.

    `brain` is the part of the brain that is shown, which masks the layer if the view asks for that.
    """
    layer, preset = rendered_layer(state, view), view.volume_preset
    gain = None
    if preset in ("cortex", "vessels"):
        threshold, brightest, gain = _brain_levels(state, layer, preset, progress)
    else:
        threshold, brightest = _head_levels(layer, preset)
    if view.volume_in_brain:
        if (box := bounding_box(brain, tuple(int(4 / step) + 2 for step in state.scan.spacing))) is None:
            return None
        shape, affine = _cubic_grid(state.scan.affine, box, min(layer.volume.spacing))
    else:
        shape, affine = _cubic_grid(layer.affine, whole_box(layer.volume.shape), min(layer.volume.spacing))
    field = resample(layer.volume.data, np.linalg.solve(layer.affine, affine), shape, outside=np.nan, progress=progress)
    to_scan = np.linalg.solve(state.scan.affine, affine)
    if gain is not None:
        steps = np.divide(gain.shape, state.scan.shape)
        field /= resample(gain, translation((steps - 1) / 2) @ np.diag([*steps, 1]) @ to_scan, shape)
    field -= threshold
    field *= (255 - LEVEL) / (brightest - threshold)
    field += LEVEL - _THRESHOLD_SHIFT * view.volume_threshold
    field = np.fmin(np.fmax(field, 0, out=field), 255, out=field)
    if view.volume_in_brain:
        mask = _brain_mask(state, brain, preset)
        field *= resample(mask.view(np.uint8), to_scan, shape, progress=progress)
    progress.check()
    # Thick slices would show as terraces. Vessels are left sharp, since that much blur would erase them.
    terraces = _BLUR_PER_SLICE * max(layer.volume.spacing) / np.linalg.norm(affine[:3, 0]) * (preset != "vessels")
    field = ndimage.gaussian_filter(field, max(_BLUR_VOXELS[preset], terraces), truncate=2.5)
    if field.max() <= LEVEL:
        return None
    # What stays just under the threshold, such as a CT's head rest, would show as haze.
    field *= ndimage.maximum_filter(field > LEVEL, 5)
    solid = Solid(np.pad(np.rint(field, out=field).astype(np.uint8), 1), affine @ translation((-1, -1, -1)))
    return solid.without_crumbs(_SMALLEST_PIECE_ML[preset])


def _brain_mask(state: State, brain: Mask, preset: str) -> Mask:
    """Return the brain, widened to its surface veins for vessels, and for cortex without the dura that it may hold."""
    if preset == "vessels":
        return dilate(brain, state.scan.spacing, BEYOND_BRAIN_MM)
    tissues = state.tissues()
    if preset != "cortex" or not (tissue := (tissues == GREY) | (tissues == WHITE)).any():
        return brain
    return brain & dilate(opening(tissue, state.scan.spacing, _THINNEST_CORTEX_MM / 2), state.scan.spacing, _PIA_MM)


def _head_levels(layer: Layer, preset: str) -> tuple[float, float]:
    """Return the layer's values at the threshold of skin or bone, and at the top of its colour scale."""
    if preset == "bone":
        if not is_ct(layer):
            raise PialError(f"Bone is rendered from a CT, and “{layer.name}” is none. Add a CT as a layer.")
        return _BONE_HU, _DENSE_BONE_HU
    if (levels := (_AIR_HU, 400.0) if is_ct(layer) else air_and_tissue(layer.volume.data)) is None:
        raise PialError(f"“{layer.name}” is blank.")
    air, tissue = levels
    return air + 0.3 * (tissue - air), air + 0.6 * (tissue - air)


def _brain_levels(state: State, layer: Layer, preset: str, progress: Progress) -> tuple[float, float, Array]:
    """Return as `_head_levels` does for cortex or vessels, and the coarse gain by which the layer is divided first."""
    if state.is_empty(BRAIN):
        raise PialError("This preset takes its threshold from the brain, so find the brain first.")
    image, brain = state.layer_voxels(layer.id, progress), state.mask(BRAIN)
    gain = shading(image, state.scan.spacing, brain)
    values, kinds = image[brain][::7] / resize(gain, image.shape)[brain][::7], state.tissues()[brain][::7]
    try:
        bright, enhancing = brain_and_vessel_levels(values)
    except PialError as error:
        raise PialError(f"“{layer.name}” cannot be rendered: {error}.") from error
    if preset == "vessels":
        return bright + 0.9 * (enhancing - bright), bright + 2.9 * (enhancing - bright), gain
    fluid, grey = (values[(kinds == kind) & np.isfinite(values)] for kind in (CSF, GREY))
    if not (fluid.size and grey.size and (contrast := float(np.median(grey) - np.median(fluid)))):
        return 0.6 * bright, enhancing, gain
    threshold = float(np.median(fluid)) + 0.62 * contrast
    # Where CSF is the brighter, as in T2, the scale runs downward.
    return threshold, enhancing if contrast > 0 else threshold + 1.5 * contrast, gain


def _cubic_grid(affine: Array, box: Box, finest_mm: float) -> tuple[list[int], Array]:
    """Return the shape and affine of cubic voxels that cover a box of a grid, as fine as memory allows."""
    spacing = np.linalg.norm(affine[:3, :3], axis=0)
    extent = box_shape(box) * spacing
    step = max(finest_mm, (extent.prod() / MAX_VOXELS) ** (1 / 3))
    first = translation([side.start for side in box])
    return np.maximum(extent / step, 2).astype(int).tolist(), affine @ first @ np.diag([*(step / spacing), 1])
