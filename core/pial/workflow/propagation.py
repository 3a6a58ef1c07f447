"""Propagating a segment's outlines: through the whole volume, or again round a mended slice or a pin."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.brain.balloon import propagate_outlines
from pial.contours.model import Pin, Propagation, Seed, Span
from pial.contours.snake.propagate import propagate_structure
from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import propagation_axis, rough_axis, seeds_on
from pial.study.edits.segments import require_unlocked, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, Disagreement, Segment, State
from pial.study.voxels import AUTOMATIC, PROPAGATED, Block, plane_box
from pial.workflow.brain_estimate import add_isolation, dropped
from pial.workflow.tissues import tissue_input

AXIAL = 2
BRAIN_MEND_MM, STRUCTURE_MEND_MM = 20.0, 5.0
"""How far a mend reaches into a result that did not come from outlines along its axis."""
PIN_MM = 80.0
"""The length of a temporal lobe, since a pin may be at either end of one."""


def add_propagation(draft: EditDraft, segment_id: int, progress: Progress, span: Span | None = None) -> None:
    """Propagate from all outlines. The brain needs none: the atlas or the estimate then gives them."""
    segment = require_unlocked(draft.state, segment_id)
    axis = propagation_axis(segment)
    if axis is None and segment_id != BRAIN:
        raise PialError(f"Outline “{segment.name}” on at least one slice first.")
    seeds = () if axis is None else seeds_on(draft.state, segment, axis)
    _add_pass(draft, segment_id, AXIAL if axis is None else axis, seeds, span, progress)
    if segment_id == BRAIN:
        add_mends(draft, progress.part(1, 1))


def add_mends(draft: EditDraft, progress: Progress) -> None:
    """Blend the brain into the mended slices that were not among the seeds of its last propagation."""
    brain = draft.state.segment(BRAIN)
    for outline in brain.outlines:
        if outline.exact and outline.axis != rough_axis(brain):
            add_mend(draft, BRAIN, outline.axis, outline.index, progress.unwatched())


def add_mend(draft: EditDraft, segment_id: int, axis: int, index: int, progress: Progress) -> None:
    """Propagate again from one slice up to the neighbouring outlines."""
    state, segment = draft.state, draft.state.segment(segment_id)
    held = [seed.index for seed in seeds_on(state, segment, axis)]
    first, last = _neighbours(held, index, index, state.scan.shape[axis])
    # A neighbour is held as it has come out, since pins and mends may have corrected its rough outline.
    anchors = [
        each for each in (first, last) if each in held and each != index and state.plane(segment_id, axis, each).any()
    ]
    if not _came_from_outlines(state, segment, axis):
        reach = max(round((BRAIN_MEND_MM if segment_id == BRAIN else STRUCTURE_MEND_MM) / state.scan.spacing[axis]), 2)
        first, last = max(first, index - reach), min(last, index + reach)
        anchors += [each for each in (first, last) if each not in held]
    seeds = seeds_on(state, segment, axis, anchors)
    if segment_id == BRAIN:
        seeds = tuple(seed for seed in seeds if first <= seed.index <= last)
    if seeds:
        _add_pass(draft, segment_id, axis, seeds, (first, last + 1), progress)


def add_pin_effect(draft: EditDraft, segment_id: int, pin: Pin, progress: Progress) -> None:
    """Propagate again wherever a pin that was set or removed can matter."""
    state, segment = draft.state, draft.state.segment(segment_id)
    axis = propagation_axis(segment)
    along = AXIAL if axis is None else axis
    at, count = pin.voxel[along], state.scan.shape[along]
    if segment_id != BRAIN:
        add_mend(draft, segment_id, along, at, progress)
        return
    reach = round(PIN_MM / state.scan.spacing[along])
    first, last = max(at - reach, 0), min(at + reach, count - 1)
    if axis is not None:
        first, last = _neighbours([seed.index for seed in seeds_on(state, segment, axis)], first, last, count)
    add_propagation(draft, BRAIN, progress, (first, last + 1))


def _neighbours(outlined: Sequence[int], first: int, last: int, count: int) -> Span:
    """The nearest outlined slices before `first` and after `last`, or the volume's ends."""
    before = max((each for each in outlined if each < first), default=0)
    return before, min((each for each in outlined if each > last), default=count - 1)


def _came_from_outlines(state: State, segment: Segment, axis: int) -> bool:
    return propagation_axis(segment) == axis and not (state.block(segment.id).values == AUTOMATIC).any()


def _add_pass(
    draft: EditDraft,
    segment_id: int,
    axis: int,
    seeds: Sequence[Seed],
    span: Span | None,
    progress: Progress,
) -> None:
    """Compute the slices in `span` again, or all of them."""
    used = draft.state.segment(segment_id)
    found = _run(draft, used, axis, seeds, _within_reach(used, axis, span), progress)
    box = None if span is None else plane_box(draft.state.scan.shape, axis, *span)
    block = Block.of(found.mask)

    def change(state: State) -> State:
        segment = state.segment(segment_id)
        if not (set(used.outlines) <= set(segment.outlines) and set(used.pins) <= set(segment.pins)):
            raise dropped("an outline or pin that it used has changed")
        state = compute(state, segment_id, block, PROPAGATED if seeds else AUTOMATIC, box)
        return update_segment(state, segment_id, disagreement=_merged(segment.disagreement, found, box is None))

    draft.add(change)


def _within_reach(segment: Segment, axis: int, span: Span | None) -> Span | None:
    reach = segment.reach
    if reach is None or reach.axis != axis:
        return span
    # An outline beyond the range says more than the range does.
    indices = [reach.first, reach.last, *(each.index for each in segment.outlines if each.axis == axis)]
    start, stop = min(indices), max(indices) + 1
    return (start, stop) if span is None else (max(start, span[0]), min(stop, span[1]))


def _run(
    draft: EditDraft, segment: Segment, axis: int, seeds: Sequence[Seed], span: Span | None, progress: Progress
) -> Propagation:
    if segment.id != BRAIN:
        scan, settings = draft.state.scan, draft.state.snake
        return propagate_structure(scan, axis, seeds, settings, pins=segment.pins, span=span, progress=progress)
    share = 0.5 if draft.state.isolation is None else 0.0
    isolation = draft.state.isolation or add_isolation(draft, progress.part(0, share))
    state, rest = draft.state, progress.part(share, 1)
    assert state.head is not None
    return propagate_outlines(
        tissue_input(state),
        state.head,
        isolation,
        state.settings,
        axis,
        seeds,
        pins=segment.pins,
        span=span,
        progress=rest,
    )


def _merged(earlier: Disagreement | None, found: Propagation, whole: bool) -> Disagreement | None:
    if whole or earlier is None:
        return Disagreement(found.axis, found.disagreement)
    if earlier.axis != found.axis:
        return earlier
    by_slice = np.array(earlier.by_slice)
    by_slice[slice(*found.span)] = found.disagreement[slice(*found.span)]
    return Disagreement(found.axis, by_slice)
