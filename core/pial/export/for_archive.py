"""A study's results as the DICOM objects that go back to the archive which its scan came from."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

from pial.export.navigation import export_navigation
from pial.io.dicom.derived import tolerating_source
from pial.io.dicom.pdf_writing import write_encapsulated_pdf
from pial.io.dicom.source_series import find_source
from pial.progress import SILENT, Progress
from pial.study.state import Segment, State


def write_for_archive(
    folder: Path, state: State, segments: Sequence[Segment] | None = None, progress: Progress = SILENT
) -> list[str]:
    """Write the navigation export into an empty folder, with its PDF as a DICOM object too, and return warnings.

    The scan must have its DICOM files, which say whose study the new objects join.
    """
    source = find_source(state.scan, progress.part(0, 0.1))
    warnings = export_navigation(folder, state, segments, progress=progress.part(0.1, 1))
    with tolerating_source():
        write_encapsulated_pdf(folder / "plan.dcm", (folder / "plan.pdf").read_bytes(), "Pial plan", source)
    return warnings
