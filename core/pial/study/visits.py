"""A study's visits. One is open at a time: its reference image is the scan, and its segments are the state's.

Every tool and analysis works on the open visit, so `at_visit` lets any of them work on another.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.details import patient_of
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.roles import MAP
from pial.study.state import State, Visit, VisitWork


def visit_of(state: State, visit_id: int) -> Visit:
    """Return a visit by its id, or raise `PialError` if it has been removed."""
    for visit in state.visits:
        if visit.id == visit_id:
            return visit
    raise PialError("That visit is no longer in the study.")


def reference_of(state: State, visit_id: int) -> Layer:
    """Return the image on whose grid a visit's segments lie: the first of its layers."""
    return next(layer for layer in state.layers if layer.visit == visit_of(state, visit_id).id)


def date_of(state: State, visit_id: int) -> str:
    """Return a visit's date as in "2020-01-31": the one that the user gave, else its DICOM header's, else ""."""
    patients = (layer.patient or patient_of(layer.volume) for layer in state.layers if layer.visit == visit_id)
    dates = (patient.study_date for patient in patients if patient and patient.study_date)
    return visit_of(state, visit_id).date or next(dates, "")


def visit_title(state: State, visit_id: int, with_date: bool = True) -> str:
    """Return "Visit 2" for the second in order, followed by its date if that is known and wanted."""
    title = f"Visit {state.visits.index(visit_of(state, visit_id)) + 1}"
    return f"{title}, {date}" if with_date and (date := date_of(state, visit_id)) else title


def at_visit(state: State, visit_id: int) -> State:
    """Return the study with this visit open. Its reference image takes the scan's id, and defines the RAS mm."""
    if visit_id == state.visit:
        return state
    opened = visit_of(state, visit_id)
    works = {state.visit: VisitWork(**state.work_fields), visit_id: None}
    visits = tuple(replace(visit, work=works[visit.id]) if visit.id in works else visit for visit in state.visits)
    layers = led_by(state.layers, reference_of(state, visit_id))
    work = opened.work or VisitWork()
    return replace(state, scan=layers[0].volume, layers=layers, visits=visits, view=None, **work.work_fields)


def in_visit(state: State, visit_id: int, change: Callable[[State], State]) -> State:
    """Make a change with another visit open, and return the study with the same visit open as before.

    The change may do anything to that visit's work and to the results, and may add and remove maps.
    """
    if visit_id == state.visit:
        return change(state)
    opened = at_visit(state, visit_id)
    changed, to_world = change(opened), reference_of(state, visit_id).transform
    work = VisitWork(**changed.work_fields)
    visits = tuple(replace(visit, work=work) if visit.id == visit_id else visit for visit in state.visits)
    layers = state.layers
    if changed.layers is not opened.layers:
        new = (layer for layer in changed.layers if layer.role == MAP and not state.has_layer(layer.id))
        layers = (
            *(layer for layer in layers if layer.role != MAP or changed.has_layer(layer.id)),
            *(replace(layer, transform=to_world @ layer.transform) for layer in new),
        )
    counters: dict[str, Any] = {"next_id": changed.next_id, "next_layer_id": changed.next_layer_id}
    return replace(state, visits=visits, layers=layers, results=changed.results, **counters)


def led_by(layers: tuple[Layer, ...], first: Layer) -> tuple[Layer, ...]:
    """Return the layers as they are aligned, with `first` as the scan and the others placed in its RAS mm."""
    to_first = np.linalg.inv(first.transform)
    others = (
        # The old scan takes the new one's id, and with it the doubts about how the two lie on each other.
        replace(layer, id=first.id, accepted=first.accepted, doubt=first.doubt) if layer.id == SCAN_LAYER else layer
        for layer in layers
        if layer is not first
    )
    return (
        replace(first, id=SCAN_LAYER, transform=np.eye(4), is_channel=False, accepted=True, doubt=""),
        *(replace(layer, transform=to_first @ layer.transform) for layer in others),
    )
