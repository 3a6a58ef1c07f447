"""What planning adds to the 3D view: the scalp's clearance, a craniotomy's outline and the cortex's regions."""

from __future__ import annotations

from functools import partial

from pial.planning.lesion_planning import Craniotomy, craniotomy, path_to
from pial.planning.region_names import region_colouring
from pial.planning.scalp import clearance_colouring, obstacles
from pial.rendering.shown_surfaces import CLEARANCE, CRANIOTOMY, REGIONS, Part, skin_part
from pial.study.anatomy import LANDMARKS_MNI
from pial.study.plan import Mark, SceneView
from pial.study.state import BRAIN, State
from pial.surface.camera import as_point
from pial.surface.stage import Rod

CORTEX_INK, SCALP_INK = "#ffe14d", "#a259ff"
"""The colours of a lesion's outline on the cortex and on the scalp."""

_LINE_RADIUS_MM = 0.7


def planned_path(state: State, view: SceneView) -> Mark | None:
    """Return the trajectory that is being planned, if there is any."""
    index = state.plan.trajectory_index(view.path)
    return None if index is None else state.plan.marks[index]


def shown_marks(state: State, view: SceneView) -> tuple[Mark, ...]:
    """Return the marks to draw. AC, PC and Midline would seem to lie on the cortex, so they need a cut or slices."""
    if view.clip or view.slices:
        return state.plan.marks
    return tuple(mark for mark in state.plan.marks if mark.kind != "landmark" or mark.name not in LANDMARKS_MNI)


def plan_parts(state: State, view: SceneView) -> list[Part]:
    """Return the parts that a view's planning aids need."""
    parts, path, brain = [], planned_path(state, view), state.block(BRAIN)
    if path is not None:
        parts.append(skin_part(state))  # an entry drags over the scalp even while that is hidden
    if path is not None and view.clearance_map and view.skin:
        avoided = [state.block(segment.id) for segment in obstacles(state, path)]
        made_from: tuple[object, ...] = state.scan, brain, path.points[1], path.width_mm, state.anatomy, *avoided
        parts.append(Part(CLEARANCE, made_from, make=partial(clearance_colouring, state, path)))
    if (lesion := view.outlined) is not None and state.has(lesion) and not state.is_empty(lesion):
        along = path_to(state, lesion, path)
        made_from = state.scan, brain, state.block(lesion), along
        parts.append(Part(CRANIOTOMY, made_from, make=partial(craniotomy, state, lesion, along)))
    if state.anatomy is not None and view.regions != "none":
        parts.append(Part(REGIONS, (state.anatomy, view.regions), make=lambda _: region_colouring(state, view.regions)))
    return parts


def outline_rods(outline: Craniotomy | None, on_scalp: bool = True, on_cortex: bool = True) -> tuple[Rod, ...]:
    """Return a craniotomy's lines as rods."""
    if outline is None:
        return ()
    inks = (CORTEX_INK, outline.on_cortex * on_cortex), (SCALP_INK, outline.on_scalp * on_scalp)
    return tuple(Rod(tuple(map(as_point, line)), _LINE_RADIUS_MM, ink) for ink, lines in inks for line in lines)
