"""Guessing which visit an image is of, from its DICOM date or else from where its file lies."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pial.io.details import patient_of
from pial.study.edits.visits import new_visit_id
from pial.study.roles import MAP, ONCE_A_VISIT, guessed_role, role_of
from pial.study.state import State
from pial.study.visits import date_of, reference_of
from pial.volume import Volume


def likely_visits(state: State, volumes: Sequence[Volume]) -> list[int]:
    """Return for each volume the id of a visit of the study, or of a new one.

    Images go together by their date, else their BIDS session, else their folder. A folder without either is a new
    visit if it repeats a contrast that the open visit has, and otherwise joins that.
    """
    scans = [layer for layer in state.layers if layer.role != MAP]
    known = {_occasion(layer.volume): layer.visit for layer in reversed(scans)}
    roles = {role_of(layer) for layer in scans if layer.visit == state.visit}
    own, fresh = _occasion(state.scan), new_visit_id(state)
    for occasion in sorted({_occasion(volume) for volume in volumes} - known.keys()):
        held = {guessed_role(volume) for volume in volumes if _occasion(volume) == occasion}
        is_stated = occasion[0] == own[0] != "folder"
        if is_stated or not roles.isdisjoint(held & {*ONCE_A_VISIT}):
            known[occasion], fresh = fresh, fresh + 1
        else:
            known[occasion], roles = state.visit, roles | held
    return [known[_occasion(volume)] for volume in volumes]


def in_session_order(state: State, known: int) -> State:
    """Order visits that have no dates by their sessions' or folders' names, if only one was `known` before."""
    if known > 1 or len(state.visits) == known or all(date_of(state, visit.id) for visit in state.visits):
        return state
    occasions = {visit.id: _occasion(reference_of(state, visit.id).volume) for visit in state.visits}
    numbers = {key: [int(word) for word in re.findall(r"\d+", text)] for key, (_, text) in occasions.items()}
    # Names that differ in more than their numbers, as "before" and "after" do, say nothing of the order.
    if len({re.sub(r"\d+", "", text) for _, text in occasions.values()}) > 1:
        return state
    return replace(state, visits=tuple(sorted(state.visits, key=lambda visit: numbers[visit.id])))


def _occasion(volume: Volume) -> tuple[str, str]:
    """Return what tells an image's visit from others: "date", "session" or "folder", and its value."""
    if (patient := patient_of(volume)) and patient.study_date:
        return "date", patient.study_date
    path = Path(volume.source.path)
    session = re.search(r"(?<![^_])ses-([^\W_]+)", path.name)
    return ("session", session[1]) if session else ("folder", str(path.parent))
