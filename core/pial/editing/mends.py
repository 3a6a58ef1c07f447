"""Carrying a segment's mended slices into their neighbours, and leaving the rest of it alone."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from pial.contours.mends import carry_mends
from pial.contours.model import Seed
from pial.editing.brain_estimate import require_same_outlines
from pial.morphology.balls import dilate
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import seeds_of
from pial.study.edits.writing import compute
from pial.study.state import State
from pial.study.voxels import AUTOMATIC, INSIDE, MANUAL, PROPAGATED, Block
from pial.volume import Array, Mask, bounding_box, plane


def add_carried_mend(
    draft: EditDraft, segment_id: int, axis: int, index: int, before: Mask | None, image: Array, progress: Progress
) -> None:
    """Carry one mended slice into its neighbours. `before` is the slice as it was, if that is known."""
    mask, held = draft.state.mask(segment_id), _held_slices(draft.state, segment_id)
    plane(mask, axis, index)[...] = _unmended(mask, held, axis, index) if before is None else before
    _add_carried(draft, segment_id, mask, held, image, progress)


def add_carried_mends(draft: EditDraft, segment_id: int, image: Array, progress: Progress) -> None:
    """Carry every exact outline that differs from its neighbours into them."""
    mask, held = draft.state.mask(segment_id), _held_slices(draft.state, segment_id)
    unmended = mask.copy()
    for outline in draft.state.segment(segment_id).outlines:
        plane(unmended, outline.axis, outline.index)[...] = _unmended(mask, held, outline.axis, outline.index)
    _add_carried(draft, segment_id, unmended, held, image, progress)


def _held_slices(state: State, segment_id: int) -> list[Seed]:
    return [seed for seed in seeds_of(state, state.segment(segment_id)) if seed.exact]


def _unmended(mask: Mask, held: Sequence[Seed], axis: int, index: int) -> Mask:
    """Estimate a mended slice as it was before: the majority of itself and the nearest unmended slice on each side."""
    mended = {seed.index for seed in held if seed.axis == axis}
    below, above = (
        plane(mask, axis, next((other for other in side if other not in mended), index))
        for side in (range(index, -1, -1), range(index, mask.shape[axis]))
    )
    return (below & above) | (plane(mask, axis, index) & (below | above))


def _add_carried(
    draft: EditDraft, segment_id: int, unmended: Mask, held: Sequence[Seed], image: Array, progress: Progress
) -> None:
    state, used = draft.state, draft.state.segment(segment_id)
    mask = carry_mends(
        unmended, image, state.scan.spacing, 0, held, progress=progress.part(0, 1, "Carrying the correction")
    )
    changed = mask != state.mask(segment_id)
    if (box := bounding_box(changed, 1)) is None:
        return
    # Only the new border counts as propagated, so the rest is still known to be automatic.
    earlier = state.block(segment_id).read(box)
    is_new = dilate(changed[box], (1, 1, 1), 1) | (earlier & (INSIDE | MANUAL) != INSIDE)
    codes = Block.at(box, np.where(is_new, np.uint8(PROPAGATED), earlier) * mask[box])

    def change(state: State) -> State:
        require_same_outlines(used, state)
        # A code of AUTOMATIC, which is 1, leaves the block's own codes as they are.
        return compute(state, segment_id, codes, AUTOMATIC, box)

    draft.add(change)
