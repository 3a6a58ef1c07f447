"""The figures of a study's plan, as the panel, the views and the report all state them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.analyses.registry import REGIONS, VESSELS
from pial.analyses.staleness import outdated_results
from pial.analyses.vessels.analysis import EXPECTED_SINUSES, SINUSES, THICK_SLICES
from pial.analyses.vessels.pipeline import MISSED_SINUS
from pial.io.csv_table import write_csv
from pial.measure.trajectory import Passage, angle_degrees, passage
from pial.planning.segment_kinds import avoided_segments
from pial.planning.sides import side_in_words
from pial.progress import SILENT, Progress
from pial.study.anatomy import LANDMARKS_MNI
from pial.study.kinds import TRACT
from pial.study.plan import Mark
from pial.study.state import Segment, State
from pial.surface.camera import Point, as_point

PASSAGE_HEADER = ("Path in mm", "Enters", "Inside", "Clear")
PARTLY_FOUND, EXPECTED = "partly found", "expected"


@dataclass(frozen=True)
class Encounter:
    """How a trajectory meets one segment."""

    name: str
    passage: Passage
    is_avoided: bool = False
    doubt: str = ""
    """`PARTLY_FOUND` or `EXPECTED`, if the segment is not all that there is of the thing itself."""

    @property
    def clearance(self) -> str:
        """The clearance in mm as text. That from something only partly found is an upper bound."""
        mm = self.passage.clearance_mm
        return {PARTLY_FOUND: f"≤ {mm:.1f}", EXPECTED: f"≈ {mm:.0f}"}.get(self.doubt, f"{mm:.1f}")

    @property
    def cells(self) -> tuple[str, ...]:
        """Text under `PASSAGE_HEADER`."""
        name = f"{self.name} ({self.doubt})" if self.doubt and self.doubt not in self.name else self.name
        if not self.passage.spans:
            return name, "", "", self.clearance
        return name, f"{self.passage.spans[0][0]:.1f}", f"{self.passage.inside_mm:.1f}", "0"

    @property
    def sentence(self) -> str:
        """The clearance in words."""
        name = f"“{self.name}”" + (f" ({self.doubt})" if self.doubt and self.doubt not in self.name else "")
        if self.passage.clearance_mm:
            return f"It passes {self.clearance} mm from {name}."
        return f"It {'crosses' if self.passage.spans else 'touches'} {name}."


def doubt_about(state: State, segment: Segment) -> str:
    """Return why a distance from a segment is not a distance from the thing itself, or "" if it is."""
    if segment.role == EXPECTED_SINUSES:
        return EXPECTED
    if segment.role == SINUSES:
        findings = result.findings if (result := state.result(VESSELS)) else ()
        return PARTLY_FOUND if any(finding.kind in (MISSED_SINUS, THICK_SLICES) for finding in findings) else ""
    # Thin vessels do not show, and tensors miss the fibres that cross others.
    return PARTLY_FOUND if segment.role == VESSELS or segment.kind == TRACT else ""


def size(mark: Mark) -> float:
    """Return an angle in degrees, or in mm a length, a flap's greatest span or a burr hole's diameter."""
    if mark.kind == "angle":
        return angle_degrees(*mark.points)
    if mark.kind == "burr hole":
        return mark.width_mm
    return max(math.dist(one, other) for one in mark.points for other in mark.points)


def reading(mark: Mark) -> str:
    """Return as text a length, an angle, or a landmark's place."""
    if mark.kind == "landmark":
        return place(mark.points[0])
    if mark.kind in ("flap", "burr hole"):
        return f"{size(mark):.0f} mm across"
    return f"{size(mark):.1f}°" if mark.kind == "angle" else f"{size(mark):.1f} mm"


def caption(mark: Mark) -> str:
    """Return the text that stands beside a mark in a view. An opening has none, which would cover what it shows."""
    if mark.kind in ("flap", "burr hole"):
        return ""
    if mark.kind == "landmark":
        return mark.name
    return f"{mark.name}: {reading(mark)}" if mark.kind == "trajectory" else reading(mark)


def place(point: Point) -> str:
    """Return the scanner's mm, as in "RAS -29.0, 14.0, 30.0". Its origin may lie anywhere, so they name no side."""
    return "RAS " + ", ".join(f"{round(mm, 1) + 0:.1f}" for mm in point)


def stereotaxic_place(point: Point) -> str:
    """Return mm from an origin in the midline with sides in place of signs, as in "L 29.0  A 14.0  S 30.0"."""
    return "  ".join(f"{sides[mm < 0]} {abs(mm):.1f}" for mm, sides in zip(point, ("RL", "AP", "SI"), strict=True))


def centre_in_words(state: State, segment_id: int) -> str:
    """Return a segment's centre and, if the midline is known, its side."""
    block = state.block(segment_id)
    voxel = np.argwhere(state.mask(segment_id, block.box)).mean(axis=0) + block.origin
    centre, side = place(as_point(state.scan.to_world(voxel))), side_in_words(state, segment_id)
    return f"{centre} ({side})" if side else centre


def encounters(state: State, trajectory: Mark, progress: Progress = SILENT) -> list[Encounter]:
    """Return every segment that has voxels: those crossed in the order met, then the others from the nearest."""
    found, avoided = [], avoided_segments(state)
    for done, segment in enumerate(state.segments):
        progress.report(done / len(state.segments))
        if not state.is_empty(segment.id):
            entry, target = trajectory.points
            way = passage(state.scan, state.mask(segment.id), entry, target, trajectory.width_mm)
            found.append(Encounter(segment.name, way, segment in avoided, doubt_about(state, segment)))
    return sorted(found, key=lambda met: (not met.passage.spans, met.passage.clearance_mm, met.passage.spans))


def write_measurements(path: str | Path, state: State) -> None:
    """Write a CSV row for each mark: its length or angle, its points in RAS mm, and its width.

    A flap has a row for each of its corners. AC, PC and Midline get a note while the cortex's names are out of date.
    """
    plan, outdated = state.plan, [one.message for one in outdated_results(state) if one.analysis == REGIONS]
    places = [f"{side}{number}" for number in (1, 2, 3) for side in "ras"]
    rows = []
    for mark in plan.marks:
        value = (
            ["", ""] if mark.kind == "landmark" else [round(size(mark), 2), "degrees" if mark.kind == "angle" else "mm"]
        )
        width = mark.width_mm if mark.kind in ("trajectory", "burr hole") else ""
        for some in [[corner] for corner in mark.points] if mark.kind == "flap" else [list(mark.points)]:
            points = [round(mm, 2) for point in some for mm in point]
            rows.append([mark.name, mark.kind, *value, *points, *[""] * (len(places) - len(points)), width])
            rows[-1] += [message * (mark.kind == "landmark" and mark.name in LANDMARKS_MNI) for message in outdated]
    write_csv(path, ["name", "kind", "value", "unit", *places, "width_mm", *["note"] * len(outdated)], rows)
