"""A change to one segment that is shown before it is made."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.study.state import State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.volume import Box, Mask

ADDED_COLOUR, REMOVED_COLOUR = "#5fe08f", "#ff6b6b"


@dataclass(frozen=True, eq=False)
class Preview:
    """The voxels that `edit` would add to a segment and remove from it. `summary` gives their millilitres in words."""

    segment_id: int
    added: Block
    removed: Block
    summary: str
    edit: Edit


def changed_voxels(state: State, segment_id: int, box: Box, after: Mask) -> tuple[Block, Block]:
    """Return the voxels that a segment gains and loses if it becomes `after` on `box`."""
    before = state.mask(segment_id, box)
    return Block.at(box, after & ~before).trimmed(), Block.at(box, before & ~after).trimmed()


def volume_ml(state: State, region: Block) -> float:
    """Return the volume of a block's non-zero voxels."""
    return np.count_nonzero(region.values) * state.scan.voxel_ml
