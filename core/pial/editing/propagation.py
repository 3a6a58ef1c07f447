"""Propagating a segment's outlines: through the whole volume, or again round a mended slice or a pin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.analyses.brain.balloon import propagate_outlines
from pial.analyses.brain.needs import with_outlines_carried
from pial.analyses.brain.tissue_segments import tissue_input
from pial.contours.model import Pin, Propagation, Seed, Span
from pial.contours.snake.propagate import propagate_structure
from pial.contours.turned import by_frame, carry_turned, track_turned
from pial.editing.brain_estimate import add_isolation, require_same_outlines
from pial.editing.mends import add_carried_mend, add_carried_mends
from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import propagation_axis, seeds_of
from pial.study.edits.segments import require_unlocked, update_segment
from pial.study.edits.writing import compute
from pial.study.layers import SCAN_LAYER
from pial.study.state import BRAIN, Disagreement, Segment, State
from pial.study.voxels import AUTOMATIC, PROPAGATED, Block, plane_box, whole_box
from pial.volume import Mask

AXIAL = 2
BRAIN_PIN_MM = 80.0
"""The length of a temporal lobe, since a pin may be at either end of one."""
STRUCTURE_PIN_MM = 5.0
"""How far a pin reaches into a structure that did not come from outlines."""


def add_propagation(
    draft: EditDraft, segment_id: int, progress: Progress, span: Span | None = None, layer_id: int = SCAN_LAYER
) -> None:
    """Propagate from all outlines. The brain needs none. A structure is followed on the image layer `layer_id`.

    A structure that came from the atlas or a file is kept, and its outlines only mend it.
    """
    segment = require_unlocked(draft.state, segment_id)
    axis = propagation_axis(segment)
    if segment_id == BRAIN:
        _add_pass(
            draft, BRAIN, AXIAL if axis is None else axis, seeds_of(draft.state, segment), span, layer_id, progress
        )
        return
    if not segment.is_outlined:
        raise PialError(f"Outline “{segment.name}” on at least one slice first.")
    image, frames = draft.state.layer_voxels(layer_id, progress), by_frame(segment.turned_outlines)
    scan, is_given = draft.state.scan.with_data(image), _is_automatic(draft.state, segment_id)
    # The grid that has the most outlines is tracked, turned or not. The other outlines correct its result.
    if frames and not is_given and len(frames[0]) > len(segment.outlines):
        _add_mask(draft, segment, track_turned(scan, frames.pop(0), draft.state.snake, progress))
        is_given = True
    if axis is not None and is_given:
        add_carried_mends(draft, segment_id, image, progress)
    elif axis is not None:
        _add_pass(draft, segment_id, axis, seeds_of(draft.state, segment), span, layer_id, progress)
    for outlines in frames:
        _add_mask(draft, segment, carry_turned(draft.state.mask(segment_id), scan, outlines, progress))


def add_mend(
    draft: EditDraft,
    segment_id: int,
    axis: int,
    index: int,
    progress: Progress,
    before: Mask | None = None,
    layer_id: int = SCAN_LAYER,
) -> None:
    """Bring a segment in line with one changed outline. `before` is the segment's slice as it was, if that is known.

    An outline that the segment was propagated from is propagated again, up to its neighbours. Any other is carried
    into the slices round it, on the image layer `layer_id`.
    """
    state, segment = draft.state, draft.state.segment(segment_id)
    outline = segment.outline(axis, index)
    is_tracked = segment_id != BRAIN and propagation_axis(segment) == axis and not _is_patched(state, segment_id)
    if outline is not None and outline.exact and not is_tracked:
        add_carried_mend(draft, segment_id, axis, index, before, state.layer_voxels(layer_id, progress), progress)
    elif propagation_axis(segment) == axis:
        _add_pass_between_neighbours(draft, segment, axis, index, layer_id, progress)
    else:
        add_propagation(draft, segment_id, progress, layer_id=layer_id)


def add_pin_effect(draft: EditDraft, segment_id: int, pin: Pin, progress: Progress, layer_id: int = SCAN_LAYER) -> None:
    """Propagate again wherever a pin that was set or removed can matter."""
    state, segment = draft.state, draft.state.segment(segment_id)
    axis = propagation_axis(segment)
    along = AXIAL if axis is None else axis
    at, count = pin.voxel[along], state.scan.shape[along]
    if segment_id != BRAIN:
        _add_pass_between_neighbours(draft, segment, along, at, layer_id, progress)
        return
    reach = round(BRAIN_PIN_MM / state.scan.spacing[along])
    first, last = max(at - reach, 0), min(at + reach, count - 1)
    if axis is not None:
        first, last = _neighbours(_outlined(segment, axis), first, last, count)
    add_propagation(draft, BRAIN, progress, (first, last + 1))


def _add_pass_between_neighbours(
    draft: EditDraft, segment: Segment, axis: int, index: int, layer_id: int, progress: Progress
) -> None:
    state, held = draft.state, _outlined(segment, axis)
    first, last = _neighbours(held, index, index, state.scan.shape[axis])
    # A neighbour is held as it has come out, since pins and mends may have corrected its rough outline.
    anchors = [
        end for end in (first, last) if end in held and end != index and state.plane(segment.id, axis, end).any()
    ]
    is_patched = segment.id != BRAIN and _is_patched(state, segment.id)
    if is_patched:
        reach = max(round(STRUCTURE_PIN_MM / state.scan.spacing[axis]), 2)
        first, last = max(first, index - reach), min(last, index + reach)
        anchors += [end for end in (first, last) if end not in held]
    seeds = seeds_of(state, segment, [(axis, anchor) for anchor in anchors])
    if is_patched:
        seeds = tuple(seed for seed in seeds if seed.axis == axis)
    if any(seed.mask.any() for seed in seeds):
        _add_pass(draft, segment.id, axis, seeds, (first, last + 1), layer_id, progress)


def _outlined(segment: Segment, axis: int) -> list[int]:
    """Return the outlined and the locked slices across `axis`."""
    places = (*segment.locked_slices, *((outline.axis, outline.index) for outline in segment.outlines))
    return [index for along, index in places if along == axis]


def _neighbours(outlined: Sequence[int], first: int, last: int, count: int) -> Span:
    """Return the nearest outlined slices before `first` and after `last`, or the volume's ends."""
    before = max((index for index in outlined if index < first), default=0)
    return before, min((index for index in outlined if index > last), default=count - 1)


def _is_automatic(state: State, segment_id: int) -> bool:
    """Return whether a segment holds a result that did not come from its outlines."""
    return bool((state.block(segment_id).values == AUTOMATIC).any())


def _is_patched(state: State, segment_id: int) -> bool:
    """Return whether a change to a structure stays near its slice, since its slices' outlines alone do not make it."""
    return _is_automatic(state, segment_id) or bool(state.segment(segment_id).turned_outlines)


def _add_mask(draft: EditDraft, used: Segment, mask: Mask) -> None:
    """Store a mask that came from turned outlines. Voxels of an automatic result are still known as such."""
    is_automatic = draft.state.block(used.id).read(whole_box(mask.shape)) == AUTOMATIC
    codes = Block.of(np.where(is_automatic, np.uint8(AUTOMATIC), np.uint8(PROPAGATED)) * mask)

    def change(state: State) -> State:
        require_same_outlines(used, state)
        # A code of AUTOMATIC, which is 1, leaves the block's own codes as they are.
        return update_segment(compute(state, used.id, codes, AUTOMATIC), used.id, disagreement=None)

    draft.add(change)


def _add_pass(
    draft: EditDraft,
    segment_id: int,
    axis: int,
    seeds: Sequence[Seed],
    span: Span | None,
    layer_id: int,
    progress: Progress,
) -> None:
    """Compute the slices in `span` again, or all of them."""
    state = snapshot = draft.state
    used = state.segment(segment_id)
    wanted = _within_reach(used, axis, span)
    if segment_id == BRAIN:
        found = _run_balloon(draft, axis, seeds, wanted, progress)
    else:
        image = state.scan.with_data(state.layer_voxels(layer_id, progress))
        found = propagate_structure(image, axis, seeds, state.snake, pins=used.pins, span=wanted, progress=progress)
    box = None if span is None else plane_box(state.scan.shape, axis, *span)
    block, code = (
        Block.of(found.mask),
        AUTOMATIC if segment_id == BRAIN and propagation_axis(used) is None else PROPAGATED,
    )

    def change(state: State) -> State:
        earlier = require_same_outlines(used, state).disagreement
        state = compute(state, segment_id, block, code, box)
        if segment_id == BRAIN:
            state = with_outlines_carried(state, snapshot, axis, span)
        return update_segment(state, segment_id, disagreement=_merged(earlier, found, box is None))

    draft.add(change)


def _within_reach(segment: Segment, axis: int, span: Span | None) -> Span | None:
    reach = segment.reach
    if reach is None or reach.axis != axis:
        return span
    # An outline beyond the range says more than the range does.
    indices = [reach.first, reach.last, *(outline.index for outline in segment.outlines if outline.axis == axis)]
    start, stop = min(indices), max(indices) + 1
    return (start, stop) if span is None else (max(start, span[0]), min(stop, span[1]))


def _run_balloon(
    draft: EditDraft, axis: int, seeds: Sequence[Seed], span: Span | None, progress: Progress
) -> Propagation:
    share = 0.5 if draft.state.isolation is None else 0.0
    isolation = draft.state.isolation or add_isolation(draft, progress.part(0, share))
    state, brain = draft.state, draft.state.segment(BRAIN)
    assert state.head is not None
    return propagate_outlines(
        tissue_input(state),
        state.head,
        isolation,
        state.settings,
        axis,
        seeds,
        pins=brain.pins,
        turned=brain.turned_outlines,
        span=span,
        exact_leads=propagation_axis(brain) is not None,
        progress=progress.part(share, 1),
    )


def _merged(earlier: Disagreement | None, found: Propagation, whole: bool) -> Disagreement | None:
    if whole or earlier is None:
        return Disagreement(found.axis, found.disagreement)
    if earlier.axis != found.axis:
        return earlier
    by_slice = np.array(earlier.by_slice)
    by_slice[slice(*found.span)] = found.disagreement[slice(*found.span)]
    return Disagreement(found.axis, by_slice)
