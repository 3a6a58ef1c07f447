"""The figures of a study's plan, as the panel, the views and the report all state them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.analyses.brain.checks.places import side_name
from pial.io.csv_table import write_csv
from pial.measure.trajectory import Passage, angle_degrees, passage
from pial.planning.segment_kinds import avoided_segments
from pial.priors.atlas.model import AtlasFit
from pial.progress import SILENT, Progress
from pial.study.plan import Mark, Plan
from pial.study.state import State
from pial.surface.camera import Point, as_point

PASSAGE_HEADER = ("Path in mm", "Enters", "Inside", "Clear")


@dataclass(frozen=True)
class Encounter:
    """How a trajectory meets one segment."""

    name: str
    passage: Passage
    is_avoided: bool = False

    @property
    def cells(self) -> tuple[str, ...]:
        """Text under `PASSAGE_HEADER`."""
        if not self.passage.spans:
            return self.name, "", "", f"{self.passage.clearance_mm:.1f}"
        return self.name, f"{self.passage.spans[0][0]:.1f}", f"{self.passage.inside_mm:.1f}", "0"


def size(mark: Mark) -> float:
    """Return an angle in degrees, or a length in mm."""
    return angle_degrees(*mark.points) if mark.kind == "angle" else math.dist(mark.points[0], mark.points[-1])


def reading(mark: Mark) -> str:
    """Return as text a length, an angle, or a landmark's place."""
    if mark.kind == "landmark":
        return place(mark.points[0])
    return f"{size(mark):.1f}°" if mark.kind == "angle" else f"{size(mark):.1f} mm"


def caption(mark: Mark) -> str:
    """Return the text that stands beside a mark in a view."""
    if mark.kind == "landmark":
        return mark.name
    return f"{mark.name}: {reading(mark)}" if mark.kind == "trajectory" else reading(mark)


def place(point: Point) -> str:
    """Return the scanner's mm, as in "RAS -29.0, 14.0, 30.0". Its origin may lie anywhere, so they name no side."""
    return "RAS " + ", ".join(f"{round(mm, 1) + 0:.1f}" for mm in point)


def stereotaxic_place(point: Point) -> str:
    """Return mm from an origin in the midline with sides in place of signs, as in "L 29.0  A 14.0  S 30.0"."""
    return "  ".join(f"{sides[mm < 0]} {abs(mm):.1f}" for mm, sides in zip(point, ("RL", "AP", "SI"), strict=True))


def centre_in_words(state: State, segment_id: int, fit: AtlasFit | None) -> str:
    """Return a segment's centre and, given the atlas's fit, its side, so that this never rests on a picture alone."""
    block = state.block(segment_id)
    voxel = np.argwhere(state.mask(segment_id, block.box)).mean(axis=0) + block.origin
    centre = place(as_point(state.scan.to_world(voxel)))
    return centre if fit is None else f"{centre} ({side_name(fit, voxel) or 'midline'})"


def encounters(state: State, trajectory: Mark, progress: Progress = SILENT) -> list[Encounter]:
    """Return every segment that has voxels: those crossed in the order met, then the others from the nearest."""
    found, avoided = [], avoided_segments(state)
    for done, segment in enumerate(state.segments):
        progress.report(done / len(state.segments))
        if not state.is_empty(segment.id):
            entry, target = trajectory.points
            way = passage(state.scan, state.mask(segment.id), entry, target, trajectory.width_mm)
            found.append(Encounter(segment.name, way, segment in avoided))
    return sorted(found, key=lambda met: (not met.passage.spans, met.passage.clearance_mm, met.passage.spans))


def write_measurements(path: str | Path, plan: Plan) -> None:
    """Write a CSV row for each mark: its length or angle, its points in RAS mm, and a trajectory's width."""
    places = [f"{side}{number}" for number in (1, 2, 3) for side in "ras"]
    rows = []
    for mark in plan.marks:
        value = (
            ["", ""] if mark.kind == "landmark" else [round(size(mark), 2), "degrees" if mark.kind == "angle" else "mm"]
        )
        points = [round(mm, 2) for point in mark.points for mm in point]
        width = mark.width_mm if mark.kind == "trajectory" else ""
        rows.append([mark.name, mark.kind, *value, *points, *[""] * (len(places) - len(points)), width])
    write_csv(path, ["name", "kind", "value", "unit", *places, "width_mm"], rows)
