"""The brain workflow's automatic steps. Each takes a snapshot, runs on a worker and returns one undo step."""

from __future__ import annotations

from dataclasses import replace

from pial.analyses.brain.from_segmentation import store_segmentation
from pial.analyses.brain.pipeline import LEAST_ML, segment_head
from pial.analyses.brain.steps import classify_brain
from pial.analyses.brain.tissue_segments import store_tissues, tissue_input
from pial.contours.model import BalloonSettings
from pial.editing.brain_estimate import add_head, add_isolation
from pial.editing.propagation import AXIAL, add_propagation
from pial.editing.structures import look_inside
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import propagation_axis, seeds_of
from pial.study.edits.segments import require_unlocked, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import AUTOMATIC, PROPAGATED, Block
from pial.tissue.methods import method_named

_UNOUTLINED_BALLOON = BalloonSettings(elasticity_mm=0.3, rigidity_mm=1.0)
"""With no outlines there is no neck to cut, so the contour need not be stiff, and keeps the crowns of the gyri."""


def classify(state: State, progress: Progress) -> Edit:
    """Classify the head and, once there is a brain, its tissues by the chosen method."""
    draft = EditDraft(state)
    has_brain = not state.is_empty(BRAIN)
    # Most methods cannot work without a brain, so for them one is isolated first.
    needs_tissues = has_brain or not method_named(state.settings.tissue.method).classifies_head
    add_head(draft, progress.part(0, 0.4 if needs_tissues else 1))
    if needs_tissues:
        if not has_brain:
            _add_isolated_brain(draft, progress.part(0.4, 0.55))
        _add_tissues(draft, progress.part(0.55, 1))
    return draft.edit("Classify")


def isolate(state: State, progress: Progress) -> Edit:
    """Isolate the brain by morphology, and classify its tissues."""
    require_unlocked(state, BRAIN)
    draft = EditDraft(state)
    _add_isolated_brain(draft, progress.part(0, 0.6))
    _add_tissues(draft, progress.part(0.6, 1))
    return draft.edit("Isolate")


def propagate(state: State, progress: Progress) -> Edit:
    """Run the balloon from the brain's outlines, and classify its tissues if it has none yet."""
    draft = EditDraft(state)
    has_tissues = _has_tissues(state)
    add_propagation(draft, BRAIN, progress.part(0, 1 if has_tissues else 0.8))
    if not has_tissues:
        _add_tissues(draft, progress.part(0.8, 1))
    draft.add(_show_brain)
    return draft.edit("Propagate")


def run_all(state: State, progress: Progress) -> Edit:
    """Do what `pial segment` does and run the balloon, with the user's outlines, pins and corrections on top."""
    brain = require_unlocked(state, BRAIN)
    draft, axis, settings = EditDraft(state), propagation_axis(brain), state.settings
    if axis is None:
        settings = replace(settings, balloon=_UNOUTLINED_BALLOON)
    found = segment_head(
        tissue_input(state),
        settings,
        axis=AXIAL if axis is None else axis,
        seeds=seeds_of(state, brain),
        balloon=True,
        keeps_stages=True,
        progress=progress,
    )
    draft.add(store_segmentation(state.scan, state.settings, found, AUTOMATIC if axis is None else PROPAGATED))
    if brain.pins:
        add_propagation(draft, BRAIN, progress.part(1, 1))
    draft.add(_show_brain)
    return draft.edit("Segment the brain")


def with_tissues(state: State, progress: Progress) -> State:
    """Return the state with the tissues of an imported or painted brain classified, if it has none yet."""
    draft = EditDraft(state)
    if not _has_tissues(state) and state.volume_ml(BRAIN) >= LEAST_ML:
        _add_tissues(draft, progress)
    return draft.state


def _has_tissues(state: State) -> bool:
    return any(segment.within == BRAIN for segment in state.segments)


def _show_brain(state: State) -> State:
    """Show the brain: in 3D too, unless one of its tissues is there, and translucent if it would hide others."""
    state = state if state.segment(BRAIN).visible else update_segment(state, BRAIN, visible=True)
    shown = [segment for segment in state.segments if segment.in_3d]
    if any(BRAIN in (segment.id, segment.within) for segment in shown):
        return state
    state = update_segment(state, BRAIN, in_3d=True)
    return look_inside(state) if shown else state


def _add_isolated_brain(draft: EditDraft, progress: Progress) -> None:
    brain = Block.of(add_isolation(draft, progress).mask)
    draft.add(lambda state: update_segment(compute(state, BRAIN, brain), BRAIN, disagreement=None))


def _add_tissues(draft: EditDraft, progress: Progress) -> None:
    state = draft.state
    found = classify_brain(tissue_input(state, state.mask(BRAIN)), state.head, state.settings, progress)
    draft.add(store_tissues(state.scan, found, state.settings.tissue.method))
