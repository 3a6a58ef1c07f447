"""Changes to the list of visits. Each function takes a state and returns the changed one."""

from __future__ import annotations

import datetime
from dataclasses import replace

from pial.errors import PialError
from pial.study.layers import Layer
from pial.study.roles import MAP
from pial.study.state import State, Visit
from pial.study.visits import date_of, reference_of, visit_of


def new_visit_id(state: State) -> int:
    """Return an id that no visit of the study has."""
    return max(visit.id for visit in state.visits) + 1


def with_listed_visits(state: State) -> State:
    """List every visit that has an image and no other, in the order of their dates where all are known."""
    held = dict.fromkeys(layer.visit for layer in state.layers if layer.role != MAP)
    listed = {visit.id: visit for visit in state.visits if visit.id in held}
    visits = (*listed.values(), *(Visit(visit_id) for visit_id in held if visit_id not in listed))
    if len(listed) < len(state.visits):
        layers = tuple(layer for layer in state.layers if layer.visit in held)
        state = replace(state, layers=layers, results=tuple(one for one in state.results if one.visit in held))
    dates = {visit.id: date_of(replace(state, visits=visits), visit.id) for visit in visits}
    if all(dates.values()):
        visits = tuple(sorted(visits, key=lambda visit: dates[visit.id]))
    return state if visits == state.visits else replace(state, visits=visits)


def require_no_work_on(state: State, layer: Layer) -> None:
    """Raise `PialError` if a visit's segments or paths lie on this image, which must then stay in that visit."""
    work = visit_of(state, layer.visit).work
    if layer is state.layers[0] or (layer is reference_of(state, layer.visit) and work and work.holds_anything):
        raise PialError(f"“{layer.name}” is its visit's reference image, on whose grid the segments lie.")


def assign_visit(state: State, layer_id: int, visit_id: int | None) -> State:
    """Move a layer to another visit, or with None to a new one after the others."""
    layer = state.layer(layer_id)
    if layer.visit == visit_id:
        return state
    require_no_work_on(state, layer)
    if layer.role == MAP:
        raise PialError(f"“{layer.name}” was computed, so it stays with its result.")
    moved = replace(layer, visit=new_visit_id(state) if visit_id is None else visit_of(state, visit_id).id)
    # It goes last, since the first layer of a visit is its reference image.
    return with_listed_visits(replace(state, layers=(*(one for one in state.layers if one is not layer), moved)))


def iso_date(text: str) -> str:
    """Return a date as in "2020-01-31", or "" for a blank. Anything else raises `PialError`."""
    try:
        return datetime.date.fromisoformat(text.strip()).isoformat() if text.strip() else ""
    except ValueError as error:
        raise PialError(f"“{text}” is not a date. Write it as in 2020-01-31.") from error


def set_date(state: State, visit_id: int, date: str) -> State:
    """Give a visit a date as in "2020-01-31". A blank one leaves it to the DICOM header."""
    date = iso_date(date)
    if visit_of(state, visit_id).date == date:
        return state
    visits = tuple(replace(visit, date=date) if visit.id == visit_id else visit for visit in state.visits)
    return with_listed_visits(replace(state, visits=visits))


def move_earlier(state: State, visit_id: int) -> State:
    """Put a visit before the one that precedes it, unless their dates say otherwise."""
    visits = list(state.visits)
    if place := visits.index(visit_of(state, visit_id)):
        dates = [date_of(state, visit.id) for visit in visits[place - 1 : place + 1]]
        if all(dates) and dates[0] < dates[1]:
            raise PialError("The visits are in the order of their dates. Correct a date to change it.")
        visits[place - 1], visits[place] = visits[place], visits[place - 1]
    return replace(state, visits=tuple(visits)) if place else state
