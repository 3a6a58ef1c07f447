"""Listing the scans under a folder from names and DICOM headers alone."""

from __future__ import annotations

import os
from dataclasses import dataclass
from pathlib import Path

from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.suffixes import ARCHIVE_SUFFIXES, IMAGE_READERS, SLICER_SUFFIXES, suffix_of
from pial.progress import SILENT, Progress

_SECOND_OF_A_PAIR = (".img", ".img.gz", ".rec")


@dataclass(frozen=True)
class FoundScan:
    """`read_scan(path, series=series)` opens it. `number` and `description` are a DICOM series', else ""."""

    path: Path
    series: str | None = None
    number: str = ""
    description: str = ""


def find_scans(path: str | Path, *, progress: Progress = SILENT) -> list[FoundScan]:
    """The image files and DICOM series in a folder tree or archive, sorted; or the one file that `path` is.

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
        found += _series(path, progress)
    return sorted(found, key=lambda each: each.path)


def files_under(folder: Path, progress: Progress) -> list[Path]:
    """The visible files of a tree, sorted. Links to folders are followed, each folder once."""
    files, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        progress.check()
        real = Path(parent).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if is_visible(name))
        files += [Path(parent, name) for name in names if is_visible(name)]
    return sorted(files)


def is_visible(name: str) -> bool:
    return not name.startswith(".") and name != "__MACOSX"


def _begins_as_dicom(file: Path) -> bool:
    try:
        return is_dicom(start_of(file))
    except PialError:
        return False


def _in_archive(path: Path, progress: Progress) -> list[FoundScan]:
    try:
        return _series(path, progress)
    except PialError:
        return [FoundScan(path)]


def _series(path: Path, progress: Progress) -> list[FoundScan]:
    from pial.io.dicom.stacks import surveyed

    found = []
    with surveyed(path, progress) as survey:
        for stack in survey.stacks:
            holder = (
                Path(os.path.commonpath([each.file.path.parent for each in stack.slices])) if path.is_dir() else path
            )
            found.append(FoundScan(holder, stack.fingerprint, stack.series.number, stack.description))
    return found
