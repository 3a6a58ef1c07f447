"""What a click or a drag in the 3D view means for the plan. Free of Qt."""

from __future__ import annotations

import numpy as np

from pial.planning.lesion_planning import centre_of
from pial.planning.scalp import scalp_along
from pial.planning.segment_kinds import possible_lesions
from pial.rendering.shown_surfaces import handle_end
from pial.study.state import State
from pial.surface.camera import Size
from pial.surface.picking import hit_at, pick
from pial.surface.solid import Solid
from pial.surface.stage import Stage
from pial.volume import Array
from pial_app.tools.measuring import MeasuringTool, TrajectoryTool
from pial_app.tools.tool import GRAB_PIXELS

_HIDDEN_MM = 30.0
"""An entry further than this behind the near scalp is on the far side, and cannot be grabbed."""
_BEHIND_MM = 150.0


def clicked_point(state: State, stage: Stage, pixel: Array, size: Size, tool: MeasuringTool | None) -> Array | None:
    """Return the RAS point that a click stands for: the centre of a lesion, unless it measures or places an entry."""
    is_path = isinstance(tool, TrajectoryTool)
    if tool is not None and not (is_path and tool.points):
        return pick(stage, pixel, size, outermost=is_path)
    lesions = [segment.id for segment in possible_lesions(state) if not state.is_empty(segment.id)]
    if (hit := hit_at(stage, pixel, size, stopping=lesions)) is None:
        return None
    return centre_of(state, hit.body.key, near=hit.point) if hit.body and hit.body.key in lesions else hit.point


def scalp_under(state: State, stage: Stage, skin: Solid, pixel: Array, size: Size) -> Array | None:
    """Return the point of the near scalp at a pixel, whether or not the skin is shown."""
    point, forward = stage.camera.unproject(pixel, size), stage.camera.axes[2]
    behind = point + forward * ((skin.corners.mean(axis=0) - point) @ forward + _BEHIND_MM)
    return scalp_along(state, skin, behind, -forward)


def entry_under(state: State, stage: Stage, skin: Solid, pixel: Array, size: Size) -> int | None:
    """Return the index of the trajectory whose entry or handle is at a pixel, on the near side of the head."""
    for index, mark in reversed(list(enumerate(state.plan.marks))):
        if mark.kind != "trajectory":
            continue
        handle = stage.camera.project(np.linspace(mark.points[0], handle_end(mark), 25), size)
        if np.linalg.norm(handle - pixel, axis=1).min() <= GRAB_PIXELS:
            near = scalp_under(state, stage, skin, handle[0], size)
            if near is None or (mark.points[0] - near) @ stage.camera.axes[2] < _HIDDEN_MM:
                return index
    return None
