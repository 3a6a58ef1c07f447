"""The figures of a study's plan, as the panel, the views and the report all state them."""

from __future__ import annotations

import math
from dataclasses import dataclass
from pathlib import Path

from pial.io.csv_table import write_csv
from pial.measure.trajectory import Passage, angle_degrees, passage
from pial.progress import SILENT, Progress
from pial.study.plan import Mark, Plan
from pial.study.state import State
from pial.surface.camera import Point

PASSAGE_HEADER = ("Path in mm", "Enters", "Inside", "Clear")


@dataclass(frozen=True)
class Encounter:
    """How a trajectory meets one segment."""

    name: str
    passage: Passage

    @property
    def cells(self) -> tuple[str, ...]:
        """Text under `PASSAGE_HEADER`."""
        if not self.passage.spans:
            return self.name, "", "", f"{self.passage.clearance_mm:.1f}"
        return self.name, f"{self.passage.spans[0][0]:.1f}", f"{self.passage.inside_mm:.1f}", "0"


def size(mark: Mark) -> float:
    """An angle in degrees, or a length in mm."""
    return angle_degrees(*mark.points) if mark.kind == "angle" else math.dist(mark.points[0], mark.points[-1])


def reading(mark: Mark) -> str:
    """A length, an angle, or a landmark's place."""
    if mark.kind == "landmark":
        return place(mark.points[0])
    return f"{size(mark):.1f}°" if mark.kind == "angle" else f"{size(mark):.1f} mm"


def caption(mark: Mark) -> str:
    """What stands beside a mark in a view."""
    if mark.kind == "landmark":
        return mark.name
    return f"{mark.name}: {reading(mark)}" if mark.kind == "trajectory" else reading(mark)


def place(point: Point) -> str:
    return "  ".join(f"{sides[mm < 0]} {abs(mm):.1f}" for mm, sides in zip(point, ("RL", "AP", "SI"), strict=True))


def encounters(state: State, trajectory: Mark, progress: Progress = SILENT) -> list[Encounter]:
    """Every segment that has voxels: those crossed in the order met, then the others from the nearest."""
    found = []
    for done, segment in enumerate(state.segments):
        progress.report(done / len(state.segments))
        if not state.is_empty(segment.id):
            found.append(Encounter(segment.name, passage(state.scan, state.mask(segment.id), *trajectory.points)))
    return sorted(found, key=lambda each: (each.passage.clearance_mm, each.passage.spans))


def write_measurements(path: str | Path, plan: Plan) -> None:
    """A row for each mark: its length or angle, then its points in RAS mm."""
    header = ["name", "kind", "value", "unit", *(f"{side}{number}" for number in (1, 2, 3) for side in "ras")]
    rows = []
    for mark in plan.marks:
        value = (
            ["", ""] if mark.kind == "landmark" else [round(size(mark), 2), "degrees" if mark.kind == "angle" else "mm"]
        )
        cells = [mark.name, mark.kind, *value, *(round(mm, 2) for point in mark.points for mm in point)]
        rows.append(cells + [""] * (len(header) - len(cells)))
    write_csv(path, header, rows)
