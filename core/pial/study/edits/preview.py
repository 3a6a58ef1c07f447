"""A change to one segment that is shown before it is made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.study.state import State
from pial.study.study import Edit
from pial.study.voxels import EMPTY, Block

ADDED_COLOUR, REMOVED_COLOUR = "#5fe08f", "#ff6b6b"

_LARGE_SHARE, _LARGE_ML = 0.25, 100.0


@dataclass(frozen=True, eq=False)
class Preview:
    """The voxels that `edit` would add to a segment and remove from it. `summary` gives their millilitres in words."""

    segment_id: int
    added: Block
    removed: Block
    summary: str
    edit: Edit


def preview_edit(state: State, segment_id: int, edit: Edit) -> Preview:
    """Try an edit, which may also create the segment, and return what it changes in it."""
    after = edit.change(state)
    patch = state.block(segment_id).patch_to(after.block(segment_id))
    added = removed = EMPTY
    if patch is not None:
        new = after.mask(segment_id, patch.box)
        old = state.mask(segment_id, patch.box) if state.has(segment_id) else np.zeros_like(new)
        added, removed = Block.at(patch.box, new & ~old).trimmed(), Block.at(patch.box, old & ~new).trimmed()
    changes = [
        f"{verb} {millilitres(_volume_ml(state, region))}"
        for verb, region in (("adds", added), ("removes", removed))
        if region.values.size
    ]
    return Preview(segment_id, added, removed, (", ".join(changes) or "changes nothing").capitalize(), edit)


def is_large(state: State, preview: Preview) -> bool:
    """Return whether a preview changes over a quarter of its segment, or over 100 ml."""
    changed_ml = _volume_ml(state, preview.added) + _volume_ml(state, preview.removed)
    return changed_ml > min(_LARGE_ML, _LARGE_SHARE * state.volume_ml(preview.segment_id))


def millilitres(ml: float) -> str:
    """Return a volume as text, to three figures."""
    return f"{ml:.{2 if ml < 10 else 1 if ml < 100 else 0}f} ml"


def _volume_ml(state: State, region: Block) -> float:
    return np.count_nonzero(region.values) * state.scan.voxel_ml
