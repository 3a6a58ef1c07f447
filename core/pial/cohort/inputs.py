"""From the files and folders that the user names to the scans in them."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from pathlib import Path

from pial.cohort import bids
from pial.cohort.folder import is_batch
from pial.errors import PialError
from pial.io.checks import is_dicom, start_of
from pial.io.discovery import FoundScan, find_scans
from pial.io.folders import files_under
from pial.io.suffixes import ARCHIVE_SUFFIXES, DICOM_SUFFIXES, IMAGE_READERS, stem_of, suffix_of
from pial.progress import Progress

_MOST_NAMED = 10
_HEADERS_OF_DATA = {".img": (".hdr", ".hdr.gz"), ".img.gz": (".hdr", ".hdr.gz"), ".rec": (".par",)}


def gather_scans(
    inputs: Sequence[Path], patterns: Sequence[str], progress: Progress
) -> tuple[list[FoundScan], list[str]]:
    """Return each scan once, and warnings.

    `patterns` choose within folders and archives. The inputs must be absolute.
    """
    if missing := [path for path in inputs if not os.path.lexists(path)]:
        raise PialError(f"{missing[0]}: no such file or folder")
    holders = [path for path in inputs if path.is_dir() or suffix_of(path, ARCHIVE_SUFFIXES)]
    found = list(_named_files(sorted({*inputs} - {*holders}), progress))
    warnings: list[str] = []
    for holder in holders:
        within = _scans_in(holder, patterns, warnings, progress)
        found += within
        if not within:
            warnings.append(f"{holder}: holds no scan{' that matches ' + ' or '.join(patterns) if patterns else ''}")
    if not found:
        raise PialError(warnings[-1])
    return sorted(dict.fromkeys(found), key=lambda scan: (scan.path, scan.number.zfill(12))), warnings


def _scans_in(holder: Path, patterns: Sequence[str], warnings: list[str], progress: Progress) -> list[FoundScan]:
    if holder.is_dir() and bids.holds_subjects(holder):
        return [scan for scan in map(FoundScan, bids.anatomy_in(holder)) if _matches(scan, patterns or [bids.T1])]
    try:
        found = find_scans(holder, progress=progress)
    except PialError:
        if holder.is_dir():
            raise
        return [FoundScan(holder)]  # to fail by name, like any other bad scan
    if holder.is_dir() and (unread := _folders_without_volume(holder, found, progress)):
        named = ", ".join(str(folder.relative_to(holder)) for folder in unread[:_MOST_NAMED])
        more = f" and {len(unread) - _MOST_NAMED} more" if len(unread) > _MOST_NAMED else ""
        warnings.append(f"{holder}: the DICOM files in {named}{more} make no volume, and are left out")
    return [scan for scan in found if not _is_result(scan.path, holder) and (not patterns or _matches(scan, patterns))]


def _folders_without_volume(holder: Path, found: Sequence[FoundScan], progress: Progress) -> list[Path]:
    """Return the folders whose DICOM files make no volume, so that a damaged subject is not lost unsaid."""
    covered = {scan.path for scan in found if scan.series}
    firsts = {file.parent: file for file in reversed(files_under(holder, progress)) if file.name != "DICOMDIR"}
    return sorted(
        folder
        for folder, file in firsts.items()
        if covered.isdisjoint(file.parents) and (suffix_of(file, DICOM_SUFFIXES) or _is_dicom_image(file))
    )


def _matches(scan: FoundScan, patterns: Sequence[str]) -> bool:
    names = scan.path.name, stem_of(scan.path), scan.description, scan.description.split(", ")[0]
    return any(fnmatchcase(name.casefold(), pattern.casefold()) for name in names if name for pattern in patterns)


def _is_result(path: Path, holder: Path) -> bool:
    return any(is_batch(folder) for folder in path.parents if holder in folder.parents)


def _named_files(files: Sequence[Path], progress: Progress) -> Iterator[FoundScan]:
    """Yield each scan once, though a shell's wildcard names both files of a pair and every slice of a series."""
    named = {(file.parent, stem_of(file), suffix_of(file, IMAGE_READERS)) for file in files}
    slices: dict[Path, list[Path]] = {}
    for file in files:
        headers = _HEADERS_OF_DATA.get(suffix_of(file, IMAGE_READERS), ())
        if _is_dicom_image(file):
            slices.setdefault(file.parent, []).append(file)
        elif not any((file.parent, stem_of(file), suffix) in named for suffix in headers):
            yield FoundScan(file)
    for neighbours in slices.values():
        yield from _series_of(neighbours, progress.part(0, 0))


def _is_dicom_image(file: Path) -> bool:
    try:
        return not suffix_of(file, IMAGE_READERS) and is_dicom(start_of(file))
    except PialError:
        return False


def _series_of(files: Sequence[Path], progress: Progress) -> Iterator[FoundScan]:
    """Yield the series that some files of one folder belong to. A DICOMDIR stands for all that lie under it."""
    from pial.io.dicom.files import names_one_image
    from pial.io.dicom.stacks import read_headers

    if not all(map(names_one_image, files)):
        yield from find_scans(files[0].parent, progress=progress)
        return
    with read_headers(files[0], progress) as contents:
        named = set(files)
        stacks = [stack for stack in contents.stacks if any(image.file.path in named for image in stack.slices)]
    for stack in stacks:
        yield FoundScan(files[0].parent, stack.fingerprint, stack.series.number, stack.description)
    if not stacks:
        yield FoundScan(files[0])
