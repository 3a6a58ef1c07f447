"""Changes to the list of image layers. Each function takes a state and returns the changed one."""

from __future__ import annotations

from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.details import patient_of
from pial.study.edits.visits import require_no_work_on, with_listed_visits
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.roles import MAP, ONCE_A_VISIT, OTHER_IMAGE, ROLES
from pial.study.state import State
from pial.study.visits import reference_of
from pial.volume import Array, Volume


def add_layer(state: State, volume: Volume, name: str, **more: Any) -> State:
    """Append a layer with an id that this study has not given out. A name that is taken gets a number.

    It joins the open visit unless `visit` names another, which is added if it is new.
    """
    taken = {layer.name for layer in state.layers}
    numbered = (name if number == 1 else f"{name} ({number})" for number in count(1))
    layer_id = max(state.next_layer_id, *(layer.id + 1 for layer in state.layers))
    more.setdefault("visit", state.visit)
    layer = Layer(layer_id, next(free for free in numbered if free not in taken), volume, **more)
    state = replace(state, layers=(*state.layers, layer), next_layer_id=layer_id + 1)
    # A result's own map must not put the visits in another order than the one that it was measured in.
    return state if layer.role == MAP else with_listed_visits(state)


def remove_layer(state: State, layer_id: int) -> State:
    """Remove any layer but one that segments lie on. A visit goes with its last image."""
    require_no_work_on(state, state.layer(layer_id))
    return with_listed_visits(replace(state, layers=tuple(layer for layer in state.layers if layer.id != layer_id)))


def set_role(state: State, layer_id: int, role: str) -> State:
    """Say what kind of image a layer is. An image that was named as the visit's T1, say, becomes Other."""
    layer = state.layer(layer_id)
    if layer.role == MAP or role not in ROLES:
        raise PialError(f"“{layer.name}” cannot have the role {role}.")
    for other in state.layers:
        if other is not layer and (other.visit, other.role) == (layer.visit, role) and role in ONCE_A_VISIT:
            state = _update(state, other.id, role=OTHER_IMAGE)
    return _update(state, layer_id, role=role)


def rename_layer(state: State, layer_id: int, name: str) -> State:
    """Rename a layer. A blank name changes nothing."""
    return _update(state, layer_id, name=name.strip() or state.layer(layer_id).name)


def use_as_channel(state: State, layer_id: int, is_channel: bool) -> State:
    """Say whether EM classifies with this layer besides the scan."""
    if layer_id == SCAN_LAYER:
        raise PialError("The first scan is always classified. Choose another layer as a further channel.")
    if is_channel and state.layer(layer_id).visit != state.visit:
        raise PialError(f"“{state.layer(layer_id).name}” is of another visit, so it cannot classify this one.")
    return _update(state, layer_id, is_channel=is_channel)


def move_layer(state: State, layer_id: int, transform: Array) -> State:
    """Place a layer by a rigid `transform` from its own RAS mm to the study's world."""
    if layer_id == SCAN_LAYER:
        raise PialError("The first scan defines the study's space, so it cannot move. Move the other layer instead.")
    matrix = np.array(transform, np.float64)
    if not is_rigid(matrix):
        raise PialError("A layer can be shifted and turned, but not scaled or mirrored.")
    layer = state.layer(layer_id)
    if layer is reference_of(state, layer.visit) and not np.array_equal(matrix, layer.transform):
        # The other images of its visit were registered to it, so they go along.
        motion = matrix @ np.linalg.inv(layer.transform)
        for other in state.layers:
            if other.visit == layer.visit and other is not layer:
                state = _update(state, other.id, transform=motion @ other.transform)
    return _update(state, layer_id, transform=matrix)


def nudge_layer(state: State, layer_id: int, motion: Array) -> State:
    """Move a layer on from where it is, by a rigid `motion` of the study's world."""
    return move_layer(state, layer_id, motion @ state.layer(layer_id).transform)


def propose_fit(state: State, layer_id: int, transform: Array, doubt: str = "") -> State:
    """Place a layer as a registration found it, for the user to accept or nudge."""
    return _update(move_layer(state, layer_id, transform), layer_id, accepted=False, doubt=doubt)


def accept_fit(state: State, layer_id: int) -> State:
    """Record that the user has looked at a layer's registration and accepts it."""
    return _update(state, layer_id, accepted=True, doubt="")


def keep_patients(state: State, keep: bool) -> State:
    """Store each DICOM layer's patient in the study, or take them all out again."""
    patients = [(layer.patient or patient_of(layer.volume)) if keep else None for layer in state.layers]
    if keep and not any(patients):
        raise PialError("No image of this study names a patient.")
    for layer, patient in zip(state.layers, patients, strict=True):
        state = _update(state, layer.id, patient=patient)
    return state


def is_rigid(matrix: Array) -> bool:
    """Return whether a matrix is 4×4 and only shifts and turns."""
    if matrix.shape != (4, 4) or not np.isfinite(matrix).all() or not np.allclose(matrix[3], (0, 0, 0, 1)):
        return False
    turn = matrix[:3, :3]
    return bool(np.allclose(turn @ turn.T, np.eye(3), atol=1e-4) and np.linalg.det(turn) > 0)


def _update(state: State, layer_id: int, **changes: Any) -> State:
    old = state.layer(layer_id)
    if all(np.array_equal(getattr(old, name), value) for name, value in changes.items()):
        return state
    return replace(state, layers=tuple(replace(old, **changes) if layer is old else layer for layer in state.layers))
