"""The files of the lesions through time: tables, label maps, and a report that shows each lesion at every visit."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw

from pial import __version__
from pial.analyses.analysis import Files, Measures
from pial.analyses.follow.outlines import SPOTS, image_for, key_of, lesion_segments
from pial.analyses.follow.plot import plotted, text_font, volume_plot
from pial.analyses.follow.tables import diameters_text, headline, lesion_figures, spot_title
from pial.analyses.follow.timeline import Piece, Timeline, timeline_of
from pial.analyses.follow.white_matter import GROWN, SHRUNK
from pial.io.masks import NamedMask
from pial.io.segments import write_segments
from pial.pages.slices import Figure, slice_picture, tiled
from pial.pages.templates import render_template
from pial.study.display import automatic_levels
from pial.study.kinds import WHITE_MATTER_LESION
from pial.study.results import Result
from pial.study.state import State
from pial.study.voxels import plane_box
from pial.volume import Array, Volume

_SIDE, _MOST_ACROSS, _MOST_SPOTS, _CAPTION_PIXELS = 495, 4, 12, 50
_CALLIPER_COLOUR = "#ffe066"


def follow_files(state: State, result: Result, measures: Measures) -> Files:
    """Return the lesions at each visit, the tables, the report and, last, the figures."""
    timeline = timeline_of(state, result)
    files: dict[str, Any] = {f"follow_{table.key}.csv": table for table in measures.tables}
    for number, visit in enumerate(timeline.visits, 1):
        files[f"follow_visit{number}.nii.gz"] = segments_file(visit.scan, lesion_masks(visit))
        if (changes := white_matter_map(visit)) is not None:
            files[f"follow_white_matter{number}.nii.gz"] = changes
    section = lesion_section(timeline, measures)
    page = render_template("change.html", findings=measures.quality.findings, sections=[section], version=__version__)
    findings = [{"message": finding.message, "kind": finding.kind} for finding in measures.quality.findings]
    figures = {"status": measures.quality.status, "findings": findings, "lesions": lesion_figures(timeline)}
    return files | {"follow.html": page, "follow.json": json.dumps(figures, indent=2) + "\n"}


def segments_file(scan: Volume, masks: list[NamedMask]) -> Volume | Callable[[Path], object]:
    """Return the content of a label map, which is blank if every lesion has gone."""
    filled = [named for named in masks if named.count]
    return (
        partial(write_segments, scan=scan, masks=filled) if filled else scan.with_data(np.zeros(scan.shape, np.uint8))
    )


def lesion_masks(visit: State) -> list[NamedMask]:
    """Return the open visit's lesion segments, each under the id that it has where it was first outlined."""
    masks: dict[int, NamedMask] = {}
    for segment in lesion_segments(visit):
        key, mask = key_of(segment), visit.mask(segment.id)
        masks[key] = NamedMask(key, segment.name, segment.colour, mask | masks[key].mask if key in masks else mask)
    return list(masks.values())


def lesion_section(timeline: Timeline, measures: Measures) -> dict[str, Any]:
    """Return the title, the tables and the pictures of the report's part on the lesions."""
    title = headline(timeline)
    return {"title": title or "No lesion was followed.", "tables": measures.tables, "figures": list(_figures(timeline))}


def white_matter_map(visit: State) -> Volume | None:
    """Return the change since the visit before, 1 new or grown and 2 shrunk or gone; None if it was not sought."""
    spots = [segment for segment in visit.segments if segment.role.startswith(SPOTS)]
    labels = np.zeros(visit.scan.shape, np.uint8)
    for segment in spots:
        labels[visit.mask(segment.id)] = SHRUNK if segment.role == f"{SPOTS}{SHRUNK}" else GROWN
    return visit.scan.with_data(labels) if spots else None


def _figures(timeline: Timeline) -> Iterator[Figure]:
    shown = [lesion for lesion, _ in plotted(timeline)]
    if shown:
        cut = f" Only the largest {len(shown)} are shown." * (len(shown) < len(timeline.lesions))
        yield Figure(f"Volume at each visit. The bars are the error.{cut}", volume_plot(timeline))
    for lesion in shown:
        kind, pictures = next(pieces for pieces in lesion.pieces if pieces)[0].segment.kind, []
        for at, (visit, stage) in enumerate(zip(timeline.visits, lesion.stages, strict=True)):
            size = "" if not stage.volume_ml else f", {stage.volume_ml:.2f} ml"
            across = [diameters_text(piece) for piece in lesion.measured(at)[:1]]
            lines = f"Visit {at + 1} {timeline.dates[at]}", f"{stage.call}{size}", *across
            place = lesion.measured(at)[0].centre if across else timeline.place(lesion, at)
            pictures.append(_picture(visit, kind, place, lesion.pieces[at], lesion.measured(at), lines))
        yield Figure(f"{lesion.name} at each visit, on the slice where it is measured.", _sheet(pictures))
    largest = sorted(timeline.spots, key=lambda spot: -spot[1].size.volume_ml)[:_MOST_SPOTS]
    pictures = []
    for at, piece in (spot for spot in largest if spot[0]):
        title, earlier = (
            f"{spot_title(piece)}, {1000 * piece.size.volume_ml:.0f} mm³",
            timeline.carried(piece.centre, at, at - 1),
        )
        pictures.append(_picture(timeline.visits[at - 1], WHITE_MATTER_LESION, earlier, (), (), (f"Visit {at}",)))
        pictures.append(
            _picture(timeline.visits[at], WHITE_MATTER_LESION, piece.centre, (piece,), (), (f"Visit {at + 1}", title))
        )
    if pictures:
        yield Figure(f"The {len(largest)} largest changes in the white matter, before and after.", _sheet(pictures))


def _picture(
    visit: State, kind: str, voxel: Array, pieces: Sequence[Piece], measured: Sequence[Piece], lines: Sequence[str]
) -> Image.Image:
    """Return the axial slice through a voxel, with outlines and callipers, above its caption."""
    grid, index = visit.scan, int(voxel[2])
    values, box = visit.layer_voxels(image_for(visit, kind).id), plane_box(grid.shape, 2, index)
    masks = [(piece.voxels.read(box) > 0, piece.segment.colour) for piece in pieces]
    section = Volume(np.nan_to_num(values[box]), grid.affine, grid.source)
    picture = Image.new("RGB", (_SIDE, _SIDE + _CAPTION_PIXELS))
    picture.paste(slice_picture(section, masks, 2, 0, _SIDE, automatic_levels(values)))
    draw, extent = ImageDraw.Draw(picture), np.multiply(grid.shape, grid.spacing)[:2]
    for ends in (piece.size.ends for piece in measured if piece.centre[2] == index and piece.size.ends is not None):
        # The picture is turned by half a circle, so that the patient's right and front are at its left and top.
        pixels = _SIDE / 2 - ((ends[..., :2] + 0.5) * grid.spacing[:2] - extent / 2) * _SIDE / extent.max()
        for line in pixels:
            draw.line(line.ravel().tolist(), _CALLIPER_COLOUR, 2)
    first = f"{lines[0].strip()}, slice {grid.source.file_slice(2, index, grid.shape[2])}"
    draw.multiline_text((8, _SIDE + 2), f"{first}\n{', '.join(lines[1:])}", "#dde3ea", text_font(16))
    return picture


def _sheet(pictures: list[Image.Image]) -> Image.Image:
    return tiled(pictures, min(len(pictures), _MOST_ACROSS))
