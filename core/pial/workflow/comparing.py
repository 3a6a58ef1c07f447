"""Laying two results over each other."""

from __future__ import annotations

import numpy as np

from pial.study.state import BRAIN, KeptLabels, State
from pial.tissue.model import ADULT_CLASSES
from pial.volume import Array

ONLY_FIRST, ONLY_SECOND, OTHER_LABEL, SAME = 1, 2, 3, 4
_TISSUES, _BRAIN, _SEGMENTS = "tissues", "brain", "segments"


def comparable(state: State) -> dict[str, str]:
    """A title for the key of each label map that can be compared."""
    titles = {_BRAIN: "Brain mask, as it is now"}
    if any(each.within == BRAIN for each in state.segments):
        titles = {_TISSUES: "Tissues, as they are now"} | titles
    if state.own_segments:
        titles[_SEGMENTS] = "Other segments, as they are now"
    return titles | {f"result:{place}": each.name for place, each in enumerate(state.results)}


def label_map(state: State, key: str) -> Array:
    if key == _TISSUES:
        return state.tissues()
    if key == _BRAIN:
        return state.mask(BRAIN).view(np.uint8)
    if key == _SEGMENTS:
        labels = np.zeros(state.scan.shape, np.int32)
        # Smaller segments go on top, so that a caudate shows within its striatum.
        for segment in sorted(state.own_segments, key=lambda each: -state.volume_ml(each.id)):
            box = state.block(segment.id).box
            labels[box][state.mask(segment.id, box)] = segment.id
        return labels
    return _result(state, key).labels


def label_names(state: State, key: str) -> dict[int, str]:
    if key == _BRAIN:
        return {1: "Brain"}
    if key == _TISSUES or (key != _SEGMENTS and not _result(state, key).is_reference):
        return {each.value: each.name for each in ADULT_CLASSES}
    return {each.id: each.name for each in state.own_segments}


def _result(state: State, key: str) -> KeptLabels:
    return state.results[int(key.removeprefix("result:"))]


def disagreement_map(first: Array, second: Array) -> Array:
    codes = (first != 0).view(np.uint8) + 2 * (second != 0).view(np.uint8)
    codes[(codes == OTHER_LABEL) & (first == second)] = SAME
    return codes


def volume_spread(state: State) -> tuple[list[str], list[list[str]]]:
    """A table of each method's tissue volumes in ml. The last row is their range as a share of their mean."""
    results = [each for each in state.results if not each.is_reference]
    counts = [[np.count_nonzero(each.labels == tissue.kind) for tissue in ADULT_CLASSES] for each in results]
    volumes = np.array(counts) * state.scan.voxel_ml
    rows = [[each.name, *(f"{ml:.0f}" for ml in found)] for each, found in zip(results, volumes, strict=True)]
    if len(results) > 1:
        spread = np.ptp(volumes, axis=0) / np.maximum(volumes.mean(axis=0), state.scan.voxel_ml)
        rows.append(["Spread", *(f"{each:.1%}" for each in spread)])
    return ["ml", "CSF", "Grey", "White"], rows
