"""The DICOM files that a scan came from, read again for what a study does not keep: the patient and the UIDs."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.details import home_of, move_home
from pial.io.dicom.files import parsing
from pial.io.dicom.scans import frames_in, grid_of, read_dicom
from pial.io.dicom.slices import Slice, digest
from pial.io.dicom.spacing import SliceGrid
from pial.io.dicom.stacks import read_headers
from pial.io.dicom.values import new_uid
from pial.io.leftovers import is_temporary
from pial.progress import SILENT, Progress
from pial.spatial.grids import TOLERANCE_VOXELS, corner_gap
from pial.volume import Volume


class NoSource(PialError):
    """The scan has no DICOM files that a new DICOM object could refer to."""

    @classmethod
    def of(cls, scan: Volume) -> "NoSource":
        """Return the error that says why this scan has none."""
        if "dicom" not in scan.source.header:
            return cls("DICOM output refers to a DICOM series, and this scan was not opened from one")
        need = "DICOM output needs the scan's own DICOM files"
        if is_temporary(home := home_of(scan)):
            return cls(f"{need}, which came from the archive; fetch the series again with “Add to the open study”")
        return cls(f"{need}, and they are gone from {home} or have changed; put them back")


@dataclass(frozen=True, eq=False)
class SourceSeries:
    """The files of a scan. `header` is one slice's, a lossy one's if there is any."""

    header: Any
    slices: list[Slice]
    grid: SliceGrid
    warnings: tuple[str, ...]

    @property
    def paths(self) -> set[Path]:
        """The files of the series."""
        return {image.file.path for image in self.slices}


def find_source(scan: Volume, progress: Progress) -> SourceSeries:
    """Return the scan's series as it lies on disk, or raise `NoSource` with the reason."""
    kept, home, gone = scan.source.header.get("dicom"), home_of(scan), NoSource.of(scan)
    if not kept or not home.exists():
        raise gone
    with read_headers(home, progress) as contents:
        stack = next((stack for stack in contents.stacks if stack.fingerprint == kept["stack"]), None)
        if stack is None or kept["frame"] >= len(frames := frames_in(home, stack)):
            raise gone
        slices = frames[kept["frame"]]
        grid = grid_of(home, slices)
        moved = corner_gap(grid.affine, scan.source.affine, grid.shape) > TOLERANCE_VOXELS * min(scan.spacing)
        if moved or grid.shape != scan.source.to_file_order(scan.data).shape:
            raise gone
        example = max(slices, key=lambda image: image.is_lossy)
        with parsing(example.shown_path):
            header = example.file.dataset(pixels=False)
            header.remove_private_tags()
            header.decode()
    lost = "The series has no frame of reference, so other programs can match new files to it only by its images."
    warnings = () if header.get("FrameOfReferenceUID") else (lost,)
    for keyword in ("StudyInstanceUID", "FrameOfReferenceUID"):
        if not header.get(keyword):
            setattr(header, keyword, new_uid())
    return SourceSeries(header, slices, grid, warnings)


def adopt_source(scan: Volume, series_uid: str, folder: Path) -> bool:
    """Take a folder that holds one series as the scan's files, if it holds the scan's very voxels. Say if it does."""
    kept = scan.source.header.get("dicom", {})
    if kept.get("series") != digest(series_uid):
        return False
    again = read_dicom(folder, kept["stack"], kept["frame"], SILENT)
    if is_same := np.array_equal(again.data, scan.data):
        move_home(scan, again)
    return is_same
