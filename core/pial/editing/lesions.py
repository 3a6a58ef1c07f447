"""Rejecting and renaming one lesion of the table. Both are stored as manual work, so they survive another search."""

from __future__ import annotations

import numpy as np

from pial.analyses.lesions.analysis import LABELS, found_segment
from pial.analyses.lesions.listing import Lesion
from pial.errors import PialError
from pial.morphology.balls import dilate
from pial.study.edits.segments import add_segment, ensure_role, update_segment
from pial.study.edits.writing import paint
from pial.study.kinds import CHOSEN_KINDS
from pial.study.state import State
from pial.study.voxels import Block

KINDS_BY_TITLE = {CHOSEN_KINDS[kind]: kind for kind in LABELS}
_MARGIN_MM = 2.0


def reject_lesion(state: State, lesion: Lesion) -> State:
    """Erase a lesion from its segment, with a margin in which a later search cannot leave a rim of it."""
    scan, voxels = state.scan, lesion.piece.voxels
    margins = [int(_MARGIN_MM / step) + 1 for step in scan.spacing]
    box = tuple(
        slice(max(side.start - margin, 0), min(side.stop + margin, count))
        for side, margin, count in zip(voxels.box, margins, scan.shape, strict=True)
    )
    inside = voxels.read(box).view(np.bool_)
    margin = dilate(inside, scan.spacing, _MARGIN_MM) & ~state.mask(lesion.segment.id, box)
    return paint(state, lesion.segment.id, Block.at(box, inside | margin), inside=False)


def rename_lesion(state: State, lesion: Lesion, name: str) -> State:
    """Move a lesion to the kind that `name` is the title of, or else to a segment of that name and its own kind."""
    name, segment = name.strip(), lesion.segment
    if not name:
        raise PialError("A lesion's name cannot be blank.")
    kind = next((kind for title, kind in KINDS_BY_TITLE.items() if title.casefold() == name.casefold()), None)
    is_alone = np.count_nonzero(lesion.piece.voxels.values) == state.mask(segment.id, state.block(segment.id).box).sum()
    if name == segment.name or kind == segment.kind:
        return state
    if is_alone and not segment.role:
        return update_segment(state, segment.id, **({"kind": kind} if kind else {"name": name}))
    state = reject_lesion(state, lesion)
    if kind:
        found = found_segment(kind)
        state, target = ensure_role(state, found.role, found.name, found.colour, kind=kind, **found.looks)
    else:
        state = add_segment(state, name, kind=segment.kind, in_3d=True)
        target = state.segments[-1].id
    return paint(state, target, lesion.piece.voxels)
