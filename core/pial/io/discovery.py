"""Listing the scans under a folder from names and DICOM headers alone."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from pathlib import Path

from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.details import Patient, patient_of, remember_patient
from pial.io.folders import files_under
from pial.io.suffixes import ARCHIVE_SUFFIXES, IMAGE_READERS, SLICER_SUFFIXES, suffix_of
from pial.progress import SILENT, Progress
from pial.volume import Array, Volume

_SECOND_OF_A_PAIR = (".img", ".img.gz", ".rec")


@dataclass(frozen=True)
class FoundScan:
    """A scan that `read_scan(path, series=series)` opens. The other fields are filled for a DICOM series only.

    `description` is a line for a list: the series description, modality, plane and size, without identifiers.
    `shape` counts columns, rows and slices, `spacing` mm apart. `thumbnail` is as in `Choice`.
    """

    path: Path
    series: str | None = None
    number: str = ""
    description: str = ""
    modality: str = field(default="", compare=False)
    shape: tuple[int, ...] = field(default=(), compare=False)
    spacing: tuple[float, ...] = field(default=(), compare=False)
    patient: Patient | None = field(default=None, compare=False, repr=False)
    thumbnail: Array | None = field(default=None, compare=False, repr=False)
    study: str = field(default="", compare=False, repr=False)
    """The UID of its examination."""


def find_scans(path: str | Path, *, progress: Progress = SILENT) -> list[FoundScan]:
    """Return the image files and DICOM series in a folder tree or archive, sorted; or the one file that `path` is.

    No voxels are read, so a plain label map is listed too. So is an archive that cannot be read, for `read_scan` to
    name the cause. Hidden files, Slicer segmentations and DICOM that is not a stack of slices are left out.
    """
    path = Path(path)
    if not path.is_dir():
        start_of(path)
        return _in_archive(path, progress) if suffix_of(path, ARCHIVE_SUFFIXES) else [FoundScan(path)]
    found, has_dicom = [], False
    for file in files_under(path, progress):
        suffix = suffix_of(file, (*IMAGE_READERS, *SLICER_SUFFIXES, *ARCHIVE_SUFFIXES))
        if suffix in ARCHIVE_SUFFIXES:
            found += _in_archive(file, progress.part(0, 0))
        elif suffix in IMAGE_READERS and suffix not in _SECOND_OF_A_PAIR:
            found.append(FoundScan(file))
        elif not has_dicom:
            has_dicom = _begins_as_dicom(file)
    if has_dicom:
        found += list_series(path, progress=progress)
    return sorted(found, key=lambda scan: scan.path)


def list_series(path: str | Path, *, thumbnails: bool = False, progress: Progress = SILENT) -> list[FoundScan]:
    """Return the DICOM volumes in a folder tree or archive, or beside one file, by patient, date and series number."""
    from pial.io.dicom.scans import stack_thumbnail
    from pial.io.dicom.stacks import read_headers

    path, found = Path(path), []
    with read_headers(path, progress) as contents:
        for stack in contents.stacks:
            folders = [image.file.path.parent for image in stack.slices]
            scan = FoundScan(
                Path(os.path.commonpath(folders)) if path.is_dir() else path,
                stack.fingerprint,
                stack.series.number,
                stack.description,
                stack.series.modality,
                (*stack.slices[0].plane.size, len(stack.places)),
                stack.spacing,
                stack.series.patient,
                stack_thumbnail(stack, progress) if thumbnails else None,
                stack.series.study[1],
            )
            found.append(scan)
    return found


def find_patient(scan: Volume, *, progress: Progress = SILENT) -> Patient | None:
    """Return the patient of a DICOM scan, reading the headers of its files if it came out of a saved study.

    Returns None if the scan is not DICOM, or its files are gone. Afterwards `patient_of` knows the patient too.
    """
    if scan.source.header.get("dicom") and patient_of(scan) is None:
        from pial.io.dicom.stacks import read_headers

        try:
            with read_headers(Path(scan.source.path), progress) as contents:
                for stack in contents.stacks:
                    remember_patient(Path(scan.source.path), stack.fingerprint, stack.series.patient)
        except PialError:
            return None
    return patient_of(scan)


def _begins_as_dicom(file: Path) -> bool:
    try:
        return is_dicom(start_of(file))
    except PialError:
        return False


def _in_archive(path: Path, progress: Progress) -> list[FoundScan]:
    try:
        return list_series(path, progress=progress)
    except PialError:
        return [FoundScan(path)]
