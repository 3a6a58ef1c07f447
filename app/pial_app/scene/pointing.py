"""What a click or a drag in the 3D view means for the plan. Free of Qt."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from pial.planning.lesion_planning import centre_of
from pial.planning.openings import opening_of
from pial.planning.scalp_distances import SCALP_LANDMARKS
from pial.planning.segment_kinds import possible_lesions
from pial.planning.vault import Scalp
from pial.rendering.shown_plan import shown_marks
from pial.rendering.shown_surfaces import handle_end
from pial.study.plan import Mark, SceneView
from pial.study.state import State
from pial.surface.camera import Point, Size, as_point
from pial.surface.picking import hit_at, pick
from pial.surface.stage import Stage
from pial.volume import Array
from pial_app.tools.measuring import MeasuringTool, TrajectoryTool
from pial_app.tools.tool import GRAB_PIXELS

_HIDDEN_MM = 30.0
"""A point further than this behind the near scalp is on the far side, and cannot be grabbed."""
_BEHIND_MM = 150.0


@dataclass(frozen=True, eq=False)
class Grip:
    """A point of a mark in the hand, or with `point_index` None a whole flap. `mark` is as it was when grabbed."""

    mark_index: int
    mark: Mark
    point_index: int | None
    offset: Array
    """From the pointer to that point, in pixels."""


def clicked_point(state: State, stage: Stage, pixel: Array, size: Size, tool: MeasuringTool | None) -> Array | None:
    """Return the RAS point that a click stands for: the centre of a lesion, unless it measures or places an entry."""
    is_path = isinstance(tool, TrajectoryTool)
    if tool is not None and not (is_path and tool.points):
        return pick(stage, pixel, size, outermost=is_path)
    lesions = [segment.id for segment in possible_lesions(state) if not state.is_empty(segment.id)]
    if (hit := hit_at(stage, pixel, size, stopping=lesions)) is None:
        return None
    return centre_of(state, hit.body.key, near=hit.point) if hit.body and hit.body.key in lesions else hit.point


def scalp_under(stage: Stage, scalp: Scalp, pixel: Array, size: Size) -> Array | None:
    """Return the point of the near skin at a pixel, whether or not the skin is shown."""
    point, forward = stage.camera.unproject(pixel, size), stage.camera.axes[2]
    behind = point + forward * ((scalp.skin.corners.mean(axis=0) - point) @ forward + _BEHIND_MM)
    return scalp.along(behind, -forward)


def grip_at(state: State, view: SceneView, stage: Stage, scalp: Scalp, pixel: Array, size: Size) -> Grip | None:
    """Return what can be dragged over the scalp at a pixel, on the near side of the head.

    That is a path's entry or handle, a flap's corner or its rim, a burr hole, or one of the scalp's landmarks.
    """
    found, shown = [], shown_marks(state, view)
    for index, mark in enumerate(state.plan.marks):
        for point_index, points in _handles(scalp, mark) if mark in shown else ():
            pixels = stage.camera.project(points, size)
            if (apart := np.linalg.norm(pixels - pixel, axis=1).min()) <= GRAB_PIXELS:
                near = scalp_under(stage, scalp, pixels[0], size)
                if near is None or (points[0] - near) @ stage.camera.axes[2] < _HIDDEN_MM:
                    anchor = np.mean(mark.points, axis=0) if point_index is None else mark.points[point_index]
                    grip = Grip(index, mark, point_index, stage.camera.project(anchor, size) - pixel)
                    found.append((point_index is None, apart, grip))
    return min(found, key=lambda one: one[:2])[2] if found else None


def dragged_points(stage: Stage, scalp: Scalp, grip: Grip, pixel: Array, size: Size) -> tuple[Point, ...] | None:
    """Return the points of a held mark with the pointer at a pixel, or None if it may not go there.

    Only a landmark may leave the vault, or something that is off it already.
    """
    mark, camera = grip.mark, stage.camera
    points = np.array(mark.points)
    if grip.point_index is None:
        pixels = camera.project(points, size)
        moving, to_pixels = list(range(len(points))), pixels - pixels.mean(axis=0) + pixel + grip.offset
    else:
        moving, to_pixels = [grip.point_index], (pixel + grip.offset)[None]
    moved = [scalp_under(stage, scalp, to, size) for to in to_pixels]
    if any(point is None for point in moved):
        return None
    if scalp.bars(mark.kind, np.array(moved)) and not scalp.bars(mark.kind, points[moving]):
        return None
    points[moving] = moved
    return tuple(map(as_point, points))


def _handles(scalp: Scalp, mark: Mark) -> list[tuple[int | None, Array]]:
    """Return the points at which each point of a mark is grabbed. None stands for all of a flap's."""
    if mark.kind == "trajectory":
        return [(0, np.linspace(mark.points[0], handle_end(mark), 25))]
    if mark.kind == "flap":
        corners: list[tuple[int | None, Array]] = list(enumerate(np.array(mark.points)[:, None]))
        return [*corners, (None, opening_of(scalp, mark).outline)]
    if mark.kind == "burr hole":
        # Its centre may be a flap's corner too, which the rim is not.
        return [(0, opening_of(scalp, mark).outline)]
    return [(0, np.array(mark.points))] if mark.kind == "landmark" and mark.name in SCALP_LANDMARKS else []
