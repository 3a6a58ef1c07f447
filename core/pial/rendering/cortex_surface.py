"""The brain as the 3D view draws it: without the CSF of its sulci, so that its gyri show."""

from __future__ import annotations

import numpy as np

from pial.progress import SILENT, Progress
from pial.study.state import BRAIN, State
from pial.study.voxels import PAINTED
from pial.surface.solid import Solid, make_solid
from pial.tissue.model import CSF, GREY, OTHER
from pial.volume import Array, Box, Mask

_FAINT_GREY, _FULL_GREY = 0.3, 0.8
_CRUMB_ML = 0.5


def cortex_solid(state: State, mask: Mask, progress: Progress = SILENT) -> Solid | None:
    """Return the solid of the tissue in `mask`, which is the brain or a part of it.

    Taking the CSF away leaves crumbs of dura and vessels afloat. They are dropped, unless they were painted by hand.
    """
    solid = make_solid(state.scan, _tissue_shares(state, mask), blur=0.7, keep_thin=False, progress=progress)
    if solid is None or not any(state.has(BRAIN + tissue.value) for tissue in state.classes):
        return solid
    box = state.block(BRAIN).box
    painted = np.argwhere(_painted(state, box)) + [side.start for side in box]
    return solid.without_crumbs(_CRUMB_ML, state.scan.to_world(painted))


def tissue_solid(state: State, segment_id: int, mask: Mask, progress: Progress = SILENT) -> Solid | None:
    """Return the solid of a tissue's `mask`, without the crumbs that were not painted by hand."""
    solid, block = make_solid(state.scan, mask, blur=0.7, keep_thin=False, progress=progress), state.block(segment_id)
    painted = np.argwhere(block.values == PAINTED) + block.origin
    return solid and solid.without_crumbs(_CRUMB_ML, state.scan.to_world(painted))


def _tissue_shares(state: State, mask: Mask) -> Array:
    """Return how much of each voxel counts as tissue, from 0 to 1."""
    box = state.block(BRAIN).box
    kinds, shares = state.tissues()[box], np.zeros(mask.shape, np.float32)
    shares[box] = mask[box] & (kinds != CSF) & (kinds != OTHER)
    grey = mask[box] & (kinds == GREY)
    shares[box][grey] = _grey_shares(state, box, grey, kinds == CSF)
    return shares


def _grey_shares(state: State, box: Box, grey: Mask, fluid: Mask) -> Array | float:
    """Grey matter that looks partly like CSF counts for less, which opens the sulci that partial volume closes."""
    if not (grey.any() and fluid.any()):
        return _FULL_GREY
    image = state.scan.data[box] if state.gain is None else state.scan.data[box] / state.gain.within(box)
    values = image[grey].astype(np.float32)
    usual, of_fluid = float(np.median(values[::5])), float(np.median(image[fluid][::5]))
    shares = np.clip(
        _FULL_GREY * (1 - 1.6 * (usual - values) / ((usual - of_fluid) or np.inf)), _FAINT_GREY, _FULL_GREY
    )
    # What was painted by hand must show, whatever it looks like.
    return np.where(_painted(state, box)[grey], _FULL_GREY, shares)


def _painted(state: State, box: Box) -> Mask:
    ids = BRAIN, *(BRAIN + tissue.value for tissue in state.classes if tissue.kind == GREY)
    return np.logical_or.reduce([state.block(segment_id).read(box) == PAINTED for segment_id in ids])
