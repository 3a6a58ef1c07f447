"""What is shown and exported of a stored result: its figures from the segments as they are now, and its files."""

from __future__ import annotations

import json
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np

from pial.analyses.analysis import Analysis, Files, Measures
from pial.analyses.registry import SEGMENT, analysis_named
from pial.analyses.staleness import OUT_OF_DATE, why_outdated
from pial.errors import PialError
from pial.findings import SCAN, Finding
from pial.io.masks import label_type
from pial.measure.volumes import VolumeRow, tabulate
from pial.study.digests import scan_checksum
from pial.study.results import UNRECORDED, Result
from pial.study.state import BRAIN, Segment, State
from pial.study.visits import at_visit
from pial.study.voxels import MANUAL
from pial.volume import AXES, Array, Volume

_CORRECTED = "Its segments were corrected by hand. The volumes follow that, but its other figures and tables do not."

_measured: WeakKeyDictionary[State, dict[str, Measures]] = WeakKeyDictionary()


def measures_of(state: State, result: Result) -> Measures:
    """Return the findings and figures of a result that the state shows. If it is out of date, every one says so.

    This can take a second the first time for each state, so call it on a worker.
    """
    known = _measured.setdefault(state, {})
    if result.analysis not in known:
        analysis = installed_analysis(result)
        measures = ((analysis and analysis.measure) or stored_measures)(at_visit(state, result.visit), result)
        known[result.analysis] = _marked(state, result, measures)
    return known[result.analysis]


def brain_measures(state: State) -> Measures:
    """Return the findings and volumes of the open visit's brain."""
    return measures_of(state, brain_result(state))


def brain_result(state: State) -> Result:
    """Return the brain's result, or for a brain that was only imported or drawn one that records nothing."""
    return state.result(SEGMENT) or Result(SEGMENT, analysis_named(SEGMENT).title, UNRECORDED, state.visit)


def files_of(state: State, result: Result, warnings: Iterable[str] = ()) -> Files:
    """Return the files of a result, but for its rows of `volumes.csv`. The last one says that they are complete.

    `warnings` are about the files that the run was given.
    """
    analysis, measures = installed_analysis(result), measures_of(state, result)
    make = (analysis and analysis.files) or usual_files
    return make(at_visit(state, result.visit), result, replace(measures, warnings=(*measures.warnings, *warnings)))


def installed_analysis(result: Result) -> Analysis | None:
    """Return the analysis that made a result, or None if its package is missing or does not load."""
    try:
        return analysis_named(result.analysis)
    except PialError:
        return None


def segments_of(state: State, result: Result) -> list[Segment]:
    """Return those of a result's segments that the open visit still has, in the order in which it found them."""
    by_role = {segment.role: segment for segment in state.segments}
    return [by_role[role] for role in result.segments if role in by_role]


def volume_rows(state: State, segments: Iterable[Segment]) -> tuple[VolumeRow, ...]:
    """Return each segment's volume, its share of the brain and, where it has a partner, its asymmetry."""
    chosen = list(segments)
    volumes = [(segment.name, state.volume_ml(segment.id)) for segment in chosen]
    rows = tabulate(volumes, state.volume_ml(BRAIN), [segment.pair for segment in chosen])
    return tuple(replace(row, segment=segment.id) for row, segment in zip(rows, chosen, strict=True))


def stored_measures(state: State, result: Result) -> Measures:
    """Return the stored findings, figures and tables, with the volumes of the result's segments as they are now."""
    segments, findings = segments_of(state, result), result.findings
    if (result.figures or result.tables) and any((state.block(one.id).values & MANUAL).any() for one in segments):
        findings = (*findings, Finding(_CORRECTED, kind="corrected"))
    return Measures(findings, volume_rows(state, segments), result.figures, result.tables)


def usual_files(state: State, result: Result, measures: Measures) -> Files:
    """Return the segments as one label map that counts from 1, each map and table, and the rest as JSON."""
    name, files = result.analysis, dict[str, Any]()
    values = {one.id: result.segments.index(one.role) + 1 for one in segments_of(state, result)}
    if result.segments:
        files[f"{name}.nii.gz"] = state.scan.with_data(label_map(state, values))
    files |= {f"{name}_{one.key}.nii.gz": one.volume for one in result.maps}
    files |= {f"{name}_{table.key}.csv": table for table in measures.tables}
    labels = {str(value): state.segment(segment_id).name for segment_id, value in values.items()}
    return files | {f"{name}.json": verdict_json(state.scan, measures, figures=dict(measures.figures), labels=labels)}


def label_map(state: State, values: dict[int, int]) -> Array:
    """Return one map with each segment's value, by its id. Where segments overlap, the smaller is on top."""
    labels = np.zeros(state.scan.shape, label_type(max(values.values(), default=0)))
    for segment_id in sorted(values, key=lambda key: -state.volume_ml(key)):
        box = state.block(segment_id).box
        labels[box][state.mask(segment_id, box)] = values[segment_id]
    return labels


def verdict_json(scan: Volume, measures: Measures, /, **more: object) -> str:
    """Return the status, the findings and the warnings as the text of a JSON file, with further entries."""
    quality = measures.quality
    findings = [_described(finding, scan) for finding in quality.findings]
    verdict = {"status": quality.status, "findings": findings, "warnings": measures.warnings}
    return json.dumps(verdict | {"scan": scan_checksum(scan), **more}, indent=2) + "\n"


def figure_text(value: float | None) -> str:
    """Return a figure as it is shown, to four significant digits. One that was not measured has no number."""
    return "not measured" if value is None else f"{value:.4g}" if abs(value) < 1e4 else f"{value:.0f}"


def settings_that_ran(result: Result) -> Iterator[tuple[str, str]]:
    """Yield the title and the value, as text, of each setting that played a part in a result."""
    return _settings(result.settings, result.unused, "")


def _settings(values: dict[str, Any], unused: tuple[str, ...], prefix: str) -> Iterator[tuple[str, str]]:
    for name, value in values.items():
        if (path := prefix + name) in unused:
            continue
        title = path.removesuffix("_mm").replace("_", " ").replace(".", ": ").capitalize()
        if isinstance(value, dict):
            yield from _settings(value, unused, f"{path}.")
        elif isinstance(value, list):
            yield title, ", ".join(str(item.get("name", item) if isinstance(item, dict) else item) for item in value)
        elif value is not None:
            text = ("yes" if value else "no") if isinstance(value, bool) else str(value)
            yield title, f"{text} mm" if name.endswith("_mm") else text


def _marked(state: State, result: Result, measures: Measures) -> Measures:
    """Note on each figure that it is out of date. Only if that is certain does it also lower the status."""
    if result not in state.results or (reason := why_outdated(state, result)) is None:
        return measures
    message = reason.message
    volumes = tuple(replace(row, note=f"{message} {row.note}".strip()) for row in measures.volumes)
    tables = tuple(replace(table, note=f"{message} {table.note}".strip()) for table in measures.tables)
    findings = (Finding(message, kind=OUT_OF_DATE, subject=SCAN),) * reason.is_certain + measures.findings
    warnings = measures.warnings if reason.is_certain else (message, *measures.warnings)
    return replace(measures, findings=findings, volumes=volumes, tables=tables, warnings=warnings, outdated=message)


def _described(finding: Finding, scan: Volume) -> dict[str, Any]:
    """Return a finding with its slices counted as in the scan's file, and its place in RAS mm."""
    entry: dict[str, Any] = {"message": finding.message, "kind": finding.kind, "about": finding.subject}
    if finding.ml is not None:
        entry["ml"] = finding.ml
    if (axis := finding.axis) is not None:
        slices = sorted(scan.source.file_slice(axis, index, scan.shape[axis]) for index in finding.slices)
        entry |= {"axis": AXES[axis], "file_axis": scan.source.axes.index(axis), "slices": slices}
    if finding.voxel is not None:
        entry["ras_mm"] = scan.to_world(finding.voxel).round(1).tolist()
    return entry
