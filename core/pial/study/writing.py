"""The two ways in which voxels are written: by hand, and by a computation that must give way to the hand."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pial.errors import PialError
from pial.study.segments import require_unlocked
from pial.study.state import Segment, State
from pial.study.voxels import AUTOMATIC, ERASED, INSIDE, MANUAL, PAINTED, Block, box_shape, union, whole_box
from pial.volume import Array, Box, Mask, plane


def paint(state: State, segment_id: int, region: Block, inside: bool = True) -> State:
    """Put the non-zero voxels of `region` into a segment, or take them out, for good. Locked slices are spared."""
    segment = require_unlocked(state, segment_id)
    box = region.box
    chosen = region.values != 0
    if not chosen.any():
        return state
    chosen &= ~_on_slices(box, segment.locked_slices)
    if not chosen.any():
        raise PialError(f"This slice of “{segment.name}” is locked. Press L to unlock it.")
    if inside and segment.within is not None:
        state, chosen = _make_room(state, segment, box, chosen)
    return _write(state, segment_id, box, chosen, PAINTED if inside else ERASED)


def reshape(state: State, segment_id: int, before: Mask, after: Mask, box: Box | None = None) -> State:
    """Paint and erase the difference between two masks on `box`, and leave every other voxel as it now is."""
    segment = require_unlocked(state, segment_id)
    box = box or whole_box(state.scan.shape)
    changed = (before ^ after) & ~_on_slices(box, segment.locked_slices)
    state = paint(state, segment_id, Block.at(box, changed & after).trimmed())
    return paint(state, segment_id, Block.at(box, changed & before).trimmed(), inside=False)


def compute(state: State, segment_id: int, result: Block, code: int = AUTOMATIC, span: Box | None = None) -> State:
    """Replace a segment, or its part in `span`, by a computed mask.

    Painted and erased voxels, pins, exact outlines and locks all outrank the result.
    """
    segment = state.segment(segment_id)
    if segment.locked:
        return state
    box = span or union(state.block(segment_id).box, result.box)
    old, codes = state.block(segment_id).read(box), result.read(box)
    codes *= np.uint8(code)
    for pin in segment.pins:
        if all(side.start <= at < side.stop for at, side in zip(pin.voxel, box, strict=True)):
            codes[tuple(at - side.start for at, side in zip(pin.voxel, box, strict=True))] = code * pin.inside
    exact = [(each.axis, each.index) for each in segment.outlines if each.exact]
    kept = _on_slices(box, (*segment.locked_slices, *exact))
    kept |= (old & MANUAL) != 0
    np.copyto(codes, old, where=kept)
    return state.with_block(segment_id, state.block(segment_id).overwritten(Block.at(box, codes)))


def forget_painting(state: State, segment_id: int) -> State:
    """Let automatic steps overwrite what was painted or erased. The mask itself does not change."""
    require_unlocked(state, segment_id)
    block = state.block(segment_id)
    return state.with_block(segment_id, Block(block.origin, block.values & ~np.uint8(MANUAL)))


def _make_room(state: State, segment: Segment, box: Box, chosen: Mask) -> tuple[State, Mask]:
    """A tissue that is painted leaves the other tissues and joins the brain, wherever their locks allow."""
    assert segment.within is not None
    container = state.segment(segment.within)
    siblings = [each for each in state.segments if each.within == segment.within and each is not segment]
    held = {each.id: (state.block(each.id).read(box) & INSIDE) != 0 for each in (container, *siblings)}
    for other in (container, *siblings):
        would_change = ~held[other.id] if other is container else held[other.id]
        chosen = chosen & ~(would_change & (other.locked | _on_slices(box, other.locked_slices)))
    for sibling in siblings:
        state = _write(state, sibling.id, box, chosen, ERASED)
    return _write(state, container.id, box, chosen & ~held[container.id], PAINTED), chosen


def _write(state: State, segment_id: int, box: Box, chosen: Mask, code: int) -> State:
    if not chosen.any():
        return state
    block = state.block(segment_id)
    codes = block.read(box)
    codes[chosen] = code
    return state.with_block(segment_id, block.overwritten(Block.at(box, codes)))


def _on_slices(box: Box, slices: Iterable[tuple[int, int]]) -> Array:
    marked = np.zeros(box_shape(box), bool)
    for axis, index in slices:
        if box[axis].start <= index < box[axis].stop:
            plane(marked, axis, index - box[axis].start)[:] = True
    return marked
