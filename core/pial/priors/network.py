"""Running the networks, U-Nets trained on synthetic heads (docs/network.md), in a box that the atlas places."""

from __future__ import annotations

import os
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from pial.morphology.balls import dilate
from pial.morphology.components import largest_component
from pial.priors.atlas import maps, space
from pial.priors.atlas.reduced import Reduced
from pial.priors.model import BRAIN, INTRACRANIAL, Prediction
from pial.spatial.transforms import apply_affine, translation
from pial.spatial.trilinear import sample_grid
from pial.threads import thread_count
from pial.volume import Array, bounding_box
from pial_resources import FOLDER

WEIGHTS_FILE = FOLDER / "network" / "network.onnx"
LESION_WEIGHTS_FILE = FOLDER / "network" / "lesions.onnx"

VOXEL_MM = 2.0
BOX_SHAPE = (88, 104, 88)
_CENTRE = space.BRAIN_CENTRE - [0, 0, 8]
# The brain's brightest tissue is near 1, and nothing is brighter than this.
BRIGHTEST = 2.5
_BRIGHT_TISSUE_PERCENTILE = 96
# The lesion network has the brain's median here instead, since a large tumour would set the high percentile.
MEDIAN_TISSUE = 0.7
_MIRROR = translation((BOX_SHAPE[0] - 0.5, 0.5, 0.5)) @ np.diag([-1.0, 1, 1, 1])


def predict(image: Reduced, pose: Array, scan_affine: Array, *, mirrored: bool = False) -> Prediction:
    """Return the regions of a head or a stripped brain of any contrast.

    `pose` carries the atlas's millimetres to the scan's. Only its place, turn and overall size are used, so the
    network does not inherit a fault in the atlas's shape. `mirrored` shows it the head flipped and moved by half a
    voxel, so that it errs in other places; the result lies on the scan as ever.
    """
    to_world = _place_box(pose) @ _MIRROR if mirrored else _place_box(pose)
    values = _in_box(image, to_world, pose, _BRIGHT_TISSUE_PERCENTILE, 1.0)
    return _one_skull(Prediction(_run(WEIGHTS_FILE, [values]), np.linalg.solve(to_world, scan_affine)))


def predict_lesions(t1: Reduced | None, t2: Reduced | None, pose: Array, scan_affine: Array) -> Prediction:
    """Return the regions as the lesion network sees them, averaged over the head and its mirror image.

    `t1` is T1-weighted, with contrast or without, and `t2` is a FLAIR or a T2. One of the two may be missing.
    """
    to_world, blank = _place_box(pose), np.zeros(BOX_SHAPE, np.float32)
    channels = [blank if image is None else _in_box(image, to_world, pose, 50, MEDIAN_TISSUE) for image in (t1, t2)]
    total = _run(LESION_WEIGHTS_FILE, channels).astype(np.uint16)
    total += _run(LESION_WEIGHTS_FILE, [values[::-1] for values in channels])[:, ::-1]
    return _one_skull(Prediction((total // 2).astype(np.uint8), np.linalg.solve(to_world, scan_affine)))


def _in_box(image: Reduced, to_world: Array, pose: Array, percentile: float, level: float) -> Array:
    """Return the image in the network's box, scaled so that this percentile of the brain has that level."""
    # One more voxel all round, or a brain that the scan cuts would fade out before the last slice.
    padded = np.pad(np.nan_to_num(image.values), 1, mode="edge")
    to_padded = translation((1, 1, 1)) @ np.linalg.solve(image.affine, to_world)
    values = sample_grid(padded, to_padded, [np.arange(size) for size in BOX_SHAPE])
    expected = space.node_points(maps.load_atlas().near_brain(6.0, 0.0))
    voxels = np.rint(apply_affine(np.linalg.solve(to_world, pose), expected.T)).astype(int)
    in_brain = values[tuple(np.clip(voxels, 0, np.subtract(BOX_SHAPE, 1)).T)]
    unit = np.percentile(in_brain[in_brain > 0], percentile) / level if in_brain.any() else 1.0
    return np.minimum(values / np.float32(unit), BRIGHTEST)


def _place_box(pose: Array) -> Array:
    """Return the affine from the box's voxels to the scan's millimetres."""
    left, scales, right = np.linalg.svd(pose[:3, :3])
    to_world = translation(apply_affine(pose, _CENTRE))
    to_world[:3, :3] = left @ right * VOXEL_MM * scales.prod() ** (1 / 3)
    return to_world @ translation(-(np.array(BOX_SHAPE) - 1) / 2)


def _run(weights: Path, channels: list[Array]) -> Array:
    """Return the regions' maps. A network takes and gives cells of 2 x 2 x 2 voxels."""
    x, y, z = (size // 2 for size in BOX_SHAPE)
    cells = np.stack(channels).reshape(-1, x, 2, y, 2, z, 2).transpose(2, 4, 6, 0, 1, 3, 5).reshape(1, -1, x, y, z)
    (found,) = _session(weights, thread_count()).run(None, {"cells": cells})
    inside_skull = found.reshape(x, y, z, 2, 2, 2, -1)[..., 1:]
    return inside_skull.transpose(6, 0, 3, 1, 4, 2, 5).reshape(-1, *BOX_SHAPE)


def _one_skull(prediction: Prediction) -> Prediction:
    """Return the prediction without islands in the face and neck, cropped to what is left."""
    brain = largest_component(prediction.coarse(BRAIN) > 0.5)
    skull = largest_component((prediction.coarse(INTRACRANIAL) > 0.5) | brain)
    kept = dilate(skull, (1, 1, 1), 2.0)
    box = bounding_box(kept, 1) or (slice(0, 2),) * 3
    shift = translation([-side.start for side in box])
    return Prediction(prediction.maps[(slice(None), *box)] * kept[box], shift @ prediction.affine)


def load_network() -> None:
    """Read the weights now, so that `predict` need not wait for them."""
    _session(WEIGHTS_FILE, thread_count())


@cache
def _session(weights: Path, threads: int) -> Any:
    # Importing it would otherwise store an identifier of this computer, for reports to its maker.
    os.environ.setdefault("ORT_DISABLE_TELEMETRY", "1")
    import onnxruntime

    onnxruntime.disable_telemetry_events()
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads, options.log_severity_level = threads, 3
    # Memory is returned after a run, and idle threads leave the cores to our own.
    options.enable_cpu_mem_arena = options.enable_mem_pattern = False
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")
    return onnxruntime.InferenceSession(weights.read_bytes(), options, providers=["CPUExecutionProvider"])
