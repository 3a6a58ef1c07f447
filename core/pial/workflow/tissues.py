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
    known = {each.value for each in state.settings.tissue.classes}
    training = tuple(each for each in state.training if each.value in known)
    channels = tuple(state.layer_voxels(layer.id) for layer in state.channels)
    return TissueInput(state.scan, mask, channels, excluded_mask(state), training)


def latest_classification(state: State) -> Classification | None:
    """The brain's classes as the user has corrected them, or else the head's."""
    if not _tissue_segments(state):
        return state.head.classification if state.head else None
    labels = np.zeros(state.scan.shape, np.uint8)
    for each in state.classes:
        labels[state.mask(BRAIN + each.value)] = each.value
    return Classification(labels, state.classes, state.gain)


def store_tissues(scan: Volume, classification: Classification, method: str) -> Change:
    """The change that makes a segment of each class and keeps the result for comparing.

    The classes reach beyond the brain and are cut to it, so brain that is added later has its tissues at once.
    """
    labels = extend_classes(scan, classification)
    result = KeptLabels(METHODS[method], classification.kinds())
    parts = {name: Block.of(mask) for name, mask in classification.parts.items()}

    def change(state: State) -> State:
        free = np.where(_held_by_hand(state), 0, labels)
        state = _list_classes(state, classification.classes)
        found = {BRAIN + each.value: Block.of(free == each.value) for each in classification.classes}
        for segment in _tissue_segments(state):
            state = compute(state, segment.id, found.get(segment.id, EMPTY))
        for name, block in parts.items():
            state, segment_id = ensure_role(state, f"part:{name}", name, _PART_COLOUR, filled=False)
            state = compute(state, segment_id, block)
        others = tuple(each for each in state.results if each.is_reference or each.name != result.name)
        return replace(state, classes=classification.classes, gain=classification.gain, results=(*others, result))

    return change


def _tissue_segments(state: State) -> list[Segment]:
    return [each for each in state.segments if each.within == BRAIN]


def _held_by_hand(state: State) -> Mask:
    """The voxels that a tissue keeps whatever is computed, so that no other tissue may take them."""
    held = np.zeros(state.scan.shape, bool)
    for segment in _tissue_segments(state):
        block = state.block(segment.id)
        held[block.box] |= state.mask(segment.id, block.box) if segment.locked else block.values == PAINTED
        for axis, index in segment.kept_slices:
            plane(held, axis, index)[state.plane(segment.id, axis, index)] = True
    return held


def _list_classes(state: State, classes: tuple[TissueClass, ...]) -> State:
    """One segment for each class. That of a dropped class stays only if it holds manual work."""
    wanted = {BRAIN + each.value for each in classes}
    dropped = [each for each in _tissue_segments(state) if each.id not in wanted and not _has_manual_work(state, each)]
    segments = [each for each in state.segments if each not in dropped]
    for each in classes:
        if not state.has(BRAIN + each.value):
            after = max(place for place, other in enumerate(segments) if BRAIN in (other.id, other.within))
            segments.insert(
                after + 1, Segment(BRAIN + each.value, each.name, each.colour, f"tissue:{each.value}", BRAIN)
            )
    voxels = {key: block for key, block in state.voxels.items() if all(key != each.id for each in dropped)}
    state = replace(state, segments=tuple(segments), voxels=voxels)
    for each in classes:
        # A class that is as before keeps the name and colour that the user gave its segment.
        if each not in state.classes:
            state = update_segment(state, BRAIN + each.value, name=each.name, colour=each.colour)
    return state


def _has_manual_work(state: State, segment: Segment) -> bool:
    return segment.locked or bool(segment.kept_slices) or bool((state.block(segment.id).values == PAINTED).any())
