"""A study from the result of an unattended run."""

from __future__ import annotations

from dataclasses import replace

from pial.analyses.brain.tissue_segments import store_tissues
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Segmentation
from pial.study.edits.draft import Change
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment, reveal_brain, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, LogEntry, State
from pial.study.study import now
from pial.study.voxels import AUTOMATIC, Block
from pial.tissue.model import TissueInput
from pial.volume import Source, Volume


def state_from_segmentation(inputs: TissueInput, settings: BrainSettings, segmentation: Segmentation) -> State:
    """Return a study that holds a run with its channels and its excluded lesion."""
    log = (LogEntry(now(), "Segment, unattended"),)
    state = State(inputs.scan, settings=settings, training=inputs.training, log=log)
    for number, data in enumerate(inputs.channels, 2):
        channel = Volume(data, inputs.scan.affine, Source(inputs.scan.affine))
        state = add_layer(state, channel, f"Channel {number}", is_channel=True)
    state = store_segmentation(inputs.scan, settings, segmentation)(state)
    if inputs.exclude is not None:
        state = add_segment(state, "Lesion", "#ef6b6b", in_3d=True)
        lesion = state.segments[-1].id
        state = replace(compute(state, lesion, Block.of(inputs.exclude)), excluded=(lesion,))
    return state


def store_segmentation(
    scan: Volume, settings: BrainSettings, segmentation: Segmentation, code: int = AUTOMATIC
) -> Change:
    """Return the change that puts a whole run into a study, and shows the brain in 3D if nothing is there yet."""
    brain = Block.of(segmentation.mask)
    tissues = store_tissues(scan, segmentation.classification, settings.tissue.method)

    def change(state: State) -> State:
        state = replace(state, head=segmentation.head, isolation=segmentation.isolation)
        state = tissues(compute(state, BRAIN, brain, code))
        return update_segment(reveal_brain(state), BRAIN, disagreement=None)

    return change
