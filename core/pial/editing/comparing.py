"""Laying two results over each other."""

from __future__ import annotations

import numpy as np

from pial.study.state import BRAIN, KeptLabels, State
from pial.tissue.model import ADULT_CLASSES
from pial.volume import Array

ONLY_FIRST, ONLY_SECOND, OTHER_LABEL, SAME = 1, 2, 3, 4
_TISSUES, _BRAIN, _SEGMENTS = "tissues", "brain", "segments"


def comparable(state: State) -> dict[str, str]:
    """Return the title of each label map that can be compared, by its key."""
    titles = {_BRAIN: "Brain mask, as it is now"}
    if any(segment.within == BRAIN for segment in state.segments):
        titles = {_TISSUES: "Tissues, as they are now"} | titles
    if state.own_segments:
        titles[_SEGMENTS] = "Other segments, as they are now"
    return titles | {f"result:{place}": result.name for place, result in enumerate(state.kept_labels)}


def label_map(state: State, key: str) -> Array:
    """Return the label map with this key from `comparable`."""
    if key == _TISSUES:
        return state.tissues()
    if key == _BRAIN:
        return state.mask(BRAIN).view(np.uint8)
    if key == _SEGMENTS:
        labels = np.zeros(state.scan.shape, np.int32)
        # Smaller segments go on top, so that a caudate shows within its striatum.
        for segment in sorted(state.own_segments, key=lambda segment: -state.volume_ml(segment.id)):
            box = state.block(segment.id).box
            labels[box][state.mask(segment.id, box)] = segment.id
        return labels
    return _result(state, key).labels


def label_names(state: State, key: str) -> dict[int, str]:
    """Return the names of the labels in the map with this key."""
    if key == _BRAIN:
        return {1: "Brain"}
    if key == _TISSUES or (key != _SEGMENTS and not _result(state, key).is_reference):
        return {tissue.value: tissue.name for tissue in ADULT_CLASSES}
    return {segment.id: segment.name for segment in state.own_segments}


def _result(state: State, key: str) -> KeptLabels:
    return state.kept_labels[int(key.removeprefix("result:"))]


def disagreement_map(first: Array, second: Array) -> Array:
    """Return for each voxel ONLY_FIRST, ONLY_SECOND, OTHER_LABEL, SAME, or 0 where neither has a label."""
    codes = (first != 0).view(np.uint8) + 2 * (second != 0).view(np.uint8)
    codes[(codes == OTHER_LABEL) & (first == second)] = SAME
    return codes


def volume_spread(state: State) -> tuple[list[str], list[list[str]]]:
    """Return a table of each method's tissue volumes in ml. The last row is their range over their mean."""
    results = [result for result in state.kept_labels if not result.is_reference]
    counts = [[np.count_nonzero(result.labels == tissue.kind) for tissue in ADULT_CLASSES] for result in results]
    volumes = np.array(counts) * state.scan.voxel_ml
    rows = [[result.name, *(f"{ml:.0f}" for ml in found)] for result, found in zip(results, volumes, strict=True)]
    if len(results) > 1:
        spread = np.ptp(volumes, axis=0) / np.maximum(volumes.mean(axis=0), state.scan.voxel_ml)
        rows.append(["Spread", *(f"{share:.1%}" for share in spread)])
    return ["ml", "CSF", "Grey", "White"], rows
