"""The analysis `tracts`: the corticospinal tract, arcuate fasciculus and optic radiation of each side."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np

from pial.analyses.analysis import Analysis, Files, FoundSegment, Inputs, Measures, Outputs
from pial.analyses.measures import segments_of, verdict_json
from pial.analyses.needs import LESIONS
from pial.analyses.registry import TRACTS
from pial.analyses.tracts.bundles import BUNDLES
from pial.analyses.tracts.placed import SERIES, placed_series
from pial.analyses.tracts.tracking import LEAST_FA, Tracker, moved, nearest_voxels
from pial.findings import FAILED, READING, SCAN, Finding
from pial.io.streamlines import write_streamlines
from pial.morphology.balls import dilate
from pial.progress import Progress
from pial.settings import setting
from pial.spatial.resampling import resample_onto
from pial.study.kinds import TRACT
from pial.study.results import Result, Table
from pial.study.state import State
from pial.study.tracts import LIMITS, LOOKS, packed, streamlines_of, voxels_along
from pial.volume import Array, Mask, Volume

if TYPE_CHECKING:
    from pial.analyses.tracts.finding import Tract

NOT_FOUND = "not-found"
"""The kind of the finding about a tract that could not be traced."""

_ROLE = "tract:"
_OFF_MM, _NEAR_LESION_MM = 4.0, 5.0


@dataclass(frozen=True)
class TractSettings:
    """What a user can set."""

    least_anisotropy: float = setting(
        LEAST_FA, "a streamline ends below this FA; lower reaches into oedema, and strays more", 0.05, 0.5
    )


def _run(inputs: Inputs, settings: TractSettings, progress: Progress) -> Outputs:
    from pial.analyses.tracts.finding import find_tracts

    series, scan, lesions = inputs[SERIES], inputs.scan, inputs[LESIONS]
    tensors, transform = series.tensors, series.layer.transform
    misalignment = series.misalignment(progress.part(0, 0.1, "Comparing with the reference image"))
    in_series, near_lesions = None, None
    if lesions is not None:
        mask = scan.with_data(lesions.view(np.uint8))
        in_series = resample_onto(mask, series.map_of(tensors.fa), order=0, outside=0) > 0
        near_lesions = dilate(lesions, scan.spacing, _NEAR_LESION_MM)
    tracts = find_tracts(Tracker(tensors, settings.least_anisotropy), in_series, progress.part(0.1, 1))
    findings, segments, streamlines = list(series.diffusion.findings), [], []
    rows: list[dict[str, Any]] = []
    findings += [Finding(warning, kind=READING, subject=SCAN) for warning in series.layer.volume.warnings]
    for tract in tracts:
        if not tract.lines:
            findings.append(Finding(f"{tract.name}: not found. {tract.doubt}", kind=NOT_FOUND))
            rows.append({"role": _ROLE + tract.key, "name": tract.name})
            continue
        lines = packed(_ROLE + tract.key, moved(tract.lines, transform))
        off_mm = misalignment.along(lines.points) if misalignment else None
        fa = float(tensors.fa.ravel()[nearest_voxels(np.concatenate(tract.lines), tensors.grid)[0]].mean())
        findings += _doubts(tract, lines.points, near_lesions, scan)
        segments.append(FoundSegment(lines.key, tract.name, voxels_along(lines, scan), TRACT, tract.colour, LOOKS))
        streamlines.append(lines)
        rows.append({"role": lines.key, "name": tract.name, "fa": fa, "off_mm": off_mm})
    if not segments:
        findings.append(Finding("No tract was found.", kind=NOT_FOUND, status=FAILED))
    figures: dict[str, float | None] = {}
    if misalignment is not None:
        median, worst = misalignment.overall() or (None, None)
        figures = {"off_median_mm": median, "off_in_places_mm": worst}
        findings += [Finding(misalignment.summary, kind="misaligned", subject=SCAN)] * (median is None)
    if far := [
        f"the {row['name'].lower()} {row['off_mm']:.0f} mm" for row in rows if (row.get("off_mm") or 0) > _OFF_MM
    ]:
        message = f"Distortion puts parts of tracts off the reference image: {', '.join(far)}."
        findings.append(Finding(message, kind="misaligned"))
    return Outputs(
        tuple(segments),
        streamlines=tuple(streamlines),
        figures=figures,
        findings=tuple(findings),
        data={"tracts": rows, "series": series.diffusion.summary},
    )


def _doubts(tract: Tract, points: Array, near_lesions: Mask | None, scan: Volume) -> Iterator[Finding]:
    if tract.doubt:
        yield Finding(f"{tract.name}: {tract.doubt}", kind="incomplete")
    if near_lesions is not None:
        voxels, is_on_grid = nearest_voxels(points, scan)
        if len(near := voxels[is_on_grid & near_lesions.ravel()[voxels]]):
            x, y, z = (int(at) for at in np.unravel_index(near[len(near) // 2], scan.shape))
            message = f"{tract.name}: It runs within {_NEAR_LESION_MM:g} mm of a lesion, where fibres may be missing."
            yield Finding(message, voxel=(x, y, z), kind="near-lesion")


def _measure(state: State, result: Result) -> Measures:
    """The count of streamlines follows the user's corrections. A tract's volume depends on the seeds, so has no row."""
    rows = []
    for tract in result.data["tracts"]:
        if "fa" not in tract or (segment := state.with_role(tract["role"])) is None:
            rows.append((tract["name"], "removed" if "fa" in tract else "not found", "", ""))
        else:
            off_mm = "?" if tract["off_mm"] is None else f"{tract['off_mm']:.0f}"
            rows.append((segment.name, str(len(streamlines_of(state, segment))), f"{tract['fa']:.2f}", off_mm))
    header = ("Tract", "Lines", "FA", "Off mm")[: 4 if result.figures else 3]
    note = " ".join(f"{bundle.name.capitalize()}: {bundle.limit}" for bundle in BUNDLES)
    table = Table(TRACTS, "Tracts", header, tuple(row[: len(header)] for row in rows), note)
    return Measures(result.findings, figures=result.figures, tables=(table,))


def _files(state: State, result: Result, measures: Measures) -> Files:
    files: dict[str, Any] = {}
    if (series := placed_series(state)) is not None:
        files["fa.nii.gz"] = series.map_of(series.tensors.fa)
        turn = series.layer.transform[:3, :3].astype(np.float32)
        files["directions.nii.gz"] = series.map_of(series.tensors.directions @ turn.T)
    for segment in segments_of(state, result):
        stem = segment.role.removeprefix(_ROLE)
        files[f"{stem}.nii.gz"] = state.scan.with_data(state.mask(segment.id))
        if lines := streamlines_of(state, segment):
            files[f"{stem}.tck"] = partial(write_streamlines, lines=lines, scan=state.scan)
    verdict = verdict_json(
        state.scan, measures, figures=dict(measures.figures), series=result.data["series"], limits=LIMITS
    )
    return files | {f"{TRACTS}.csv": measures.tables[0], f"{TRACTS}.json": verdict}


ANALYSIS = Analysis(
    TRACTS,
    "Tracts",
    1,
    (SERIES, LESIONS),
    TractSettings,
    _run,
    action="Find the tracts",
    limits=LIMITS,
    measure=_measure,
    files=_files,
)
