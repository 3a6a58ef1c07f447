"""Registering further images to a study's scan, and making a study of several scans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from pial.editing.exchange import import_segments
from pial.editing.scan_choice import best_scan, is_ct, layer_name
from pial.editing.visit_choice import in_session_order, likely_visits
from pial.errors import PialError
from pial.io.details import patient_of, remember_patient
from pial.io.discovery import find_patient
from pial.io.segments import read_segments
from pial.io.suffixes import stem_of
from pial.progress import SILENT, Progress
from pial.spatial.grids import same_grid
from pial.spatial.registration import register_rigid
from pial.spatial.transforms import shift_and_turn
from pial.study.brain_settings import BrainSettings
from pial.study.edits.draft import Change, EditDraft
from pial.study.edits.layers import add_layer, propose_fit
from pial.study.edits.visits import new_visit_id
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.state import State
from pial.volume import Array, Volume

_BRAIN_WINDOW_HU = (0.0, 80.0)
_STILL_MM = _STILL_DEGREES = 0.4
"""On the scan's own grid, a motion below this is the registration's error, and not worth blurring the image for."""
_NO_MATCH = "It does not line up with the scan in detail. It may be another head, or the registration failed."
_OTHER_PATIENT = "Its header names another patient."


def new_state(scan: Volume) -> State:
    """Return a study of one scan for the window, where the one click lets the balloon draw the boundary."""
    layer = Layer(SCAN_LAYER, layer_name(scan), scan, **_display(scan))
    return State(scan, settings=BrainSettings(use_balloon=True), layers=(layer,))


def register_layer(
    scan: Volume, volume: Volume, progress: Progress = SILENT, insists: bool = False
) -> tuple[Array, str]:
    """Return the rigid transform that lays `volume` on `scan`, and why it may be wrong, or else "".

    If the registration fails, an image from the scan's own examination stays where its header puts it. With
    `insists`, one that cannot be registered at all raises `PialError`.
    """
    try:
        found = register_rigid(scan, volume, progress)
    except PialError as error:
        if insists:
            raise
        return np.eye(4), f"It lies where its header puts it: {error}."
    if not found.lines_up:
        return (np.eye(4) if _shares_space(scan, volume) else found.transform), _NO_MATCH
    shift_mm, degrees = shift_and_turn(found.transform, scan.to_world(np.subtract(scan.shape, 1) / 2))
    is_still = same_grid(scan, volume) and shift_mm < _STILL_MM and degrees < _STILL_DEGREES
    return (np.eye(4) if is_still else found.transform), ""


def fitted_layer(
    state: State, volume: Volume, progress: Progress = SILENT, onto: Layer | None = None, insists: bool = False
) -> dict[str, Any]:
    """Register a volume to a layer, by default the scan, and return the fields with which `add_layer` places it."""
    onto = onto or state.layers[0]
    transform, doubt = register_layer(onto.volume, volume, progress, insists)
    doubt = f"{_OTHER_PATIENT} {doubt}".strip() if is_another_patient(state, volume) else doubt
    is_in_place = not doubt and same_grid(onto.volume, volume) and np.array_equal(transform, np.eye(4))
    return {"transform": onto.transform @ transform, "accepted": is_in_place, "doubt": doubt} | _display(volume)


def add_layers(
    state: State,
    volumes: Sequence[Volume],
    progress: Progress = SILENT,
    is_channel: bool = False,
    is_visit: bool = False,
) -> Change:
    """Return the change that adds the volumes as layers for the user to check, each in the visit that it seems of.

    An image is registered to its visit's reference image. That of a new visit is its best scan, and is registered to
    the open visit's. A channel always joins the open visit. With `is_visit`, none joins a visit that is there.
    """
    draft = EditDraft(state)
    visits = [state.visit] * len(volumes) if is_channel else likely_visits(state, volumes)
    if is_visit:
        known, unused = {visit.id for visit in state.visits}, max(new_visit_id(state), *(at + 1 for at in visits), 0)
        visits = [unused if at in known else at for at in visits]
    for done, (volume, visit_id) in enumerate(_references_first(state, volumes, visits)):
        name = _distinct_name(volume, [layer.volume for layer in draft.state.layers])
        step = progress.part(done / len(volumes), (done + 1) / len(volumes), f"Registering {name}")
        onto = next((layer for layer in draft.state.layers if layer.visit == visit_id), None)
        fit = fitted_layer(draft.state, volume, step, onto)
        draft.add(partial(add_layer, volume=volume, name=name, is_channel=is_channel, visit=visit_id, **fit))
    draft.add(partial(in_session_order, known=len(state.visits)))
    return draft.edit("Add layers").change


def _references_first(state: State, volumes: Sequence[Volume], visits: Sequence[int]) -> list[tuple[Volume, int]]:
    pairs = list(zip(volumes, visits, strict=True))
    new = set(visits) - {visit.id for visit in state.visits}
    references = [best_scan([volume for volume, at in pairs if at == visit_id]) for visit_id in new]
    return sorted(pairs, key=lambda pair: (pair[1] in new and pair[1], pair[0] not in references))


def register_again(state: State, layer_id: int, progress: Progress = SILENT) -> Change:
    """Register a layer from where it lies now, and return the change that proposes the new fit."""
    layer = state.layer(layer_id)
    placed = Volume(layer.volume.data, layer.affine, layer.volume.source)
    found = register_rigid(state.scan, placed, progress)
    doubt = "" if found.lines_up else _NO_MATCH
    return lambda state: propose_fit(state, layer_id, found.transform @ layer.transform, doubt)


def add_label_map(state: State, labels: Volume, progress: Progress = SILENT) -> tuple[Change, list[str]]:
    """Return the change that adds a label map's segments, and warnings. A map on a layer's grid moves with it."""
    path = Path(labels.source.path)
    owner = next((layer for layer in state.layers if same_grid(layer.volume, labels)), state.layers[0])
    grid = replace(state.scan, affine=np.linalg.solve(owner.transform, state.scan.affine))
    masks, warnings = read_segments(path, grid, progress=progress)
    if owner.id != SCAN_LAYER:
        warnings.append(f"{path.name}: It has the grid of “{owner.name}”, so it is placed as that layer lies now.")
    if len(masks) == 1 and masks[0].name == f"Label {masks[0].id}":
        masks = [replace(masks[0], name=stem_of(path) or masks[0].name)]
    return import_segments(masks), warnings


def is_another_patient(state: State, volume: Volume) -> bool:
    """Return whether the header of `volume` names another patient than the first of the study's that names any."""
    known = next(filter(None, (patient_of(layer.volume) for layer in state.layers)), None)
    return known is not None and (patient := patient_of(volume)) is not None and patient.differs_from(known)


def recall_patients(state: State, progress: Progress = SILENT) -> None:
    """Let `patient_of` know the patients of a reopened study: those kept in it, or else from the DICOM files."""
    for layer in state.layers:
        source = layer.volume.source
        if layer.patient is not None:
            remember_patient(Path(source.path), source.header.get("dicom", {}).get("stack", ""), layer.patient)
        else:
            find_patient(layer.volume, progress=progress.part(0, 0))


def _distinct_name(volume: Volume, others: Sequence[Volume]) -> str:
    """Return a layer's name, after that of its folder if a file of the same name elsewhere is a layer already."""
    name, path = layer_name(volume), Path(volume.source.path)
    is_taken = any(layer_name(other) == name and Path(other.source.path).parent != path.parent for other in others)
    # A DICOM folder is often named after the patient.
    return f"{path.parent.name}/{name}" if is_taken and "dicom" not in volume.source.header else name


def _shares_space(scan: Volume, volume: Volume) -> bool:
    spaces = [image.source.header.get("dicom", {}).get("space") for image in (scan, volume)]
    return same_grid(scan, volume) or (bool(spaces[0]) and spaces[0] == spaces[1])


def _display(volume: Volume) -> dict[str, Any]:
    return {"window": _BRAIN_WINDOW_HU} if is_ct(volume) else {}
