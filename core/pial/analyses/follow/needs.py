"""What following the lesions reads from each visit of a study."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from pial.analyses.analysis import Inputs
from pial.analyses.follow.outlines import BACKWARDS, FORWARDS, is_followed_here, lesion_segments, placed_image
from pial.analyses.needs import SCAN, Need, at_each_visit, image
from pial.io.masks import NamedMask
from pial.study.roles import CONTRAST_T1, FLAIR, role_of
from pial.study.state import Segment, State
from pial.study.visits import at_visit
from pial.study.voxels import ERASED, INSIDE, PAINTED, Block
from pial.volume import Volume

Correction = tuple[Block, Block | None]
"""What the user put into a followed lesion and took out of it. Without the second, the first is the whole lesion."""


@dataclass(frozen=True, eq=False)
class VisitInputs:
    """One visit. The images are in the RAS mm of `scan`, its reference image, on whose grid the masks lie."""

    id: int
    scan: Volume
    role: str
    images: Mapping[str, Volume]
    """The contrast T1 and the FLAIR, as far as it has them."""
    outlines: list[NamedMask]
    """The lesions that were not followed here."""
    corrections: Mapping[str, Correction]
    """By the role of the followed segment."""


def given_segments(state: State) -> list[Segment]:
    """Return the open visit's lesions that were outlined there."""
    return [one for one in lesion_segments(state) if not is_followed_here(one) and not state.is_empty(one.id)]


def _corrections(state: State, _progress: object = None) -> list[dict[str, Correction]]:
    """A correction at the last visit that a lesion was followed to teaches nothing, and so puts nothing out of date."""
    found: list[dict[str, Correction]] = []
    for visit in state.visits:
        there = at_visit(state, visit.id)
        onwards = (FORWARDS,) * (visit is not state.visits[-1]) + (BACKWARDS,) * (visit is not state.visits[0])
        own = {one.role: _correction(there, one) for one in there.own_segments if one.role.startswith(onwards)}
        found.append({role: correction for role, correction in sorted(own.items()) if correction is not None})
    return found


def _correction(state: State, segment: Segment) -> Correction | None:
    block = state.block(segment.id)
    if segment.locked or segment.locked_slices or segment.outlines or segment.pins:
        return Block(block.origin, block.values & np.uint8(INSIDE)).trimmed(), None
    painted, erased = (Block.at(block.box, block.values == code).trimmed() for code in (PAINTED, ERASED))
    return (painted, erased) if painted.values.size or erased.values.size else None


SCANS = at_each_visit(SCAN)
IMAGES = {role: at_each_visit(image(role)) for role in (CONTRAST_T1, FLAIR)}
SCAN_ROLES = at_each_visit(
    Need(
        "the reference image's role", lambda state: role_of(state.layers[0]), lambda state, _: role_of(state.layers[0])
    )
)
OUTLINES = at_each_visit(
    Need(
        "the lesions' outlines",
        lambda state: [(one.id, one.kind, state.block(one.id)) for one in given_segments(state)],
        lambda state, _: [
            NamedMask(one.id, one.name, one.colour, state.mask(one.id), one.kind) for one in given_segments(state)
        ],
    )
)
CORRECTIONS = Need("the corrections that later visits are followed from", _corrections, _corrections)


def visit_inputs(inputs: Inputs, with_outlines: bool) -> list[VisitInputs]:
    """Return the visits from the earliest."""
    return [
        VisitInputs(
            visit_id,
            scan,
            inputs[SCAN_ROLES][visit_id],
            {role: placed_image(one.layer) for role, need in IMAGES.items() if (one := inputs[need][visit_id])},
            inputs[OUTLINES][visit_id] if with_outlines else [],
            inputs[CORRECTIONS][at] if with_outlines else {},
        )
        for at, (visit_id, scan) in enumerate(inputs[SCANS].items())
    ]
