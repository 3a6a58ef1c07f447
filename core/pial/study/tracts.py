"""A tract in a study: a segment, which is what paths avoid and exports hold, and the streamlines within it."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.morphology.balls import dilate
from pial.study.layers import Layer
from pial.study.results import Streamlines
from pial.study.state import Segment, State
from pial.study.voxels import EMPTY, ERASED, INSIDE, Block
from pial.volume import Array, Volume

LIMITS = (
    "Tracts come from tensors, which miss crossing fibres and fail in oedema and tumour. "
    "Function can lie outside what is drawn."
)
"""To be shown wherever tracts are."""
LOOKS = {"in_3d": True, "opacity_3d": 0.12, "opacity": 0.7}
"""Those of a new tract's segment. In 3D it is a faint hull round its streamlines."""

_RADIUS_MM = 1.2
"""A streamline stands for about half a diffusion voxel to each side of it."""


def diffusion_layer(state: State) -> Layer | None:
    """Return the diffusion series that was last added to the open visit."""
    return next((layer for layer in reversed(state.visit_layers) if layer.diffusion is not None), None)


def packed(key: str, lines: Sequence[Array]) -> Streamlines:
    """Return streamlines, each of shape (n, 3), as the record that a study stores."""
    return Streamlines(key, np.concatenate(lines, dtype=np.float32), np.array([len(line) for line in lines], np.int32))


def voxels_along(streamlines: Streamlines, scan: Volume) -> Block:
    """Return the voxels of a scan that streamlines run through or right beside."""
    points, steps = streamlines.points, np.diff(streamlines.points, axis=0)
    steps[np.cumsum(streamlines.lengths[:-1]) - 1] = 0
    # Some programs leave out the points of a straight stretch.
    parts = np.ceil(np.linalg.norm(steps, axis=1).clip(0, 300) / _RADIUS_MM)
    between = (
        points[:-1][long := parts > part] + steps[long] * (part / parts[long, None])
        for part in range(1, int(parts.max(initial=1)))
    )
    voxels = np.rint(scan.to_voxel(np.concatenate([points, *between]))).astype(int)
    if not len(voxels := voxels[((voxels >= 0) & (voxels < scan.shape)).all(axis=1)]):
        return EMPTY
    margin = np.ceil(_RADIUS_MM / np.array(scan.spacing)).astype(int)
    low, high = np.maximum(voxels.min(axis=0) - margin, 0), np.minimum(voxels.max(axis=0) + margin + 1, scan.shape)
    mask = np.zeros(high - low, bool)
    mask[tuple((voxels - low).T)] = True
    return Block.at(tuple(map(slice, low, high)), dilate(mask, scan.spacing, _RADIUS_MM)).trimmed()


def stored_streamlines(state: State, segment: Segment) -> Streamlines | None:
    """Return a segment's streamlines as they were tracked: its own, or those of the result that found it."""
    found = (one for result in state.shown_results for one in result.streamlines if one.key == segment.role)
    return segment.streamlines or next(found, None)


def streamlines_of(state: State, segment: Segment) -> list[Array]:
    """Return a segment's streamlines in RAS mm, cut where the user has erased it. Most segments have none."""
    if (stored := stored_streamlines(state, segment)) is None:
        return []
    block, voxels = state.block(segment.id), np.rint(state.scan.to_voxel(stored.points)).astype(int)
    codes, offsets = np.pad(block.values, 1), voxels - block.origin + 1
    # A segment that was carried to another grid has shifted by up to a voxel, which must cut nothing.
    holds = dilate(codes & INSIDE > 0, (1, 1, 1), 1.75) & (codes != ERASED)
    in_block = ((offsets >= 0) & (offsets < codes.shape)).all(axis=1)
    kept = np.asarray(((voxels < 0) | (voxels >= state.scan.shape)).any(axis=1))
    kept[in_block] |= holds[tuple(offsets[in_block].T)]
    breaks = np.union1d(np.cumsum(stored.lengths[:-1]), 1 + np.flatnonzero(np.diff(kept))).astype(int)
    pieces = zip(np.split(stored.points, breaks), kept[[0, *breaks]], strict=True)
    return [piece for piece, is_kept in pieces if is_kept and len(piece) > 1]
