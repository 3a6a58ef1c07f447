"""What a segment is to a surgical plan, by its kind: a hazard, a margin or a possible lesion."""

from pial.analyses.vessels.analysis import EXPECTED_SINUSES, SINUSES
from pial.study.kinds import MARGIN, OTHER, TRACT, TUMOUR_CORE, VENTRICLE, VESSEL
from pial.study.state import Segment, State

MARGIN_ROLE = "margin:"


def is_margin(segment: Segment) -> bool:
    """Return whether a segment was made as the margin round another."""
    return segment.kind == MARGIN


def is_hazard(segment: Segment) -> bool:
    """Return whether paths keep clear of a segment without being told to."""
    return segment.kind in (VENTRICLE, VESSEL, TRACT)


def is_sinus(segment: Segment) -> bool:
    """Return whether a segment holds the dural sinuses, found or expected."""
    return segment.role in (SINUSES, EXPECTED_SINUSES)


def has_sinuses(state: State) -> bool:
    """Return whether a study holds the dural sinuses. Vessels that an earlier release found come without them."""
    return any(is_sinus(segment) and not state.is_empty(segment.id) for segment in state.own_segments)


def possible_lesions(state: State) -> list[Segment]:
    """Return the lesions, a tumour's core first, then the other segments that the user made and gave no kind."""
    unknown = [segment for segment in state.own_segments if not segment.role and segment.kind == OTHER]
    lesions = [segment for segment in state.own_segments if segment.is_lesion]
    return [*sorted(lesions, key=lambda lesion: lesion.kind != TUMOUR_CORE), *unknown]


def avoided_segments(state: State) -> list[Segment]:
    """Return what paths should keep clear of: ventricles, vessels, tracts and those that the user chose."""
    plan = state.plan
    return [
        segment
        for segment in state.own_segments
        if segment.id in plan.avoided or (is_hazard(segment) and segment.id not in plan.not_avoided)
    ]
