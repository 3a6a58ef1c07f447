"""Suggesting a flap with its burr holes, and checking those that a plan has."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from pial.errors import PialError
from pial.measure.trajectory import labels_crossed
from pial.planning.lesion_planning import path_to
from pial.planning.measuring import doubt_about
from pial.planning.openings import Opening, onto_skin, opening_of
from pial.planning.scalp_distances import ScalpPlace, place_on_scalp, with_scalp_landmarks
from pial.planning.segment_kinds import is_sinus, possible_lesions
from pial.planning.vault import NO_SKIN, Scalp, require_scalp
from pial.progress import SILENT, Progress
from pial.study.edits.segments import update_segment
from pial.study.kinds import VESSEL
from pial.study.plan import BURR_HOLE_MM, Mark
from pial.study.state import BRAIN, Segment, State
from pial.study.study import Edit
from pial.surface.camera import Camera, as_point
from pial.volume import Array

_CORNERS = 8
_ROUND_LESION_MM, _LEAST_RADIUS_MM, _SMALLEST_RADIUS_MM = 10.0, 15.0, 4.0
_FROM_SINUS_MM = 2.0
_NARROWEST_MM, _ONE_HOLE_BELOW_MM = 20.0, 50.0


@dataclass(frozen=True, eq=False)
class OpeningReview:
    """A flap or a burr hole with its place on the head, its distance from the sinuses, and its warnings."""

    opening: Opening
    place: ScalpPlace
    """Of its centre."""
    sinus: str
    """The distance beside it of the nearest sinus, in words; "" if none is segmented."""
    warnings: list[str]

    @property
    def size(self) -> str:
        """Its length and width, or a burr hole's diameter."""
        mark = self.opening.mark
        return "{:.0f} × {:.0f} mm".format(*self.opening.size_mm) if mark.kind == "flap" else f"{mark.width_mm:g} mm"


def review_openings(state: State, progress: Progress = SILENT) -> list[OpeningReview]:
    """Return the review of each flap and burr hole of a plan, or raise `PialError` if there is no scalp under them."""
    if not state.plan.openings:
        return []
    scalp, sinuses, reviews = require_scalp(state, progress), _sinus_points(state), []
    for mark in state.plan.openings:
        progress.check()
        opening, warnings, sinus = opening_of(scalp, mark), [], ""
        warnings += [f"Part of it lies {fault}." for fault in dict.fromkeys(scalp.faults(opening.outline)) if fault]
        if sinuses:
            mm, segment = min(((opening.distance_mm(at), key) for key, at in sinuses.items()), key=lambda met: met[0])
            mm = max(mm - min(state.scan.spacing) / 2, 0)
            doubt = f" ({doubt})" if (doubt := doubt_about(state, segment)) else ""
            sinus = f"none near{doubt}" if math.isinf(mm) else f"{mm:.0f} mm{doubt}"
            if mm < 1:
                warnings.append(f"It lies {'beside' if mm else 'over'} “{segment.name}”{doubt}.")
        crossings = [_meets_brain(state, path) for path in state.plan.trajectories]
        if mark.kind == "flap" and crossings and not opening.covers(crossings).any():
            warnings.append("No path reaches the brain through it.")
        reviews.append(OpeningReview(opening, place_on_scalp(scalp, state.plan, opening.centre), sinus, warnings))
    return reviews


def suggest_flap(state: State, path: Mark, progress: Progress = SILENT) -> Edit:
    """Return the edit that adds a flap round a path, with burr holes on its rim and any scalp landmarks it lacks.

    The flap spans the lesion that the path meets, as seen along the path, with a margin. Its rim is drawn in where it
    would leave the vault or lie over a sinus, and pushed out on the other side.
    """
    scalp, way_out = require_scalp(state, progress), np.subtract(path.points[0], path.points[1])
    if not way_out.any() or (entry := scalp.along(path.points[1], way_out)) is None:
        raise PialError(f"The line of “{path.name}” does not meet the scalp within the scan.")
    if fault := scalp.bars("flap", entry):
        raise PialError(f"“{path.name}” enters {fault}, which is no place for a craniotomy.")
    # A slanting path meets the skull to one side of its entry.
    outward = scalp.outward(entry)
    over_brain = onto_skin(scalp.skin, _meets_brain(state, path)[None], outward)[0]
    centre, axes = (entry + over_brain) / 2, Camera().facing(outward).axes[:2]
    turns = np.linspace(0, 2 * np.pi, _CORNERS, endpoint=False)
    ways = np.column_stack([np.cos(turns), np.sin(turns)]) @ axes
    radii = np.maximum(_lesion_reach(state, path, ways) + _ROUND_LESION_MM, _LEAST_RADIUS_MM)
    radii += np.abs(ways @ (entry - centre))
    sinuses = np.vstack([np.empty((0, 3)), *_sinus_points(state).values()])

    # Doubtful skin is taken, with its warning, only where the flap would else be too narrow to work through.
    for allowed in ([""], ["", NO_SKIN]):
        progress.check()
        fit = partial(_fitted_flap, scalp, centre, outward, ways, sinuses, allowed)
        fitted, _ = fit(radii)
        # What one side has lost, the other makes up.
        _, flap = fit(fitted + np.roll(radii - fitted, _CORNERS // 2))
        if flap.size_mm[1] >= _NARROWEST_MM:
            break

    def is_free(point: Array) -> bool:
        hole = opening_of(scalp, Mark("burr hole", "", (as_point(point),), BURR_HOLE_MM))
        return not any(scalp.faults(hole.outline)) and hole.distance_mm(sinuses) >= _FROM_SINUS_MM

    corners = np.array(flap.mark.points)
    holes = _burr_holes(corners, list(map(is_free, corners))) or list(filter(is_free, (entry, flap.centre)))[:1]

    def change(now: State) -> State:
        plan = with_scalp_landmarks(scalp, now.plan).with_mark("flap", corners)
        for hole in holes:
            plan = plan.with_mark("burr hole", [hole])
        return replace(now, plan=plan)

    return Edit("Suggest a flap", change)


def show_under_openings(state: State) -> State:
    """Return the study with the brain, the vessels and the lesions shown in 3D."""
    vessels = [segment for segment in state.own_segments if segment.kind == VESSEL]
    for segment in (state.segment(BRAIN), *vessels, *possible_lesions(state)):
        state = update_segment(state, segment.id, in_3d=True)
    return state


def _fitted_flap(
    scalp: Scalp, centre: Array, outward: Array, ways: Array, sinuses: Array, allowed: list[str], radii: Array
) -> tuple[Array, Opening]:
    """Return the radii and shape of a flap that is drawn in wherever it leaves the vault or nears a sinus."""
    import shapely

    while True:
        # The head curves away under the rim of a wide flap.
        corners = onto_skin(scalp.skin, centre + radii[:, None] * (ways - outward / 3), outward)
        flap = opening_of(scalp, Mark("flap", "", tuple(map(as_point, corners))))
        near = flap.beneath(sinuses)
        near = near[shapely.contains_xy(flap.region.buffer(_FROM_SINUS_MM), *near.T)]
        off_vault = flap.locate(flap.outline[~np.isin(scalp.faults(flap.outline), allowed)])[:, :2]
        faults = np.vstack([near, off_vault]) - flap.locate(centre)[:2]
        to_blame = np.unique((faults @ (ways @ flap.axes[:2].T).T).argmax(axis=1))
        if not (is_drawn_in := np.isin(np.arange(len(ways)), to_blame) & (radii > _SMALLEST_RADIUS_MM)).any():
            return radii, flap
        radii = radii - is_drawn_in


def _burr_holes(corners: Array, is_free: list[bool]) -> list[Array]:
    """Return corners that are clear for a burr hole and far apart, from the back: one for a small flap, else three."""
    free = sorted(corners[is_free], key=lambda corner: corner[1])
    holes, count = free[:1], 1 if np.linalg.norm(np.ptp(corners, axis=0)) < math.sqrt(2) * _ONE_HOLE_BELOW_MM else 3
    while len(holes) < min(count, len(free)):
        holes.append(max(free, key=lambda corner: min(math.dist(corner, hole) for hole in holes)))
    return holes


def _lesion_reach(state: State, path: Mark, ways: Array) -> Array:
    """Return how far the lesion that a path meets reaches from its target, in each of some directions."""
    met = [lesion for lesion in possible_lesions(state) if path_to(state, lesion.id, path) is path]
    if not met:
        return np.zeros(len(ways))
    points = state.scan.to_world(np.argwhere(state.mask(min(met, key=lambda lesion: state.volume_ml(lesion.id)).id)))
    return ((points - path.points[1]) @ ways.T).max(axis=0)


def _meets_brain(state: State, path: Mark) -> Array:
    """Return where a path first meets the brain or a lesion on it, or its entry if it meets neither."""
    entry, target = np.array(path.points)
    mask = np.logical_or.reduce(
        [state.mask(segment.id) for segment in (state.segment(BRAIN), *possible_lesions(state))]
    )
    if not (spans := labels_crossed(state.scan, mask, entry, target)):
        return entry
    return entry + (target - entry) * spans[0][1] / math.dist(entry, target)


def _sinus_points(state: State) -> dict[Segment, Array]:
    sinuses = [segment for segment in filter(is_sinus, state.segments) if not state.is_empty(segment.id)]
    return {segment: state.scan.to_world(np.argwhere(state.mask(segment.id))) for segment in sinuses}
