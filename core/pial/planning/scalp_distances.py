"""Distances as a tape measure gives them, along the scalp from the nasion, the tragus and the midline."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from pial.errors import PialError
from pial.planning.vault import Scalp, is_within_scan, require_scalp
from pial.priors.atlas import lookup
from pial.progress import SILENT, Progress
from pial.study.plan import Plan
from pial.study.state import State
from pial.study.study import Edit
from pial.surface.camera import unit
from pial.surface.projection import exit_points
from pial.volume import Array

NASION, VERTEX, INION, LEFT_TRAGUS, RIGHT_TRAGUS = "Nasion", "Vertex", "Inion", "Left tragus", "Right tragus"
SCALP_LANDMARKS = {
    NASION: (0.0, 78.0, -33.0),
    VERTEX: (0.0, -20.0, 87.0),
    INION: (0.0, -107.0, -22.0),
    LEFT_TRAGUS: (-76.0, -14.0, -47.0),
    RIGHT_TRAGUS: (76.0, -14.0, -47.0),
}
"""Where each lies on the skin of the head atlas. The first three span the midline."""
PLACE_HEADER = ("From nasion", "From midline", "From tragus")
TAPE_NOTE = (
    "Distances are as a tape gives them: back from the nasion along the midline, out from there, and straight from the "
    "tragus of that side. The landmarks start where the atlas expects them: check each. A dash means that a landmark "
    "is missing or off the skin, or that the tape would leave the scan."
)

_OUTWARD = {NASION: (0, 1, 0), VERTEX: (0, 0, 1), INION: (0, -1, 0), LEFT_TRAGUS: (-1, 0, 0), RIGHT_TRAGUS: (1, 0, 0)}
_UNDER_SKIN_MM, _FROM_ATLAS_MM, _ON_SKIN_MM = 20.0, 10.0, 3.0
_STEP = np.radians(1.5)
_INSIDE_MM = 40.0
_LONGEST_CUT_MM = 40.0
"""Where the scan's edge flattens this much of a head, the tape falls short by about half a millimetre."""
_TILTS = np.radians((0, -12, 12, -24, 24))


@dataclass(frozen=True)
class ScalpPlace:
    """Where a point lies on the scalp, in mm. None is a distance that cannot be measured."""

    behind_nasion: float | None = None
    """Along the midline, to the point of it that is nearest."""
    from_midline: float | None = None
    from_tragus: float | None = None
    side: str = ""
    """Of the midline and of the tragus: "left", "right", or "" if the midline is not known."""

    @property
    def cells(self) -> tuple[str, ...]:
        """Text under `PLACE_HEADER`."""
        distances = (self.behind_nasion, ""), (self.from_midline, self.side), (self.from_tragus, self.side)
        return tuple("–" if mm is None else f"{mm:.0f} mm {side * (mm >= 1)}".strip() for mm, side in distances)


def with_scalp_landmarks(scalp: Scalp, plan: Plan) -> Plan:
    """Return the plan with each scalp landmark that it lacks, on the skin nearest to where the atlas has it.

    Where the scan shows no skin there, as on a defaced head, the landmark stays at the atlas's place. It then still
    marks the midline, but no distance is measured from it.
    """
    if scalp.fit is None:
        return plan
    for name in [name for name in SCALP_LANDMARKS if plan.landmark(name) is None]:
        ends = np.array(
            [SCALP_LANDMARKS[name], np.subtract(SCALP_LANDMARKS[name], _UNDER_SKIN_MM * unit(_OUTWARD[name]))]
        )
        expected, inside = scalp.scan.to_world(lookup.from_atlas(scalp.fit, ends.T.astype(np.float32)))
        (point,) = exit_points(scalp.skin, inside, expected - inside)
        beyond_mm = float(np.linalg.norm(point - inside) - np.linalg.norm(expected - inside))
        # A blurred face must not pass for the nasion. Elsewhere fat and muscle vary more, and a tight field of view may
        # just touch the skin.
        if is_within_scan(scalp.scan, point):
            is_skin = abs(beyond_mm) < _FROM_ATLAS_MM * (1 if name == NASION else 2)
        else:
            is_skin = name != NASION and 0 < beyond_mm < 2 * _FROM_ATLAS_MM
        plan = plan.with_mark("landmark", [point if is_skin else expected], name)
    return plan


def add_scalp_landmarks(state: State, progress: Progress = SILENT) -> Edit:
    """Return the edit that adds the scalp landmarks which a study lacks."""
    if (scalp := require_scalp(state, progress)).fit is None:
        names = ", ".join(SCALP_LANDMARKS)
        raise PialError(f"The head atlas was not fitted. Place landmarks by hand, and name them {names}.")
    return Edit("Place the scalp's landmarks", lambda now: replace(now, plan=with_scalp_landmarks(scalp, now.plan)))


def place_on_scalp(scalp: Scalp, plan: Plan, point: ArrayLike) -> ScalpPlace:
    """Return the distances of a point of the skin from a plan's scalp landmarks."""
    point, midline = np.asarray(point, float), [plan.landmark(name) for name in (NASION, VERTEX, INION)]
    if None in midline or not (_is_on_skin(scalp, point) and is_within_scan(scalp.scan, point)):
        return ScalpPlace()
    nasion, vertex, inion = np.array(midline)
    if not np.linalg.norm(right := np.cross(inion - nasion, vertex - nasion)):
        return ScalpPlace()
    is_left = (point - nasion) @ right * np.sign(right[0]) < 0
    centre = (nasion + vertex + inion) / 3
    arc = _section(scalp, centre, nasion, vertex, _angle(centre, nasion, vertex, inion) + np.radians(40))
    foot = int(np.nan_to_num(np.linalg.norm(arc - point, axis=1), nan=np.inf).argmin())
    tragus = plan.landmark(LEFT_TRAGUS if is_left else RIGHT_TRAGUS)
    has_nasion = _is_on_skin(scalp, nasion) and is_within_scan(scalp.scan, nasion)
    return ScalpPlace(
        _taut_length(scalp, arc[: foot + 1], centre) if has_nasion else None,
        tape_mm(scalp, arc[foot], point),
        None if tragus is None else tape_mm(scalp, np.array(tragus), point),
        "left" if is_left else "right",
    )


def tape_mm(scalp: Scalp, start: Array, end: Array) -> float | None:
    """Return the length of a taut tape between two points of the skin, or None if it would leave the scan.

    It is the shortest of the convex outlines in which a few planes through both points cut the head.
    """
    if not (_is_on_skin(scalp, start) and _is_on_skin(scalp, end)):
        return None
    if (chord_mm := float(np.linalg.norm(end - start))) < _ON_SKIN_MM:
        return chord_mm
    middle, along = (start + end) / 2, unit(end - start)
    outward = scalp.outward([start, end])
    sideways = unit(np.cross(along, outward))
    lengths = []
    for tilt in _TILTS:
        centre = middle - _INSIDE_MM * (np.cos(tilt) * np.cross(sideways, along) + np.sin(tilt) * sideways)
        arc = _section(scalp, centre, start, end, _angle(centre, start, end, end))
        lengths.append(_taut_length(scalp, np.vstack([start, arc[1:-1], end]), centre))
    # If the upright plane leaves the scan, a tilted one would only measure a detour round the gap.
    return None if lengths[0] is None else min(length for length in lengths if length is not None)


def _frame(centre: Array, start: Array, towards: Array) -> Array:
    """Return two unit rows in the plane of three points: to the start, and at right angles to that."""
    first = unit(start - centre)
    return np.array([first, unit(np.cross(np.cross(first, towards - centre), first))])


def _angle(centre: Array, start: Array, towards: Array, end: Array) -> float:
    x, y = _frame(centre, start, towards) @ (end - centre)
    return float(np.arctan2(y, x) % (2 * np.pi))


def _section(scalp: Scalp, centre: Array, start: Array, towards: Array, angle: float) -> Array:
    """Return points of the skin in a plane, from `start` on through an angle in radians as seen from `centre`."""
    turns = np.linspace(0, angle, int(angle / _STEP) + 2)
    directions = np.column_stack([np.cos(turns), np.sin(turns)]) @ _frame(centre, start, towards)
    return exit_points(scalp.skin, np.tile(centre, (len(turns), 1)), directions)


def _taut_length(scalp: Scalp, arc: Array, centre: Array) -> float | None:
    """Return the length of a line in a plane round `centre`, drawn taut over its hollows."""
    if not np.isfinite(arc).all():
        return None
    if np.linalg.norm(np.diff(arc, axis=0), axis=1) @ ~is_within_scan(scalp.scan, arc[1:]) > _LONGEST_CUT_MM:
        return None
    taut: list[Array] = []
    for point in arc:
        # A point that turns away from the centre lies in a hollow.
        while (
            len(taut) > 1
            and np.cross(taut[-1] - taut[-2], point - taut[-1]) @ np.cross(taut[-1] - centre, point - centre) < 0
        ):
            taut.pop()
        taut.append(point)
    return float(np.linalg.norm(np.diff(taut, axis=0), axis=1).sum())


def _is_on_skin(scalp: Scalp, point: Array) -> bool:
    is_inside = scalp.skin.contains(point + _ON_SKIN_MM * np.vstack([np.eye(3), -np.eye(3)]))
    return bool(is_inside.any() and not is_inside.all())
