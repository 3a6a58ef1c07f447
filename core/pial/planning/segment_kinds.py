"""What a segment is to a surgical plan: a ventricle, a vessel, a margin or a possible lesion."""

import re

from pial.study.state import Segment, State

VESSELS_ROLE, MARGIN_ROLE = "vessels", "margin:"

# Imported and drawn segments have no role, so their names speak for them.
_VENTRICLE = re.compile(r"ventricle|\blat.vent\b", re.IGNORECASE)
_VESSEL = re.compile(r"vessel|\barter(y|ies)\b|\bveins?\b|\bsinus", re.IGNORECASE)
_LESION = re.compile(r"lesion|tumou?r|oma\b|metasta", re.IGNORECASE)
_VENTRICLE_ROLES = ("structure:4", "structure:43")


def is_margin(segment: Segment) -> bool:
    """Return whether a segment was made as the margin round another."""
    return segment.role.startswith(MARGIN_ROLE)


def is_ventricle(segment: Segment) -> bool:
    """Return whether a segment was found as a ventricle, or is named as one."""
    return segment.role in _VENTRICLE_ROLES or (_is_named(segment, _VENTRICLE) and not _is_named(segment, _LESION))


def is_vessel(segment: Segment) -> bool:
    """Return whether a segment was found as the vessels, or is named as a vessel."""
    return segment.role == VESSELS_ROLE or (_is_named(segment, _VESSEL) and not _is_named(segment, _LESION))


def is_hazard(segment: Segment) -> bool:
    """Return whether paths keep clear of a segment without being told to."""
    return is_ventricle(segment) or is_vessel(segment)


def is_marked_lesion(state: State, segment: Segment) -> bool:
    """Return whether a segment has been ticked as a lesion, or is named as one."""
    return segment.id in state.excluded or _is_named(segment, _LESION)


def possible_lesions(state: State) -> list[Segment]:
    """Return the segments marked as lesions, then the others that the user made and that are no known anatomy."""
    marked = [segment for segment in state.own_segments if is_marked_lesion(state, segment)]
    unknown = [segment for segment in state.own_segments if not (segment.role or is_hazard(segment))]
    return list(dict.fromkeys(marked + unknown))


def avoided_segments(state: State) -> list[Segment]:
    """Return the segments that paths should keep clear of: ventricles, vessels and those that the user chose."""
    plan = state.plan
    return [
        segment
        for segment in state.own_segments
        if segment.id in plan.avoided or (is_hazard(segment) and segment.id not in (*plan.not_avoided, *state.excluded))
    ]


def _is_named(segment: Segment, words: re.Pattern[str]) -> bool:
    return not segment.role and bool(words.search(segment.name))
