"""Finding all that a path should keep clear of, before any path is suggested."""

from __future__ import annotations

from functools import partial

from pial.analyses.registry import REGIONS, SEGMENT, STRUCTURES, VESSELS
from pial.analyses.runner import is_wanted, run_analysis
from pial.errors import PialError
from pial.planning.segment_kinds import has_sinuses
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.segments import update_segment
from pial.study.kinds import STRUCTURE
from pial.study.state import State

_ANALYSES = SEGMENT, VESSELS, STRUCTURES, REGIONS


def add_hazards(draft: EditDraft, progress: Progress) -> list[str]:
    """Find the brain, vessels, ventricles and gyri, unless they are found and up to date. Return why any was not found.

    One that fails does not stop the others, since every path's warnings say what was not checked.
    """
    failures, known = [], {segment.id for segment in draft.state.segments}
    for done, name in enumerate(_ANALYSES):
        if is_wanted(draft.state, name) or (name == VESSELS and not has_sinuses(draft.state)):
            part = progress.part(done / len(_ANALYSES), (done + 1) / len(_ANALYSES))
            try:
                draft.add(run_analysis(draft.state, name, None, part).change)
            except PialError as error:
                if name == SEGMENT:
                    raise
                failures.append(str(error))
    draft.add(partial(_hide_new_structures, known))
    return failures


def _hide_new_structures(known: set[int], state: State) -> State:
    """The nuclei come with the ventricles. Shown, they would crowd the views and be burned into the export."""
    for segment in state.own_segments:
        if segment.kind == STRUCTURE and segment.id not in known:
            state = update_segment(state, segment.id, visible=False, in_3d=False)
    return state
