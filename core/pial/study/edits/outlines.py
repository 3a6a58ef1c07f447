"""Outlines and pins: what the user gives propagation to start from."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.contours.model import Pin, Seed, TurnedOutline
from pial.contours.raster import fill_contours
from pial.contours.turned import cut_voxels
from pial.errors import PialError
from pial.spatial.planes import Plane
from pial.study.edits.segments import require_unlocked, update_segment
from pial.study.edits.writing import draw_slice
from pial.study.state import BRAIN, Outline, Segment, State
from pial.study.voxels import Block, plane_box
from pial.volume import Array, Mask, plane_axes


def fill_outline(state: State, axis: int, contours: Sequence[Array]) -> Mask:
    """Return what any of the contours encloses. One drawn wholly inside another is a hole in it."""
    across, up = (state.scan.shape[side] for side in plane_axes(axis))
    filled = np.zeros((across, up), bool)
    for inside in sorted((fill_contours([contour], (across, up)) for contour in contours), key=np.sum, reverse=True):
        filled = add_or_cut(filled, inside)
    return filled


def enclosed_voxels(state: State, plane: Plane, contour: Array) -> Block:
    """Return the voxels that a plane cuts within a closed contour, which is in the plane's coordinates."""
    if plane.on_grid:
        filled = np.expand_dims(fill_outline(state, plane.axis, [contour]), plane.axis)
        return Block.at(plane_box(state.scan.shape, plane.axis, plane.index), filled).trimmed()
    return Block.of(cut_voxels(state.scan, plane, contour))


def add_or_cut(mask: Mask, region: Mask) -> Mask:
    """Add a region to a mask, or cut it out if it lies wholly inside."""
    return mask | region if (region & ~mask).any() else mask & ~region


def add_contour(state: State, segment_id: int, axis: int, index: int, contour: Array) -> State:
    """Add a closed contour to a slice's outline. The brain's may be rough; any other segment's is taken as drawn."""
    earlier = require_unlocked(state, segment_id, (axis, index)).outline(axis, index)
    inside = fill_outline(state, axis, [contour])
    if not inside.any():
        raise PialError("That outline encloses no voxel of the scan.")
    if segment_id == BRAIN and not (earlier and earlier.exact):
        return set_rough(state, axis, index, (*(earlier.contours if earlier else ()), contour))
    mask = add_or_cut(state.plane(segment_id, axis, index), inside) if earlier else inside
    return set_exact(state, segment_id, axis, index, mask)


def add_turned_contour(state: State, segment_id: int, plane: Plane, contour: Array) -> State:
    """Add a closed contour to the outline on a turned plane. No voxel changes until it is propagated."""
    earlier = turned_outline_on(require_unlocked(state, segment_id), plane)
    if not enclosed_voxels(state, plane, contour).values.size:
        raise PialError("That outline encloses no voxel of the scan.")
    contours = [plane.locate(points)[:, :2] for points in (earlier.in_world() if earlier else ())]
    state = remove_turned_outline(state, segment_id, earlier)
    outline = TurnedOutline(plane.axis, plane.to_world, (*contours, contour))
    return update_segment(state, segment_id, turned_outlines=(*state.segment(segment_id).turned_outlines, outline))


def turned_outline_on(segment: Segment, plane: Plane) -> TurnedOutline | None:
    """Return the segment's turned outline that lies within half a millimetre of a plane, if it has one."""
    for outline in segment.turned_outlines:
        if np.abs((np.concatenate(outline.in_world()) - plane.to_world[:3, 3]) @ plane.normal).max() < 0.5:
            return outline
    return None


def remove_turned_outline(state: State, segment_id: int, gone: TurnedOutline | None) -> State:
    """Remove an outline on a turned plane. The segment's voxels stay."""
    outlines = require_unlocked(state, segment_id).turned_outlines
    return update_segment(state, segment_id, turned_outlines=tuple(other for other in outlines if other is not gone))


def set_rough(state: State, axis: int, index: int, contours: tuple[Array, ...]) -> State:
    """Make the contours a slice's rough outline of the brain. With none, the outline goes."""
    state = remove_outline(state, BRAIN, axis, index)
    return _with_outline(state, BRAIN, Outline(axis, index, contours)) if contours else state


def set_exact(state: State, segment_id: int, axis: int, index: int, mask: Mask) -> State:
    """Make `mask` a segment's slice, and keep that slice as an exact outline."""
    state = draw_slice(remove_outline(state, segment_id, axis, index), segment_id, axis, index, mask)
    return _with_outline(state, segment_id, Outline(axis, index, exact=True))


def remove_outline(state: State, segment_id: int, axis: int, index: int) -> State:
    """Remove a slice's outline. Its voxels stay until something is propagated over them."""
    segment = require_unlocked(state, segment_id, (axis, index))
    gone = segment.outline(axis, index)
    if gone is None:
        return state
    return update_segment(
        state, segment_id, outlines=tuple(outline for outline in segment.outlines if outline is not gone)
    )


def clear_outlines(state: State, segment_id: int) -> State:
    """Remove all of a segment's outlines but those on locked slices. Its voxels stay."""
    segment = require_unlocked(state, segment_id)
    kept = tuple(outline for outline in segment.outlines if (outline.axis, outline.index) in segment.locked_slices)
    return update_segment(state, segment_id, outlines=kept, turned_outlines=())


def set_pins(state: State, segment_id: int, pins: Sequence[Pin]) -> State:
    """Replace a segment's pins."""
    require_unlocked(state, segment_id)
    return update_segment(state, segment_id, pins=tuple(pins))


def propagation_axis(segment: Segment) -> int | None:
    """Return the axis with the most outlines that lead a propagation, or None if there are none.

    The brain is led by its rough outlines. Of two axes with as many, it is that of the newest.
    """
    axes = [outline.axis for outline in reversed(segment.outlines) if segment.id != BRAIN or not outline.exact]
    if not axes and segment.id == BRAIN:
        axes = [int(np.abs(outline.normal).argmax()) for outline in reversed(segment.turned_outlines)]
    return max(axes, key=axes.count, default=None)


def seeds_of(state: State, segment: Segment, anchors: Sequence[tuple[int, int]] = ()) -> tuple[Seed, ...]:
    """Return a seed for each outline and locked slice, and for each anchor: an (axis, index) held as it is."""
    rough = {(outline.axis, outline.index): outline.contours for outline in segment.outlines if not outline.exact}
    held = {*segment.kept_slices, *anchors}
    return tuple(
        Seed(index, state.plane(segment.id, axis, index), True, axis)
        if (axis, index) in held
        else Seed(index, fill_outline(state, axis, rough[axis, index]), False, axis)
        for axis, index in sorted(held | rough.keys())
    )


def _with_outline(state: State, segment_id: int, outline: Outline) -> State:
    return update_segment(state, segment_id, outlines=(*state.segment(segment_id).outlines, outline))
