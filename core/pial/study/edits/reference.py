"""Making another image the open visit's reference, with the segments and paths carried over to its grid."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine, box_corners, translation
from pial.study.anatomy import Anatomy
from pial.study.edits.writing import is_traced
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.results import Result
from pial.study.roles import MAP
from pial.study.state import BRAIN, Segment, State
from pial.study.visits import led_by
from pial.study.voxels import EMPTY, ERASED, INSIDE, PAINTED, Block
from pial.volume import Array, Volume, plane

_MOST_CHANGE = 0.05
"""The share by which a segment's volume may change without a warning."""


def with_reference(state: State, layer_id: int, progress: Progress = SILENT) -> tuple[State, list[str]]:
    """Return the study with this layer as its visit's reference image, and what the user should know about that.

    The results stay, and are out of date. A segment that the new image does not reach at all raises `PialError`.
    """
    layer = state.layer(layer_id)
    if layer_id == SCAN_LAYER:
        raise PialError("The segments lie on this image already. Show another layer first.")
    if layer.role == MAP or layer.visit != state.visit:
        raise PialError(f"“{layer.name}” is no scan of the open visit. Open its visit first.")
    if layer.doubt:
        raise PialError(
            f"Accept the fit of “{layer.name}” first, since every segment would go through it. {layer.doubt}"
        )
    to_new, layers = np.linalg.inv(layer.transform), led_by(state.layers, layer)
    results = tuple(_left_behind(state, result, to_new) for result in state.results)
    moved = replace(state, scan=layer.volume, layers=layers, plan=state.plan.moved(to_new), results=results, view=None)
    moved = replace(moved, head=None, isolation=None, priors=None, gain=None, doubts=(), dismissed=())
    moved = replace(moved, segments=tuple(_with_turned_outlines_moved(segment, to_new) for segment in state.segments))
    segments = (replace(one, streamlines=one.streamlines and one.streamlines.moved(to_new)) for one in moved.segments)
    moved = replace(moved, segments=tuple(segments))
    grid = _Regridding(state.scan, layer.volume, np.linalg.solve(layer.affine, state.scan.affine))
    if state.anatomy is not None:
        moved = replace(moved, anatomy=_moved_anatomy(state.anatomy, grid, to_new))
    if layer.is_on_grid_of(state.scan):
        return moved, []
    # Without its outlines, nothing else would keep the next run from replacing a segment that the user traced.
    traced = {one.id for one in state.own_segments if one.role and not one.locked and is_traced(state, one.id)}
    voxels = {}
    for done, segment in enumerate(state.segments):
        progress.report(done / len(state.segments), "Carrying the segments")
        if segment.id in state.voxels:
            voxels[segment.id] = grid.block(_with_kept_slices_painted(state.block(segment.id), segment))
    moved = replace(
        moved,
        voxels=voxels,
        segments=tuple(_without_slices(segment, grid, segment.id in traced) for segment in moved.segments),
        training=tuple(replace(one, voxel=at) for one in state.training if (at := grid.voxel(one.voxel))),
        kept_labels=tuple(replace(kept, labels=grid.labels(kept.labels)) for kept in state.kept_labels),
    )
    return moved, _warnings(state, moved, layer, traced)


def _left_behind(state: State, result: Result, to_new: Array) -> Result:
    """Return a result that stays out of date even if the earlier reference image returns, since voxels were lost."""
    if result not in state.shown_results:
        return result
    settings, brain = result.settings, state.segment(BRAIN)
    if "keeps_mask" in settings and (brain.kept_slices or brain.outlines or brain.pins):
        settings = settings | {"keeps_mask": True}  # The outlines that shaped the brain go, so its mask must stay.
    result = replace(result, settings=settings, inputs=result.inputs | {"the reference image#before": ""})
    return result.moved(to_new) if result.visit == state.visit else result


class _Regridding:
    """Carries voxels from the `old` grid to the `new` by nearest neighbour. `to_new` maps their indices."""

    def __init__(self, old: Volume, new: Volume, to_new: Array) -> None:
        self._old, self._new, self._to_new = old, new, to_new

    def voxel(self, voxel: tuple[int, int, int] | Array) -> tuple[int, int, int] | None:
        x, y, z = at = np.rint(apply_affine(self._to_new, voxel)).astype(int).tolist()
        return (x, y, z) if all(0 <= index < size for index, size in zip(at, self._new.shape, strict=True)) else None

    def labels(self, labels: Array) -> Array:
        return resample(labels, np.linalg.inv(self._to_new), self._new.shape, order=0, outside=0)

    def block(self, block: Block) -> Block:
        if not block.values.size:
            return EMPTY
        to_new = self._to_new @ translation(block.origin)
        reach = apply_affine(to_new, box_corners(np.full(3, -0.5), np.subtract(block.values.shape, 0.5)))
        low = np.clip(np.floor(reach.min(axis=0)), 0, self._new.shape).astype(int)
        high = np.clip(np.ceil(reach.max(axis=0)) + 1, 0, self._new.shape).astype(int)
        if (high <= low).any():
            return EMPTY
        back = np.linalg.solve(to_new, translation(low))
        values = resample(block.values, back, (high - low).tolist(), order=0, outside=0)
        if not (values & INSIDE).any() and len(inside := np.argwhere(block.values & INSIDE)):
            # A segment that is smaller than the new voxels may hold none of their centres.
            middle = inside[np.linalg.norm(inside - inside.mean(axis=0), axis=1).argmin()]
            if (at := self.voxel(middle + block.origin)) is not None:
                values[tuple(np.subtract(at, low))] = block.values[tuple(middle)]
        return Block.at(tuple(map(slice, low, high)), values).trimmed()


def _with_kept_slices_painted(block: Block, segment: Segment) -> Block:
    """Mark exact outlines and locked slices as manual work, since on another grid they are no longer slices."""
    values = block.values.copy() if segment.kept_slices else block.values
    for axis, index in segment.kept_slices:
        if 0 <= index - block.origin[axis] < values.shape[axis]:
            codes = plane(values, axis, index - block.origin[axis])
            codes[...] = np.where(codes & INSIDE, PAINTED, ERASED)
    return Block(block.origin, values)


def _with_turned_outlines_moved(segment: Segment, to_new: Array) -> Segment:
    outlines = tuple(replace(outline, to_world=to_new @ outline.to_world) for outline in segment.turned_outlines)
    return replace(segment, turned_outlines=outlines) if outlines else segment


def _without_slices(segment: Segment, grid: _Regridding, locks: bool) -> Segment:
    pins = tuple(replace(pin, voxel=at) for pin in segment.pins if (at := grid.voxel(pin.voxel)))
    return replace(
        segment, locked=segment.locked or locks, outlines=(), pins=pins, locked_slices=(), reach=None, disagreement=None
    )


def _moved_anatomy(anatomy: Anatomy, grid: _Regridding, to_new: Array) -> Anatomy:
    return replace(anatomy, regions=grid.labels(anatomy.regions), to_mni=anatomy.to_mni.after(np.linalg.inv(to_new)))


def _warnings(old: State, new: State, layer: Layer, traced: set[int]) -> list[str]:
    name, warnings = layer.name, []
    for segment in (old.segment(BRAIN), *old.own_segments):
        before, after = old.volume_ml(segment.id), new.volume_ml(segment.id)
        if before and not after:
            raise PialError(f"“{name}” does not reach “{segment.name}”, which would be lost. Nothing was changed.")
        if abs(after - before) > _MOST_CHANGE * before:
            warnings.append(f"“{segment.name}” went from {before:.2f} to {after:.2f} ml on the grid of “{name}”.")
    if outlined := [f"“{segment.name}”" for segment in old.segments if segment.outlines or segment.locked_slices]:
        warnings.append(f"The outlined slices of {', '.join(outlined)} are no slices of “{name}”. Their voxels stay.")
    if locked := [f"“{segment.name}”" for segment in old.segments if segment.id in traced]:
        warnings.append(f"Locked, so that no update replaces your tracing: {', '.join(locked)}.")
    if not layer.accepted:
        warnings.append(f"The segments went through the fit of “{name}”, which you had not accepted. Check them.")
    return [*warnings, "Undo brings back the earlier reference image with every voxel."] if warnings else []
