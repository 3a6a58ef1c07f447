"""Naming the cortex of a study, and placing AC and PC."""

from __future__ import annotations

from dataclasses import replace

from pial.analyses.brain.tissue_segments import tissue_input
from pial.analyses.regions.pipeline import find_anatomy
from pial.editing.brain import run_all
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.state import BRAIN, State
from pial.study.study import Edit


def name_cortex(state: State, progress: Progress) -> Edit:
    """Register the MNI template, after segmenting the brain if it has no tissues yet.

    AC, PC and Midline become landmarks. Those that the study has already stay where the user left them.
    """
    draft, share = EditDraft(state), 0.0
    if state.is_empty(BRAIN) or not state.tissues().any():
        share = 0.4
        draft.add(run_all(state, progress.part(0, share)).change)
    anatomy = find_anatomy(
        state.scan, draft.state.tissues(), tissue_input(draft.state).exclude, progress.part(share, 1)
    )
    landmarks = anatomy.landmarks()

    def change(state: State) -> State:
        placed = {mark.name for mark in state.plan.marks if mark.kind == "landmark"}
        plan = state.plan.with_landmarks((name, point) for name, point in landmarks.items() if name not in placed)
        return replace(state, anatomy=anatomy, plan=plan)

    draft.add(change)
    return draft.edit("Name the cortex")
