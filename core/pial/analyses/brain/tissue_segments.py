"""Between the study and the tissue classifiers: what they are given, and how their result becomes segments."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from pial.study.edits.draft import Change
from pial.study.edits.segments import ensure_role, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, KeptLabels, Segment, State
from pial.study.voxels import EMPTY, PAINTED, Block
from pial.tissue.extend import extend_classes
from pial.tissue.methods import METHODS
from pial.tissue.model import Classification, TissueClass, TissueInput
from pial.volume import Mask, Volume, plane

_PART_COLOUR = "#c792ea"


def excluded_mask(state: State) -> Mask | None:
    """Return the excluded lesions as one mask, or None if there are none."""
    return np.logical_or.reduce([state.mask(lesion) for lesion in state.excluded]) if state.excluded else None


def tissue_input(state: State, mask: Mask | None = None) -> TissueInput:
    """Return what a classifier is given: the scan, its channels on its grid, the lesions and the training points."""
    known = {tissue.value for tissue in state.settings.tissue.classes}
    training = tuple(point for point in state.training if point.value in known)
    channels = tuple(state.layer_voxels(layer.id) for layer in state.channels)
    return TissueInput(state.scan, mask, channels, excluded_mask(state), training)


def latest_classification(state: State) -> Classification | None:
    """Return the brain's classes as the user has corrected them, or else the head's."""
    if not _tissue_segments(state):
        return state.head.classification if state.head else None
    labels = np.zeros(state.scan.shape, np.uint8)
    for tissue in state.classes:
        labels[state.mask(BRAIN + tissue.value)] = tissue.value
    return Classification(labels, state.classes, state.gain)


def store_tissues(scan: Volume, classification: Classification, method: str) -> Change:
    """Return the change that makes a segment of each class and keeps the result for comparing.

    The classes reach beyond the brain and are cut to it, so brain that is added later has its tissues at once.
    """
    labels = extend_classes(scan, classification)
    result = KeptLabels(METHODS[method], classification.kinds())
    parts = {name: Block.of(mask) for name, mask in classification.parts.items()}

    def change(state: State) -> State:
        free = np.where(_held_by_hand(state), 0, labels)
        state = _list_classes(state, classification.classes)
        found = {BRAIN + tissue.value: Block.of(free == tissue.value) for tissue in classification.classes}
        for segment in _tissue_segments(state):
            state = compute(state, segment.id, found.get(segment.id, EMPTY))
        for name, block in parts.items():
            state, segment_id = ensure_role(state, f"part:{name}", name, _PART_COLOUR, filled=False)
            state = compute(state, segment_id, block)
        others = tuple(other for other in state.results if other.is_reference or other.name != result.name)
        return replace(state, classes=classification.classes, gain=classification.gain, results=(*others, result))

    return change


def _tissue_segments(state: State) -> list[Segment]:
    return [segment for segment in state.segments if segment.within == BRAIN]


def _held_by_hand(state: State) -> Mask:
    """Return the voxels that a tissue keeps whatever is computed, so that no other tissue takes them."""
    held = np.zeros(state.scan.shape, bool)
    for segment in _tissue_segments(state):
        block = state.block(segment.id)
        held[block.box] |= state.mask(segment.id, block.box) if segment.locked else block.values == PAINTED
        for axis, index in segment.kept_slices:
            plane(held, axis, index)[state.plane(segment.id, axis, index)] = True
    return held


def _list_classes(state: State, classes: tuple[TissueClass, ...]) -> State:
    """Give each class a segment. That of a dropped class stays only if it holds manual work."""
    wanted = {BRAIN + tissue.value for tissue in classes}
    dropped = [
        segment
        for segment in _tissue_segments(state)
        if segment.id not in wanted and not _has_manual_work(state, segment)
    ]
    segments = [segment for segment in state.segments if segment not in dropped]
    for tissue in classes:
        if not state.has(BRAIN + tissue.value):
            after = max(place for place, other in enumerate(segments) if BRAIN in (other.id, other.within))
            segments.insert(
                after + 1, Segment(BRAIN + tissue.value, tissue.name, tissue.colour, f"tissue:{tissue.value}", BRAIN)
            )
    voxels = {key: block for key, block in state.voxels.items() if all(key != segment.id for segment in dropped)}
    state = replace(state, segments=tuple(segments), voxels=voxels)
    for tissue in classes:
        # A class that is as before keeps the name and colour that the user gave its segment.
        if tissue not in state.classes:
            state = update_segment(state, BRAIN + tissue.value, name=tissue.name, colour=tissue.colour)
    return state


def _has_manual_work(state: State, segment: Segment) -> bool:
    return segment.locked or bool(segment.kept_slices) or bool((state.block(segment.id).values == PAINTED).any())
