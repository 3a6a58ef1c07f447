"""Registering further images to a study's scan, and making a study of several scans."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pial.editing.exchange import import_segments
from pial.editing.scan_choice import is_ct, layer_name
from pial.errors import PialError
from pial.io.details import patient_of, remember_patient
from pial.io.discovery import find_patient
from pial.io.segments import read_segments
from pial.io.suffixes import stem_of
from pial.progress import SILENT, Progress
from pial.spatial.grids import same_grid
from pial.spatial.registration import register_rigid
from pial.spatial.transforms import shift_and_turn
from pial.study.edits.draft import Change
from pial.study.edits.layers import add_layer, propose_fit
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.state import State
from pial.volume import Array, Volume

_BRAIN_WINDOW_HU = (0.0, 80.0)
_STILL_MM = _STILL_DEGREES = 0.4
"""On the scan's own grid, a motion below this is the registration's error, and not worth blurring the image for."""
_NO_MATCH = "It does not line up with the scan in detail. It may be another head, or the registration failed."
_OTHER_PATIENT = "Its header names another patient."


def new_state(scan: Volume) -> State:
    """Return a study of one scan."""
    return State(scan, layers=(Layer(SCAN_LAYER, layer_name(scan), scan, **_display(scan)),))


def register_layer(scan: Volume, volume: Volume, progress: Progress = SILENT) -> tuple[Array, str]:
    """Return the rigid transform that lays `volume` on `scan`, and why it may be wrong, or else "".

    If the registration fails, an image from the scan's own examination stays where its header puts it.
    """
    try:
        found = register_rigid(scan, volume, progress)
    except PialError as error:
        return np.eye(4), f"It lies where its header puts it: {error}."
    if not found.lines_up:
        return (np.eye(4) if _shares_space(scan, volume) else found.transform), _NO_MATCH
    shift_mm, degrees = shift_and_turn(found.transform, scan.to_world(np.subtract(scan.shape, 1) / 2))
    is_still = same_grid(scan, volume) and shift_mm < _STILL_MM and degrees < _STILL_DEGREES
    return (np.eye(4) if is_still else found.transform), ""


def add_layers(
    state: State, volumes: Sequence[Volume], progress: Progress = SILENT, is_channel: bool = False
) -> Change:
    """Register each volume to the scan, and return the change that adds them as layers for the user to check."""
    layers = []
    for place, volume in enumerate(volumes):
        name = _distinct_name(volume, [*(layer.volume for layer in state.layers), *volumes[:place]])
        step = progress.part(place / len(volumes), (place + 1) / len(volumes), f"Registering {name}")
        transform, doubt = register_layer(state.scan, volume, step)
        doubt = f"{_OTHER_PATIENT} {doubt}".strip() if is_another_patient(state, volume) else doubt
        is_in_place = not doubt and same_grid(state.scan, volume) and np.array_equal(transform, np.eye(4))
        fit = {"transform": transform, "accepted": is_in_place, "doubt": doubt, "is_channel": is_channel}
        layers.append((volume, name, fit | _display(volume)))

    def change(state: State) -> State:
        for volume, name, fields in layers:
            state = add_layer(state, volume, name, **fields)
        return state

    return change


def register_again(state: State, layer_id: int, progress: Progress = SILENT) -> Change:
    """Register a layer from where it lies now, and return the change that proposes the new fit."""
    layer = state.layer(layer_id)
    placed = Volume(layer.volume.data, layer.affine, layer.volume.source)
    found = register_rigid(state.scan, placed, progress)
    doubt = "" if found.lines_up else _NO_MATCH
    return lambda state: propose_fit(state, layer_id, found.transform @ layer.transform, doubt)


def with_scan_from(state: State, layer_id: int) -> State:
    """Return a new study of the same images, as they are aligned, with this layer as its scan. It has no segments."""
    first = state.layer(layer_id)
    to_first = np.linalg.inv(first.transform)
    others = [
        # The old scan takes the new one's id, and with it the doubts about how the two lie on each other.
        replace(layer, id=first.id, accepted=first.accepted, doubt=first.doubt) if layer.id == SCAN_LAYER else layer
        for layer in state.layers
        if layer is not first
    ]
    layers = (
        replace(first, id=SCAN_LAYER, transform=np.eye(4), is_channel=False, accepted=True, doubt=""),
        *(replace(layer, transform=to_first @ layer.transform) for layer in others),
    )
    return State(first.volume, settings=state.settings, layers=layers, next_layer_id=state.next_layer_id)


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
