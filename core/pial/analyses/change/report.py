"""The files of a comparison of two visits: figures as JSON, maps, and a report."""

from __future__ import annotations

import json
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from PIL import Image

from pial import __version__
from pial.analyses.analysis import Files, Measures
from pial.analyses.follow.course import percent_change
from pial.analyses.follow.report import lesion_masks, lesion_section, segments_file, white_matter_map
from pial.analyses.follow.tables import lesion_figures
from pial.analyses.follow.timeline import timeline_of
from pial.analyses.measures import measures_of
from pial.analyses.registry import FOLLOW
from pial.findings import Quality
from pial.io.masks import NamedMask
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
WHITE_MATTER_FILE = "lesion_change.nii.gz"
_SIDE, _SHOWN_FROM_MM = 330, 0.25
_CARRIED = "A segment that only one visit has is carried to the other by registration, which follows moving edges."


@dataclass(frozen=True, eq=False)
class SegmentChange:
    """A segment's volume at each visit, and the segment as the later visit has it."""

    later: NamedMask
    before_ml: float
    after_ml: float

    @property
    def pct(self) -> float | None:
        """The change as a share of the earlier volume, or None if the segment is new."""
        return percent_change(self.after_ml, self.before_ml)


def segment_changes(state: State, result: Result) -> list[SegmentChange]:
    """Return a row for each carried segment that both visits still have. One that was corrected counts as it is."""
    if not result.data.get("segments") or {result.data["drawn_at"], result.data["carried_to"]} - {
        one.id for one in state.visits
    }:
        return []
    source, target = (at_visit(state, result.data[key]) for key in ("drawn_at", "carried_to"))
    rows, is_backward = [], result.data["drawn_at"] != result.visit
    for row in result.data["segments"]:
        is_given = "given" in row and target.has(row["given"])
        other = target.segment(row["given"]) if is_given else target.with_role(row.get("role", "-"))
        if not source.has(row["id"]) or other is None:
            continue
        drawn, ml = source.segment(row["id"]), source.volume_ml(row["id"])
        is_own = is_given or bool(other.outlines) or (target.block(other.id).values & MANUAL).any()
        volumes = ml, target.volume_ml(other.id) if is_own else ml * row["ratio"]
        mask = source.mask(drawn.id) if is_backward else target.mask(other.id)
        if volumes[is_backward]:
            before_ml, after_ml = volumes[::-1] if is_backward else volumes
            rows.append(SegmentChange(NamedMask(drawn.id, drawn.name, drawn.colour, mask), before_ml, after_ml))
    return rows


def lesion_changes(state: State) -> list[SegmentChange]:
    """Return a row for each lesion segment that the first and the last visit both have, be it empty."""
    if (result := state.result(FOLLOW)) is None:
        return []
    first, last = (at_visit(state, state.visits[at].id) for at in (0, -1))
    earlier, later = ({named.id: named for named in lesion_masks(visit)} for visit in (first, last))
    rows = []
    for key, named in (earlier | later).items():
        if result.settings["as_given"] or key in earlier.keys() & later.keys():
            there = later.get(key) or NamedMask(key, named.name, named.colour, np.zeros(last.scan.shape, bool))
            before_ml = earlier[key].count * first.scan.voxel_ml if key in earlier else 0.0
            rows.append(SegmentChange(there, before_ml, there.count * last.scan.voxel_ml))
    return rows


def segments_table(rows: list[SegmentChange]) -> Table:
    """Return the segments' volumes as text."""
    cells = tuple((row.later.name, f"{row.before_ml:.2f}", f"{row.after_ml:.2f}", f"{row.pct:+.1f}") for row in rows)
    return Table("segments", "Segments", ("Segment", "Earlier ml", "Later ml", "%"), cells, _CARRIED)


def summary(measures: Measures) -> str:
    """Return the change of the brain and its ventricles as sentences."""
    if measures.figures.get("brain_pct") is None:
        return "The two visits cannot be compared."
    sentences = []
    for part, title in (("brain", "brain"), ("ventricles", "lateral ventricles")):
        pct, ml, rate = (measures.figures.get(f"{part}_{name}") for name in ("pct", "ml", "pct_per_year"))
        digits = 2 if part == "brain" else 0
        if pct is not None:
            yearly = "" if rate is None else f", which is {rate:+.{digits}f}% a year"
            sentences.append(f"The {title} changed by {pct:+.{digits}f}% ({ml:+.1f} ml){yearly}.")
    return " ".join(sentences)


def all_findings(state: State, measures: Measures) -> Quality:
    """Return the verdict on the brain's change together with that on the lesions, if they were followed."""
    lesions = measures_of(state, result).findings if (result := state.result(FOLLOW)) else ()
    return Quality.of(dict.fromkeys((*lesions, *measures.findings)))


def change_files(state: State, result: Result, measures: Measures) -> Files:
    """Return the maps, the segments at the later visit, the report and, last, the figures.

    If the lesions were followed, they lead the report.
    """
    if not result.maps:
        return {}  # an earlier Pial stored none of its figures
    maps, last = {one.key: one.volume for one in result.maps}, at_visit(state, state.visits[-1].id)
    files: dict[str, Any] = {f"{key}.nii.gz": one.with_data(np.nan_to_num(one.data)) for key, one in maps.items()}
    rows, quality = [*lesion_changes(state), *segment_changes(state, result)], all_findings(state, measures)
    masks = [row.later for row in rows if row.later.cropped.shape == last.scan.shape]
    if masks:
        files[SEGMENTS_FILE] = segments_file(last.scan, masks)
    pictures = list(_figures(maps, measures.figures["brain_pct"] is not None))
    sections, lesions = [{"title": summary(measures), "tables": measures.tables, "figures": pictures}], []
    if (followed := state.result(FOLLOW)) is not None:
        timeline, measured = timeline_of(state, followed), measures_of(state, followed)
        sections, lesions = [lesion_section(timeline, measured), *sections], lesion_figures(timeline)
        files |= {f"change_{table.key}.csv": table for table in measured.tables}
    if (changes := white_matter_map(last)) is not None:
        files[WHITE_MATTER_FILE] = changes
    figures = {
        **measures.figures,
        "status": quality.status,
        "findings": [{"message": finding.message, "kind": finding.kind} for finding in quality.findings],
        "segments": [
            {"name": row.later.name, "before_ml": row.before_ml, "after_ml": row.after_ml, "pct": row.pct}
            for row in rows
        ],
        "lesions": lesions,
        "before_to_after": result.data["before_to_after"],
    }
    page = render_template("change.html", findings=quality.findings, sections=sections, version=__version__)
    return files | {REPORT_FILE: page, FIGURES_FILE: json.dumps(figures, indent=2) + "\n"}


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
