"""The doubts that the user has been shown, and those that the user has dismissed."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from pial.errors import PialError
from pial.findings import FAILED, LEAK, LESION_LIKE, MISSING, ORIENTATION, Finding
from pial.study.state import BRAIN, State
from pial.study.study import Edit

_SAME_PLACE_MM = 20.0
_MOST_GROWTH = 1.5
"""A dismissed fault that grows by more than this factor is doubted again."""


def keeping_doubts(edit: Edit, state: State, shown: Iterable[Finding]) -> Edit:
    """Return the edit, prepared for `state` so that it also records the doubts that are `shown` about its brain.

    A check has a threshold and needs the atlas, so it can fall silent while the fault is still there.
    """
    doubts = tuple(doubt for doubt in shown if doubt.kind in (LEAK, MISSING, LESION_LIKE, ORIENTATION))
    if doubts == state.doubts:
        return edit
    delta = edit.delta(state)
    if delta and not {"scan", "doubts"} & delta.values.keys():
        delta = replace(delta, values=delta.values | {"doubts": doubts})
    return replace(edit, ready=(state, delta))


def with_standing_doubts(state: State, found: Iterable[Finding], has_atlas: bool) -> list[Finding]:
    """Return what the checks have `found`, and the recorded doubts that nothing has settled since."""
    findings = list(found)
    for doubt in state.doubts:
        if _stands(state, doubt, has_atlas) and not any(is_same_doubt(state, doubt, other) for other in findings):
            findings.append(doubt)
    return findings


def dismiss(state: State, doubt: Finding) -> State:
    """Record that the user has looked at a doubt, and finds the result right there."""
    if doubt.status == FAILED:
        raise PialError("A failed result cannot be dismissed. Correct it, or segment it again.")
    return replace(state, dismissed=(*state.dismissed, doubt))


def is_dismissed(state: State, doubt: Finding) -> bool:
    """Return whether the user has dismissed this doubt, and it has not grown much since."""
    return doubt.status != FAILED and any(
        is_same_doubt(state, doubt, old) and (doubt.ml or 0) <= _MOST_GROWTH * (old.ml or 0) for old in state.dismissed
    )


def is_same_doubt(state: State, one: Finding, other: Finding) -> bool:
    """Return whether two findings are of one kind and about one place, though their figures may differ."""
    if one.kind != other.kind:
        return False
    if one.voxel is not None and other.voxel is not None:
        return bool(np.linalg.norm(np.subtract(one.voxel, other.voxel) * state.scan.spacing) < _SAME_PLACE_MM)
    words, other_words = (re.sub(r"[\d.]+", "", finding.message) for finding in (one, other))
    return words == other_words and (one.slices == other.slices or not set(one.slices).isdisjoint(other.slices))


def _stands(state: State, doubt: Finding, has_atlas: bool) -> bool:
    """A fault stands while its deepest voxel is as it was. Other doubts stand while the atlas is not there to ask."""
    if doubt.voxel is None:
        return doubt.kind == ORIENTATION and not has_atlas
    if any(state.block(lesion).holds(doubt.voxel) for lesion in state.excluded):
        return False
    return not has_atlas if doubt.kind == LESION_LIKE else state.block(BRAIN).holds(doubt.voxel) == (doubt.kind == LEAK)
