"""The two ways in which voxels are written: by hand, and by a computation that must give way to the hand."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from pial.errors import PialError
from pial.study.edits.segments import require_unlocked
from pial.study.state import Segment, State
from pial.study.voxels import (
    AUTOMATIC,
    DRAWN,
    ERASED,
    INSIDE,
    MANUAL,
    PAINTED,
    PROPAGATED,
    Block,
    box_shape,
    plane_box,
    union,
)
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
    for tissue in _locked_tissues(state, segment):
        chosen &= ~_held_by(state, tissue, box)
        if not chosen.any():
            raise PialError(f"That would change “{tissue.name}”, which is locked there.")
    if inside and segment.within is not None:
        state, chosen = _make_room(state, segment, box, chosen)
    return _write(state, segment_id, box, chosen, PAINTED if inside else ERASED)


def reshape(state: State, snapshot: State, segment_id: int, box: Box, after: Mask) -> State:
    """Paint and erase so that the segment as it was in `snapshot` becomes `after` on `box`.

    Voxels that were edited since the snapshot stay as they now are.
    """
    segment = require_unlocked(state, segment_id)
    changed = (snapshot.mask(segment_id, box) ^ after) & ~_on_slices(box, segment.locked_slices)
    if state.block(segment_id) is not snapshot.block(segment_id):
        changed &= state.block(segment_id).read(box) == snapshot.block(segment_id).read(box)
    state = paint(state, segment_id, Block.at(box, changed & after).trimmed())
    return paint(state, segment_id, Block.at(box, changed & ~after).trimmed(), inside=False)


def draw_slice(state: State, segment_id: int, axis: int, index: int, mask: Mask) -> State:
    """Make one slice of a segment exactly `mask`, but for where locked slices of other axes cross it."""
    segment = require_unlocked(state, segment_id, (axis, index))
    box, after = plane_box(state.scan.shape, axis, index), np.expand_dims(mask, axis)
    if segment.within is not None:
        return reshape(state, state, segment_id, box, after)
    block = state.block(segment_id)
    old = block.read(box)
    kept = _on_slices(box, segment.locked_slices) | (old == np.where(after, PAINTED, ERASED))
    for tissue in _locked_tissues(state, segment):
        kept |= _held_by(state, tissue, box)
    codes = np.where(kept, old, after * np.uint8(DRAWN))
    patch = Block.at(box, old).patch_to(Block.at(box, codes))
    return state if patch is None else state.with_block(segment_id, block.overwritten(patch))


def compute(state: State, segment_id: int, result: Block, code: int = AUTOMATIC, span: Box | None = None) -> State:
    """Replace a segment, or its part in `span`, by a computed mask.

    Painted and erased voxels, pins, exact outlines and locks all outrank the result.
    """
    segment = state.segment(segment_id)
    if segment.locked or segment.members:
        return state
    is_untouched = not (state.block(segment_id).values.size or segment.pins or segment.kept_slices)
    if is_untouched and code == AUTOMATIC and span is None and not _locked_tissues(state, segment):
        return state.with_block(segment_id, result)  # A first result needs no copies, which a large scan would feel.
    box = span or union(state.block(segment_id).box, result.box)
    old, codes = state.block(segment_id).read(box), result.read(box)
    codes *= np.uint8(code)
    for pin in segment.pins:
        if all(side.start <= at < side.stop for at, side in zip(pin.voxel, box, strict=True)):
            codes[tuple(at - side.start for at, side in zip(pin.voxel, box, strict=True))] = code * pin.inside
    kept = _on_slices(box, segment.kept_slices)
    kept |= (old & MANUAL) != 0
    for tissue in _locked_tissues(state, segment):
        kept |= _held_by(state, tissue, box)
    np.copyto(codes, old, where=kept)
    return state.with_block(segment_id, state.block(segment_id).overwritten(Block.at(box, codes)))


def is_traced(state: State, segment_id: int) -> bool:
    """Return whether the user's outlines have been propagated in a segment, which no analysis may undo."""
    segment = state.segment(segment_id)
    return bool(segment.is_outlined or segment.pins) and bool((state.block(segment_id).values == PROPAGATED).any())


def forget_painting(state: State, segment_id: int) -> State:
    """Let automatic steps overwrite what was painted or erased. The mask itself does not change."""
    require_unlocked(state, segment_id)
    block = state.block(segment_id)
    return state.with_block(segment_id, Block(block.origin, block.values & ~np.uint8(MANUAL)))


def _locked_tissues(state: State, container: Segment) -> list[Segment]:
    """Return the locked tissues that are cut to the container, and so would change with it."""
    return [other for other in state.segments if other.within == container.id and (other.locked or other.locked_slices)]


def _held_by(state: State, tissue: Segment, box: Box) -> Mask:
    held = (state.block(tissue.id).read(box) & INSIDE) != 0
    return held if tissue.locked else held & _on_slices(box, tissue.locked_slices)


def _make_room(state: State, segment: Segment, box: Box, chosen: Mask) -> tuple[State, Mask]:
    """Take painted voxels from the other tissues and add them to the brain. Also return those that locks allow."""
    assert segment.within is not None
    container = state.segment(segment.within)
    siblings = [other for other in state.segments if other.within == segment.within and other is not segment]
    held = {other.id: (state.block(other.id).read(box) & INSIDE) != 0 for other in (container, *siblings)}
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
