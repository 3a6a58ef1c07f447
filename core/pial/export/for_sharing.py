"""A study's results with its images, all without faces and identifiers, as a folder that can be shared."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

from pial.export.results import Written, export_results
from pial.io.text import file_stem
from pial.progress import SILENT, Progress
from pial.sharing.studies import shared_study
from pial.study.state import State


def export_for_sharing(folder: Path, state: State, progress: Progress = SILENT) -> Written:
    """Write what `export_results` does, and each image of the open visit on its own grid, placed as in the study."""
    shared, warnings = shared_study(state, progress.part(0, 0.6))
    images = {
        f"{file_stem(layer.name)}.nii.gz": replace(layer.volume, affine=layer.affine) for layer in shared.visit_layers
    }
    written = export_results(folder, shared, progress.part(0.6, 1), images)
    return replace(written, warnings=(*written.warnings, *warnings))
