"""The window's steps that find the brain. Each is the brain's analysis, so in any order they give the same mask."""

from __future__ import annotations

from dataclasses import replace

from pial.analyses.brain.analysis import ANALYSIS
from pial.analyses.registry import SEGMENT
from pial.analyses.runner import run_analysis, settings_for
from pial.editing.brain_estimate import add_head
from pial.progress import Progress
from pial.study.brain_settings import BrainSettings
from pial.study.edits.draft import EditDraft
from pial.study.edits.segments import require_unlocked
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.tissue.methods import method_named


def classify(state: State, progress: Progress) -> Edit:
    """Classify the head and, once there is a brain, its tissues by the chosen method. The brain is found as before."""
    if state.is_empty(BRAIN) and method_named(state.settings.tissue.method).classifies_head:
        draft = EditDraft(state)
        add_head(draft, progress)
        return draft.edit("Classify")
    # Most methods cannot work without a brain, so for them one is isolated first.
    before = replace(state.settings, use_balloon=False) if state.is_empty(BRAIN) else settings_for(state, ANALYSIS)
    keeps_mask = before.keeps_mask or state.segment(BRAIN).locked
    settings = replace(before, tissue=state.settings.tissue, use_atlas=state.settings.use_atlas, keeps_mask=keeps_mask)
    return _run(state, settings, "Classify", progress)


def isolate(state: State, progress: Progress) -> Edit:
    """Isolate the brain by morphology, and classify its tissues. Only the user's outlines bring in the balloon."""
    return _run(state, replace(state.settings, use_balloon=False), "Isolate", progress)


def propagate(state: State, progress: Progress) -> Edit:
    """Run the balloon, from the brain's outlines if it has any, and classify the tissues within."""
    return _run(state, replace(state.settings, use_balloon=True), "Propagate", progress)


def run_all(state: State, progress: Progress) -> Edit:
    """Do what `pial segment` does with the study's settings, with the user's outlines, pins and corrections on top."""
    return _run(state, state.settings, ANALYSIS.action, progress)


def _run(state: State, settings: BrainSettings, label: str, progress: Progress) -> Edit:
    if not settings.keeps_mask:
        require_unlocked(state, BRAIN)
    return replace(run_analysis(state, SEGMENT, settings, progress), label=label)
