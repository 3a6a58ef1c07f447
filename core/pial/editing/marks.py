"""Previews of what marks and thresholds do to a study."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from itertools import count

import numpy as np

from pial.analyses.brain.checking import priors_of, stored_priors
from pial.errors import PialError
from pial.marks.lesion import grow_lesion
from pial.marks.mending import correct_region, mend_mask
from pial.marks.model import Marks
from pial.measure.lesion import measure_lesion
from pial.priors.finding import find_prediction
from pial.progress import Progress
from pial.study.edits.preview import Preview, preview_edit
from pial.study.edits.segments import add_segment, look_inside, require_unlocked, set_kind
from pial.study.edits.writing import paint, reshape
from pial.study.kinds import LESION
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.volume import Array, Box, Mask, bounding_box


def preview_mend(
    state: State, segment_id: int, shown: Callable[[Box], Array], marks: Marks, progress: Progress
) -> Preview:
    """Preview the mending of the brain, or the correction of another segment in the image that `shown` reads."""
    segment, mask = require_unlocked(state, segment_id), state.mask(segment_id)
    if not mask.any():
        raise PialError(f"“{segment.name}” is empty, so there is nothing to correct yet.")
    if segment_id == BRAIN:
        priors = priors_of(state, progress)
        after = mend_mask(state.scan, mask, marks, priors.prediction if priors else None, progress)
    else:
        after = correct_region(shown, state.scan.spacing, mask, marks)
    box = bounding_box(after != mask) or (slice(0, 1),) * 3
    after = after[box].copy()
    edit = Edit(f"Correct {segment.name}", lambda now: reshape(now, state, segment_id, box, after))
    return preview_edit(state, segment_id, edit)


def preview_lesion(
    state: State, segment_id: int | None, images: list[Array], marks: Marks, exclude: bool, progress: Progress
) -> Preview:
    """Preview a lesion, in a new segment if none is given. With `exclude` it is left out of the tissues."""
    priors = stored_priors(state)
    prediction = priors.prediction if priors else None
    if priors is None and state.settings.use_atlas:
        prediction = find_prediction(state.scan, progress.part(0, 0))
    lesion = grow_lesion(images, state.scan.spacing, marks, progress, prediction)

    def finish(now: State, lesion_id: int) -> State:
        now = look_inside(now)
        return set_kind(now, lesion_id, LESION) if exclude and lesion_id not in now.excluded else now

    preview = preview_region(state, segment_id, lesion, "Lesion", finish)
    size = measure_lesion(preview.added.values.view(np.bool_), state.scan) if preview.added.values.size else None
    return preview if size is None else replace(preview, summary=f"{preview.summary}, {size.diameters}")


def preview_region(
    state: State, segment_id: int | None, mask: Mask, name: str, finish: Callable[[State, int], State] | None = None
) -> Preview:
    """Preview adding a mask to a segment, or to a new one that is called `name` with a number."""
    region, taken = Block.of(mask), {segment.name for segment in state.segments}
    new_name = next(text for number in count(1) if (text := f"{name} {number}") not in taken)

    def change(now: State) -> State:
        if segment_id is None:
            now = add_segment(now, new_name, in_3d=True)
        target = segment_id or now.segments[-1].id
        now = paint(now, target, region)
        return finish(now, target) if finish else now

    return preview_edit(state, segment_id or add_segment(state).segments[-1].id, Edit(name, change))
