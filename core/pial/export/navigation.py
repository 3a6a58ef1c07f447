"""Writing a plan for navigation and radiotherapy systems, all of it in the patient coordinates of one series."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from pial import __version__
from pial.editing.exchange import named_masks, usual_segments
from pial.errors import PialError
from pial.export.navigation_folder import CONTENTS_FILE, HEADING, refuse_to_replace_others, replace_export
from pial.export.plan_pdf import write_plan_pdf
from pial.io import read_scan
from pial.io.atomic import make_folder
from pial.io.details import Patient
from pial.io.dicom.derived import tolerating_source
from pial.io.dicom.new_series import write_new_series
from pial.io.dicom.rtstruct_writing import write_rtstruct
from pial.io.dicom.seg_writing import write_seg
from pial.io.dicom.series_writing import write_series
from pial.io.dicom.source_series import NoSource, find_source
from pial.io.discovery import find_patient
from pial.io.leftovers import temporary_folder
from pial.io.markups import write_trajectory
from pial.io.streamlines import write_streamlines
from pial.io.text import file_stem, plain_name
from pial.io.volumes import with_true_source
from pial.planning.burn_in import burn_in
from pial.planning.entries import Suggestion
from pial.planning.openings import opening_of, template_of
from pial.planning.plan_warnings import brain_warnings, plan_warnings
from pial.planning.vault import find_scalp
from pial.progress import SILENT, Progress
from pial.spatial.grids import same_grid
from pial.spatial.transforms import apply_affine
from pial.study.edits.reference import with_reference
from pial.study.layers import SCAN_LAYER, Layer
from pial.study.plan import MARK_COLOURS, Mark
from pial.study.state import BRAIN, Segment, State
from pial.study.tracts import streamlines_of
from pial.study.voxels import Block
from pial.surface.export import mask_mesh, write_surfaces
from pial.surface.formats import Surface
from pial.volume import Volume

_IMAGES, _NEW_SERIES, _RTSTRUCT, _SEG = "burned-in", "scan", "rtstruct.dcm", "seg.dcm"
_PLAN, _FIGURES = "plan.pdf", "plan.json"


def export_navigation(
    folder: Path,
    state: State,
    segments: Sequence[Segment] | None = None,
    *,
    names_patient: bool = True,
    layer_id: int = SCAN_LAYER,
    new_series: Patient | None = None,
    suggestions: Sequence[Suggestion] = (),
    doubts: Sequence[str] = (),
    progress: Progress = SILENT,
) -> list[str]:
    """Write the segments, paths and craniotomy as DICOM, Slicer lines, STL, JSON and a PDF, and return warnings.

    An earlier export in the folder is replaced whole, and only once the new one is complete, so that no old path can
    pass for part of this plan.

    Args:
        folder: where to write.
        state: the study.
        segments: by default the visible ones, without the tissues.
        names_patient: whether the PDF does. DICOM files always carry the patient.
        layer_id: the image to whose series and coordinates all the files refer.
        new_series: the patient under whom that image is written as a new DICOM series, if it has no DICOM files.
            Without one such an image gets all but the DICOM, and a warning that says why.
        suggestions: listed in the JSON file.
        doubts: further warnings for the files.
        progress: hears of the work, and may cancel it.
    """
    wanted = usual_segments(state) if segments is None else segments
    chosen = [segment for segment in wanted if not state.is_empty(segment.id)]
    if not chosen and not state.plan.trajectories and not state.plan.openings:
        raise PialError("There is nothing to export: the study has no path, and no chosen segment has any voxels.")
    refuse_to_replace_others(folder, state)
    layer = state.layer(layer_id)
    if layer_id != SCAN_LAYER and not layer.accepted:
        raise PialError(f"Look at how “{layer.name}” fits the scan, and accept it, before a plan refers to it.")
    with temporary_folder(make_folder(folder)) as draft:
        writer = _NavigationWriter(draft, state, layer, chosen, progress.part(0, 0.1))
        patient = writer.dicom(new_series, progress.part(0.1, 0.5))
        writer.paths()
        writer.streamlines()
        writer.surfaces(progress.part(0.5, 0.7))
        series = None if layer_id == SCAN_LAYER else layer
        patient = patient if names_patient else None
        write_plan_pdf(draft / _PLAN, state, patient=patient, series=series, progress=progress.part(0.7, 1))
        warnings = list(dict.fromkeys((*doubts, *writer.warnings, *plan_warnings(state), *brain_warnings(state))))
        writer.figures(suggestions, warnings)
        whose = "the scan" if series is None else f"“{plain_name(layer.name)}”"
        heading = f"{HEADING} {__version__}. All positions are the patient coordinates (LPS) of {whose}, in mm."
        lines = [heading, "", *writer.contents, f"{_PLAN}: the plan, with each path's figures and views.", ""]
        lines += [f"Warning: {plain_name(warning)}" for warning in warnings]
        (draft / CONTENTS_FILE).write_text("\n".join(lines).strip() + "\n", encoding="utf-8", errors="replace")
        progress.check()
        refuse_to_replace_others(folder, state, draft)
        replace_export(draft, folder)
    return warnings


class _NavigationWriter:
    """Writes each kind of file in the coordinates of one layer, and gathers their list and warnings."""

    def __init__(self, folder: Path, state: State, layer: Layer, segments: list[Segment], progress: Progress) -> None:
        self._folder, self._state, self._layer, self._segments = folder, state, layer, segments
        self._to_layer = np.linalg.inv(layer.transform)
        self._paths = state.plan.moved(self._to_layer).trajectories
        self._scalp = find_scalp(state, progress) if state.plan.openings else None
        self._openings = [opening_of(self._scalp, mark) for mark in state.plan.openings] if self._scalp else []
        self.contents: list[str] = []
        self.warnings: list[str] = []

    def dicom(self, new_series: Patient | None, progress: Progress) -> Patient | None:
        """Write the burned-in series, RTSTRUCT and SEG if there is a series to refer to, and return its patient."""
        scan = with_true_source(self._layer.volume)
        patient = find_patient(scan)
        if new_series is not None:
            if "dicom" in scan.source.header:
                raise PialError(f"“{self._layer.name}” is a DICOM series already, and keeps its own patient.")
            scan, patient = self._as_new_series(scan, new_series, progress.part(0, 0.2)), new_series
        try:
            source = find_source(scan, progress.part(0.2, 0.3))
        except NoSource as reason:
            self.warnings.append(f"No burned-in series, RTSTRUCT or SEG was written: {reason}.")
            return patient or find_patient(self._state.scan)
        state = replace(self._on_layer(progress.part(0.3, 0.35)), scan=scan)
        # The brain or a tissue would hide the very anatomy that the surgeon navigates by.
        drawn = [segment for segment in self._segments if BRAIN not in (segment.id, segment.within)]
        burned = burn_in(state, drawn, self._paths, [opening.moved(self._to_layer) for opening in self._openings])
        key = "; ".join(f"{plain_name(name)} = {value}" for name, value in burned.levels) or "nothing"
        self.warnings += source.warnings
        with tolerating_source():
            derivation = f"Not for diagnosis. Burned in by Pial: {key}".replace("\\", "/")
            images = make_folder(self._folder / _IMAGES)
            write_series(images, burned.volume, source, burned.window, derivation, progress.part(0.35, 0.6))
            self.contents.append(f"{_IMAGES}/: the scan as a new DICOM series, not for diagnosis. Burned in: {key}.")
            if self._segments:
                masks = named_masks(state, self._segments)
                self.warnings += write_rtstruct(self._folder / _RTSTRUCT, scan, source, masks, progress.part(0.6, 0.8))
                self.warnings += write_seg(self._folder / _SEG, scan, source, masks, progress.part(0.8, 1))
                original = "the original series" if new_series is None else f"the series in {_NEW_SERIES}/"
                self.contents.append(f"{_RTSTRUCT}, {_SEG}: the segments. They refer to {original}, so load that too.")
        return patient

    def paths(self) -> None:
        """Write each path as a line of 3D Slicer."""
        scan = self._layer.volume
        for number, path in enumerate(self._paths, 1):
            name = f"path-{number}-{file_stem(path.name)}.mrk.json"
            write_trajectory(self._folder / name, path.name, path.points, path.width_mm, MARK_COLOURS["trajectory"])
            self.contents.append(f"{name}: “{plain_name(path.name)}” from entry to target, as a line of 3D Slicer.")
            ends = scan.to_voxel(path.points)
            if ((ends < -0.5) | (ends > np.subtract(scan.shape, 0.5))).any():
                self.warnings.append(f"“{path.name}” leaves the scan, so the images show only part of it.")

    def streamlines(self) -> None:
        """Write each tract's streamlines as `.tck`."""
        for segment in self._segments:
            if lines := [apply_affine(self._to_layer, line) for line in streamlines_of(self._state, segment)]:
                name = f"segment-{segment.id}-{file_stem(segment.name)}.tck"
                write_streamlines(self._folder / name, lines, self._layer.volume)
                self.contents.append(f"{name}: the streamlines of “{plain_name(segment.name)}”, in RAS as .tck has it.")

    def surfaces(self, progress: Progress) -> None:
        """Write each segment, flap and burr hole as STL."""
        state, count = self._state, len(self._segments) + 1
        for done, segment in enumerate(self._segments):
            name, part = (
                f"segment-{segment.id}-{file_stem(segment.name)}.stl",
                progress.part(done / count, (done + 1) / count, "Making the surfaces"),
            )
            self._surface(name, segment.name, state.scan.with_data(state.mask(segment.id)), part)
            ml = state.volume_ml(segment.id)
            self.contents.append(f"{name}: the surface of “{plain_name(segment.name)}”, {ml:.2f} ml.")
        for number, opening in enumerate(self._openings, 1):
            assert self._scalp is not None
            title, template = opening.mark.name, template_of(self._scalp, opening)
            if not template.data.any():
                self.warnings.append(f"“{title}” covers no skin, so it has no STL file.")
                continue
            name = f"opening-{number}-{file_stem(title)}.stl"
            self._surface(name, title, template, progress.unreported())
            self.contents.append(f"{name}: “{plain_name(title)}” as a plate 3 mm thick that lies on the skin.")

    def figures(self, suggestions: Sequence[Suggestion], warnings: list[str]) -> None:
        """Write the paths, openings and warnings as JSON. `entry` and `target` are those of the first path."""

        def ends(path: Mark) -> dict[str, object]:
            entry, target = apply_affine(self._to_layer, path.points).round(2).tolist()
            return {"name": path.name, "entry": entry, "target": target, "width_mm": path.width_mm}

        paths = [ends(path) for path in self._state.plan.trajectories]
        content = {
            "space": "RAS mm",
            **{key: paths[0][key] if paths else None for key in ("entry", "target")},
            "paths": paths,
            "suggestions": [ends(one.path) | {"summary": one.sentence} for one in suggestions],
            "openings": [
                {
                    "name": one.mark.name,
                    "kind": one.mark.kind,
                    "outline": one.moved(self._to_layer).outline.round(2).tolist(),
                }
                for one in self._openings
            ],
            "warnings": warnings,
        }
        (self._folder / _FIGURES).write_text(json.dumps(content, indent=1) + "\n", encoding="utf-8")
        self.contents.append(f"{_FIGURES}: the paths, openings and warnings, for programs. It counts in RAS.")

    def _surface(self, name: str, title: str, mask: Volume, progress: Progress) -> None:
        mesh = mask_mesh(replace(mask, affine=self._to_layer @ mask.affine), mask.data, progress)
        write_surfaces(self._folder / name, [Surface(1, title, mesh, "#ffffff")], "lps")

    def _as_new_series(self, scan: Volume, patient: Patient, progress: Progress) -> Volume:
        """Write the scan as DICOM, and return it as coming from those files."""
        plain, images = burn_in(State(scan), (), ()), make_folder(self._folder / _NEW_SERIES)
        write_new_series(images, plain.volume, patient, plain.window, progress)
        written = read_scan(images)
        if not same_grid(written, scan):
            raise PialError(f"The grid of “{self._layer.name}” cannot be written as a DICOM series.")
        self.contents.append(f"{_NEW_SERIES}/: the scan itself, as a DICOM series in a new study.")
        return replace(scan, source=written.source)

    def _on_layer(self, progress: Progress) -> State:
        """Return the study with the brain and the chosen segments on the layer's grid."""
        state = self._state
        if self._layer.id == SCAN_LAYER:
            return state
        chosen = {BRAIN, *(segment.id for segment in self._segments)}
        voxels = {key: Block.of(state.mask(key)) for key in chosen}
        segments = tuple(replace(one, members=()) for one in state.segments if one.id in chosen)
        moved, warnings = with_reference(replace(state, segments=segments, voxels=voxels), self._layer.id, progress)
        # The others are about a change to the study, which is not made.
        self.warnings += [warning for warning in warnings if " ml " in warning]
        return moved
