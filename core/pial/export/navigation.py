"""Writing a plan for navigation and radiotherapy systems, all of it in the scan's own patient coordinates."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial import __version__
from pial.editing.exchange import named_masks, usual_segments
from pial.errors import PialError
from pial.export.navigation_folder import CONTENTS_FILE, HEADING, refuse_to_replace_others, replace_export
from pial.export.plan_pdf import write_plan_pdf
from pial.io.atomic import make_folder
from pial.io.dicom.derived import tolerating_source
from pial.io.dicom.rtstruct_writing import write_rtstruct
from pial.io.dicom.seg_writing import write_seg
from pial.io.dicom.series_writing import write_series
from pial.io.dicom.source_series import NoSource, find_source
from pial.io.discovery import find_patient
from pial.io.leftovers import temporary_folder
from pial.io.markups import write_trajectory
from pial.io.text import file_stem, plain_name
from pial.io.volumes import with_true_source
from pial.planning.burn_in import burn_in
from pial.planning.plan_warnings import plan_warnings
from pial.progress import SILENT, Progress
from pial.study.plan import MARK_COLOURS
from pial.study.state import BRAIN, Segment, State
from pial.surface.export import mask_mesh, write_surfaces
from pial.surface.formats import Surface

_IMAGES, _RTSTRUCT, _SEG, _PLAN = "burned-in", "rtstruct.dcm", "seg.dcm", "plan.pdf"


def export_navigation(
    folder: Path,
    state: State,
    segments: Sequence[Segment] | None = None,
    *,
    names_patient: bool = True,
    progress: Progress = SILENT,
) -> list[str]:
    """Write the segments and every path as DICOM, Slicer lines, STL and a PDF, and return warnings.

    A scan without DICOM files gets all but the DICOM, and a warning that says why. `names_patient` is about the PDF:
    DICOM files always carry the source's patient. An earlier export in the folder is replaced whole, and only once
    the new one is complete, so that no old path can pass for part of this plan.
    """
    state = replace(state, scan=with_true_source(state.scan))
    chosen = [
        segment
        for segment in (usual_segments(state) if segments is None else segments)
        if not state.is_empty(segment.id)
    ]
    if not chosen and not state.plan.trajectories:
        raise PialError("There is nothing to export: the study has no path, and no chosen segment has any voxels.")
    refuse_to_replace_others(folder, state)
    with temporary_folder(make_folder(folder)) as draft:
        contents = list[str]()
        try:
            warnings = _write_dicom(draft, state, chosen, contents, progress.part(0, 0.5))
        except NoSource as reason:
            warnings = [f"No burned-in series, RTSTRUCT or SEG was written: {reason}."]
        warnings += _write_paths(draft, state, contents)
        _write_surfaces(draft, state, chosen, contents, progress.part(0.5, 0.7))
        patient = find_patient(state.scan) if names_patient else None
        write_plan_pdf(draft / _PLAN, state, patient=patient, progress=progress.part(0.7, 1))
        contents.append(f"{_PLAN}: the plan, with each path's figures and views.")
        warnings += plan_warnings(state)
        heading = f"{HEADING} {__version__}. All positions are the scan's patient coordinates (LPS), in mm."
        lines = [heading, "", *contents, "", *(f"Warning: {warning}" for warning in warnings)]
        (draft / CONTENTS_FILE).write_text("\n".join(lines).strip() + "\n", encoding="utf-8", errors="replace")
        progress.check()
        refuse_to_replace_others(folder, state, draft)
        replace_export(draft, folder)
    return warnings


def _write_dicom(
    folder: Path, state: State, segments: list[Segment], contents: list[str], progress: Progress
) -> list[str]:
    source = find_source(state.scan, progress.part(0, 0.2))
    warnings = list(source.warnings)
    # The brain or a tissue would hide the very anatomy that the surgeon navigates by.
    drawn = [segment for segment in segments if BRAIN not in (segment.id, segment.within)]
    burned = burn_in(state, drawn, state.plan.trajectories)
    key = "; ".join(f"{plain_name(name)} = {value}" for name, value in burned.levels) or "nothing"
    with tolerating_source():
        derivation = f"Not for diagnosis. Burned in by Pial: {key}".replace("\\", "/")
        write_series(
            make_folder(folder / _IMAGES), burned.volume, source, burned.window, derivation, progress.part(0.2, 0.6)
        )
        contents.append(f"{_IMAGES}/: the scan as a new DICOM series, not for diagnosis. Burned in: {key}.")
        if segments:
            masks = named_masks(state, segments)
            warnings += write_rtstruct(folder / _RTSTRUCT, state.scan, source, masks, progress.part(0.6, 0.8))
            warnings += write_seg(folder / _SEG, state.scan, source, masks, progress.part(0.8, 1))
            contents.append(f"{_RTSTRUCT}, {_SEG}: the segments. They refer to the original series, so load that too.")
    return warnings


def _write_paths(folder: Path, state: State, contents: list[str]) -> list[str]:
    warnings = []
    for number, path in enumerate(state.plan.trajectories, 1):
        name = f"path-{number}-{file_stem(path.name)}.mrk.json"
        write_trajectory(folder / name, path.name, path.points, path.width_mm, MARK_COLOURS["trajectory"])
        contents.append(f"{name}: “{plain_name(path.name)}” from entry to target, as a line of 3D Slicer.")
        ends = state.scan.to_voxel(path.points)
        if ((ends < -0.5) | (ends > np.subtract(state.scan.shape, 0.5))).any():
            warnings.append(f"“{path.name}” leaves the scan, so the images show only part of it.")
    return warnings


def _write_surfaces(
    folder: Path, state: State, segments: list[Segment], contents: list[str], progress: Progress
) -> None:
    for done, segment in enumerate(segments):
        part = progress.part(done / len(segments), (done + 1) / len(segments), "Making the surfaces")
        name = f"segment-{segment.id}-{file_stem(segment.name)}.stl"
        mesh = mask_mesh(state.scan, state.mask(segment.id), part)
        write_surfaces(folder / name, [Surface(segment.id, segment.name, mesh, segment.colour)], "lps")
        contents.append(f"{name}: the surface of “{plain_name(segment.name)}”, {state.volume_ml(segment.id):.2f} ml.")
