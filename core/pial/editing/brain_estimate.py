"""What the balloon rests on: the classified head and the morphology estimate."""

from __future__ import annotations

from dataclasses import replace

from pial.analyses.brain.pipeline import head_for, isolation_for
from pial.analyses.brain.tissue_segments import tissue_input
from pial.errors import PialError
from pial.progress import Progress
from pial.study.brain_stages import Head, Isolation
from pial.study.edits.draft import EditDraft
from pial.study.state import Segment, State


def add_head(draft: EditDraft, progress: Progress) -> Head:
    """Classify the whole head, which makes any earlier isolation stale."""
    head = head_for(tissue_input(draft.state), draft.state.settings, draft.state.head, progress)
    draft.add(lambda state: replace(state, head=head, isolation=None))
    return head


def add_isolation(draft: EditDraft, progress: Progress) -> Isolation:
    """Run morphology, after classifying the head if that has not been done."""
    share = 0.7 if draft.state.head is None else 0.0
    head = draft.state.head or add_head(draft, progress.part(0, share))
    isolation = isolation_for(tissue_input(draft.state), head, draft.state.settings, None, progress.part(share, 1))

    def change(state: State) -> State:
        if state.head is not head:
            raise _dropped("the classification that it used was undone")
        return replace(state, isolation=isolation)

    draft.add(change)
    return isolation


def require_same_outlines(used: Segment, state: State) -> Segment:
    """Return the segment as it now is, unless an outline or pin that a step `used` has gone since."""
    segment = state.segment(used.id)
    if not {*used.outlines, *used.turned_outlines, *used.pins} <= {
        *segment.outlines,
        *segment.turned_outlines,
        *segment.pins,
    }:
        raise _dropped("an outline or pin that it used has changed")
    return segment


def _dropped(why: str) -> PialError:
    return PialError(f"A result was dropped because {why}. Run the step again.")
