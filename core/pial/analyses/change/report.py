"""The files of a comparison of two visits: figures as JSON, maps, and a report."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from PIL import Image

from pial import __version__
from pial.analyses.analysis import Files, Measures
from pial.io.masks import NamedMask
from pial.io.segments import write_segments
from pial.pages.slices import Figure, middle, slice_picture, tiled
from pial.pages.templates import render_template
from pial.spatial.resampling import resample_onto
from pial.study.results import Result, Table
from pial.study.state import State
from pial.study.visits import at_visit
from pial.study.voxels import MANUAL
from pial.volume import Volume

SUBTRACTION_WINDOW = (-0.4, 0.4)
SEGMENTS_FILE, REPORT_FILE, FIGURES_FILE = "segments_after.nii.gz", "change.html", "change.json"
_SIDE, _SHOWN_FROM_MM = 330, 0.25
_CARRIED = "Each segment was carried to the other visit by registration. Check it there: a new lesion is not found."


@dataclass(frozen=True, eq=False)
class SegmentChange:
    """A segment's volume at each visit, and the segment as the later visit has it."""

    later: NamedMask
    before_ml: float
    after_ml: float

    @property
    def pct(self) -> float:
        """The change as a share of the earlier volume."""
        return 100 * (self.after_ml / self.before_ml - 1)


def segment_changes(state: State, result: Result) -> list[SegmentChange]:
    """Return a row for each carried segment that both visits still have. One that was corrected counts as it is."""
    if not result.data.get("segments") or {result.data["drawn_at"], result.data["carried_to"]} - {
        one.id for one in state.visits
    }:
        return []
    source, target = (at_visit(state, result.data[key]) for key in ("drawn_at", "carried_to"))
    rows, is_backward = [], result.data["drawn_at"] != result.visit
    for row in result.data["segments"]:
        if not source.has(row["id"]) or (carried := target.with_role(row["role"])) is None:
            continue
        drawn, ml = source.segment(row["id"]), source.volume_ml(row["id"])
        is_corrected = bool(carried.outlines) or (target.block(carried.id).values & MANUAL).any()
        volumes = ml, target.volume_ml(carried.id) if is_corrected else ml * row["ratio"]
        mask = source.mask(drawn.id) if is_backward else target.mask(carried.id)
        if volumes[is_backward]:
            rows.append(
                SegmentChange(NamedMask(drawn.id, drawn.name, drawn.colour, mask), *volumes[:: 1 - 2 * is_backward])
            )
    return rows


def segments_table(rows: list[SegmentChange]) -> Table:
    """Return the segments' volumes as text."""
    cells = tuple((row.later.name, f"{row.before_ml:.2f}", f"{row.after_ml:.2f}", f"{row.pct:+.1f}") for row in rows)
    return Table("segments", "Segments", ("Segment", "Earlier ml", "Later ml", "%"), cells, _CARRIED)


def summary(measures: Measures) -> str:
    """Return the brain's change as a sentence."""
    if (pct := measures.figures.get("brain_pct")) is None:
        return "The two visits cannot be compared."
    return f"The brain changed by {pct:+.2f}% ({measures.figures['brain_ml']:+.1f} ml)."


def change_figures(state: State, result: Result, measures: Measures) -> dict[str, Any]:
    """Return the contents of `change.json`."""
    rows = segment_changes(state, result)
    return {
        **measures.figures,
        "status": measures.quality.status,
        "findings": [{"message": finding.message} for finding in measures.findings],
        "segments": [
            {"name": row.later.name, "before_ml": row.before_ml, "after_ml": row.after_ml, "pct": row.pct}
            for row in rows
        ],
        "before_to_after": result.data["before_to_after"],
    }


def change_files(state: State, result: Result, measures: Measures) -> Files:
    """Return the maps, the segments at the later visit, the report and, last, the figures."""
    if not result.maps:
        return {}  # an earlier Pial stored none of its figures
    maps = {one.key: one.volume for one in result.maps}
    files: dict[str, Any] = {f"{key}.nii.gz": one.with_data(np.nan_to_num(one.data)) for key, one in maps.items()}
    if rows := segment_changes(state, result):
        (later,) = {result.data["drawn_at"], result.data["carried_to"]} - {result.visit}
        files[SEGMENTS_FILE] = partial(
            write_segments, scan=at_visit(state, later).scan, masks=[row.later for row in rows]
        )
    figures = list(_figures(maps, measures.figures["brain_pct"] is not None))
    page = render_template(
        "change.html", summary=summary(measures), measures=measures, figures=figures, version=__version__
    )
    return files | {
        REPORT_FILE: page,
        FIGURES_FILE: json.dumps(change_figures(state, result, measures), indent=2) + "\n",
    }


def _figures(maps: dict[str, Volume], has_figure: bool) -> Iterator[Figure]:
    before = maps["halfway_before"]
    shift = resample_onto(maps["edge_shift"], before, order=0, outside=0)
    voxel, levels = middle(shift != 0), (0.0, 1.4)
    moved = [(shift < -_SHOWN_FROM_MM, "#3fb6ff"), (shift > _SHOWN_FROM_MM, "#ff9a3c")]

    def picture(image: Volume, masks: list, levels: tuple[float, float]) -> Image.Image:
        return tiled([slice_picture(image, masks, axis, voxel[axis], _SIDE, levels) for axis in (2, 1, 0)], 3)

    yield Figure("The earlier visit", picture(before, [], levels))
    yield Figure("The later visit", picture(maps["halfway_after"], [], levels))
    yield Figure("Later minus earlier. Mid-grey is no change.", picture(maps["subtraction"], [], SUBTRACTION_WINDOW))
    if has_figure:
        caption = f"Where the brain's edge moved by over {_SHOWN_FROM_MM} mm: blue shrank, and orange grew."
        yield Figure(caption, picture(before, moved, levels))
