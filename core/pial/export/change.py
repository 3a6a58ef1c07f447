"""The files of a comparison of two visits: figures as JSON, maps, and a report."""

from __future__ import annotations

import json
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from PIL import Image

from pial import __version__
from pial.analyses.brain.results import make_folder
from pial.analyses.change.compare import BrainChange
from pial.analyses.change.follow_up import SUBTRACTION_WINDOW, FollowUp
from pial.io import write_volume
from pial.io.atomic import atomic_path
from pial.io.segments import write_segments
from pial.pages.slices import Figure, middle, slice_picture, tiled
from pial.pages.templates import render_template
from pial.spatial.resampling import resample_onto
from pial.volume import Volume

MAP_FILES = ("halfway_before.nii.gz", "halfway_after.nii.gz", "subtraction.nii.gz", "edge_shift.nii.gz")
SEGMENTS_FILE, REPORT_FILE, FIGURES_FILE = "segments_after.nii.gz", "change.html", "change.json"
FILES = (*MAP_FILES, SEGMENTS_FILE, REPORT_FILE, FIGURES_FILE)
_SIDE, _SHOWN_FROM_MM = 330, 0.25


def save_change(folder: str | Path, found: FollowUp, later_scan: Volume | None) -> list[str]:
    """Write the maps, the report and, last, the figures. Return warnings.

    The carried segments are written only if `later_scan`, on whose grid they lie, is given.
    """
    folder, brain, warnings = make_folder(folder), found.brain, []
    (folder / FIGURES_FILE).unlink(missing_ok=True)
    for name, image in zip(MAP_FILES, (*brain.halfway, brain.subtraction, brain.edge_shift), strict=True):
        write_volume(folder / name, image.with_data(np.nan_to_num(image.data)))
    if found.segments and later_scan is not None:
        warnings += write_segments(folder / SEGMENTS_FILE, later_scan, [row.carried for row in found.segments])
    report = render_template("change.html", found=found, figures=list(_figures(brain)), version=__version__)
    for name, text in ((REPORT_FILE, report), (FIGURES_FILE, json.dumps(found.figures(), indent=2) + "\n")):
        with atomic_path(folder / name) as partial:
            partial.write_text(text, encoding="utf-8", errors="replace")
    return warnings


def _figures(brain: BrainChange) -> Iterator[Figure]:
    before, after = brain.halfway
    shift = resample_onto(brain.edge_shift, before, order=0, outside=0)
    voxel, levels = middle(shift != 0), (0.0, 1.4)
    moved = [(shift < -_SHOWN_FROM_MM, "#3fb6ff"), (shift > _SHOWN_FROM_MM, "#ff9a3c")]

    def picture(image: Volume, masks: list, levels: tuple[float, float]) -> Image.Image:
        return tiled([slice_picture(image, masks, axis, voxel[axis], _SIDE, levels) for axis in (2, 1, 0)], 3)

    yield Figure("The earlier visit", picture(before, [], levels))
    yield Figure("The later visit", picture(after, [], levels))
    yield Figure("Later minus earlier. Mid-grey is no change.", picture(brain.subtraction, [], SUBTRACTION_WINDOW))
    if brain.brain_pct is not None:
        caption = f"Where the brain's edge moved by over {_SHOWN_FROM_MM} mm: blue shrank, and orange grew."
        yield Figure(caption, picture(before, moved, levels))
