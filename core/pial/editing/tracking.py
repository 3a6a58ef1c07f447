"""The step that propagates one of the user's structures."""

from __future__ import annotations

from functools import partial

from pial.editing.propagation import add_propagation
from pial.editing.structures import show_in_3d
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.edits.writing import is_traced
from pial.study.layers import SCAN_LAYER
from pial.study.state import State
from pial.study.study import Edit


def propagate_segment(state: State, segment_id: int, progress: Progress, layer_id: int = SCAN_LAYER) -> Edit:
    """Track a segment from its outlines on the image layer `layer_id`. The first time, it is also shown in 3D."""
    draft = EditDraft(state)
    add_propagation(draft, segment_id, progress, layer_id=layer_id)
    if not is_traced(state, segment_id):
        draft.add(partial(show_in_3d, segment_id=segment_id))
    return draft.edit("Propagate")
