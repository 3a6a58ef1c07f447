"""The brain workflow's automatic steps. Each takes a snapshot, runs on a worker and returns one undo step."""

from __future__ import annotations

from pial.brain.pipeline import segment_head
from pial.brain.steps import classify_brain
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import rough_axis, seeds_on
from pial.study.edits.segments import require_unlocked, reveal_brain, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import AUTOMATIC, PROPAGATED, Block
from pial.workflow.brain_estimate import add_head, add_isolation
from pial.workflow.from_segmentation import store_segmentation
from pial.workflow.propagation import add_mends, add_propagation
from pial.workflow.tissues import store_tissues, tissue_input


def classify(state: State, progress: Progress) -> Edit:
    """Classify the head and, once there is a brain, its tissues by the chosen method."""
    draft = EditDraft(state)
    has_brain = not state.is_empty(BRAIN)
    # Only EM can work without a brain, so for the other methods one is isolated first.
    needs_tissues = has_brain or state.settings.tissue.method != "em"
    add_head(draft, progress.part(0, 0.4 if needs_tissues else 1))
    if needs_tissues:
        if not has_brain:
            _add_isolated_brain(draft, progress.part(0.4, 0.55))
        _add_tissues(draft, progress.part(0.55, 1))
    return draft.edit("Classify")


def isolate(state: State, progress: Progress) -> Edit:
    require_unlocked(state, BRAIN)
    draft = EditDraft(state)
    _add_isolated_brain(draft, progress.part(0, 0.6))
    _add_tissues(draft, progress.part(0.6, 1))
    return draft.edit("Isolate")


def propagate(state: State, progress: Progress) -> Edit:
    draft = EditDraft(state)
    has_tissues = any(each.within == BRAIN for each in state.segments)
    add_propagation(draft, BRAIN, progress.part(0, 1 if has_tissues else 0.8))
    if not has_tissues:
        _add_tissues(draft, progress.part(0.8, 1))
    draft.add(reveal_brain)
    return draft.edit("Propagate")


def run_all(state: State, progress: Progress) -> Edit:
    """What `pial segment` does, with the user's outlines, pins and corrections on top."""
    brain = require_unlocked(state, BRAIN)
    draft, inputs, axis = EditDraft(state), tissue_input(state), rough_axis(brain)
    if axis is None:
        found = segment_head(inputs, state.settings, progress=progress)
    else:
        found = segment_head(inputs, state.settings, axis=axis, seeds=seeds_on(state, brain, axis), progress=progress)
    draft.add(store_segmentation(state.scan, state.settings, found, AUTOMATIC if axis is None else PROPAGATED))
    if brain.pins:
        add_propagation(draft, BRAIN, progress.part(1, 1))
    else:
        add_mends(draft, progress.part(1, 1))
    return draft.edit("Segment the brain")


def _add_isolated_brain(draft: EditDraft, progress: Progress) -> None:
    brain = Block.of(add_isolation(draft, progress).mask)
    draft.add(lambda state: update_segment(compute(state, BRAIN, brain), BRAIN, disagreement=None))


def _add_tissues(draft: EditDraft, progress: Progress) -> None:
    state = draft.state
    found = classify_brain(tissue_input(state, state.mask(BRAIN)), state.head, state.settings, progress)
    draft.add(store_tissues(state.scan, found, state.settings.tissue.method))
