"""The files that may belong to a DICOM series, on disk or in an archive. Nothing is ever unpacked to disk."""

import contextlib
import io
import tarfile
import zipfile
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

import pydicom
from pydicom import uid

from pial.errors import PialError
from pial.io.checks import MAX_UNPACKED_BYTES, SNIFFED_BYTES, is_dicom, reading
from pial.io.folders import files_under, is_visible
from pial.io.streams import check_unpacked_size, decoded
from pial.io.suffixes import ARCHIVE_SUFFIXES, suffix_of
from pial.progress import Progress

MAX_MEMBERS = 200_000
_META_START = 144


class _BoundedFile(io.BufferedReader):
    """A file that takes no more memory for a read than it has bytes. A damaged element may claim 4 GB."""

    def __init__(self, path: Path) -> None:
        self._size = path.stat().st_size
        super().__init__(io.FileIO(path))

    def read(self, size: int | None = -1) -> bytes:
        """Read up to `size` bytes."""
        return super().read(size and min(size, self._size))


@dataclass(frozen=True, eq=False)
class DicomFile:
    """A file on disk or in an archive. `path` is for messages: a member's goes on after its archive's."""

    path: Path
    open: Callable[[], IO[bytes]]

    @classmethod
    def on_disk(cls, path: Path) -> "DicomFile":
        """Return a file that is not in an archive."""
        return cls(path, partial(_BoundedFile, path))

    def dataset(self, *, pixels: bool) -> Any:
        """Return the parsed file, or None if it is not DICOM. Call it, and use the result, within `parsing`."""
        with self.open() as file:
            start = file.read(SNIFFED_BYTES)
            if not is_dicom(start):
                return None
            if uid.DeflatedExplicitVRLittleEndian.encode() in start:
                # pydicom inflates such a file whole, with no limit.
                file.seek(_META_START + int.from_bytes(start[_META_START - 4 : _META_START], "little"))
                check_unpacked_size(self.path, decoded(file, "deflate"))
            file.seek(0)
            dataset = pydicom.dcmread(file, stop_before_pixels=not pixels, force=True)
        if "TransferSyntaxUID" not in dataset.file_meta:
            is_implicit = dataset.original_encoding[0]
            dataset.file_meta.TransferSyntaxUID = (
                uid.ImplicitVRLittleEndian if is_implicit else uid.ExplicitVRLittleEndian
            )
        return dataset


@contextlib.contextmanager
def parsing(path: Path) -> Iterator[None]:
    """Turn errors into one line, as `reading` does, and turn off validation, which would log patients' names."""
    with reading(path, "DICOM"), pydicom.config.disable_value_validation():
        yield


@contextlib.contextmanager
def candidates(path: Path, progress: Progress) -> Iterator[list[DicomFile]]:
    """Yield the files in a folder tree or archive, under a DICOMDIR's folder, or beside one file."""
    suffix = "" if path.is_dir() else suffix_of(path, ARCHIVE_SUFFIXES)
    if suffix == ".zip":
        with reading(path, "zip"):
            archive = zipfile.ZipFile(path)
        with archive:
            yield _zip_members(path, archive)
    elif suffix:
        with reading(path, "tar"):
            members = _tar_members(path, progress)
        yield members
    else:
        with reading(path, "DICOM"):
            if names_one_image(path):
                files = sorted(file for file in path.parent.iterdir() if file == path or is_visible(file.name))
            else:
                files = files_under(path if path.is_dir() else path.parent, progress)
            found = [DicomFile.on_disk(file) for file in files if file.is_file()]
        yield found


def sop_class_of(path: Path) -> str:
    """Return the UID that says what kind of object a DICOM file holds."""
    with parsing(path):
        dataset = DicomFile.on_disk(path).dataset(pixels=False)
        return str(dataset.get("SOPClassUID") or dataset.file_meta.get("MediaStorageSOPClassUID"))


def names_one_image(path: Path) -> bool:
    """Return whether a path is one file, and neither a DICOMDIR nor an archive."""
    return path.is_file() and path.stem.upper() != "DICOMDIR" and not suffix_of(path, ARCHIVE_SUFFIXES)


def _member_path(archive: Path, name: str) -> Path | None:
    parts = [part for part in PurePosixPath(name.replace("\\", "/")).parts if part not in ("/", "..")]
    return Path(archive, *parts) if all(map(is_visible, parts)) else None


def _zip_members(path: Path, archive: zipfile.ZipFile) -> list[DicomFile]:
    members = sorted(
        (member for member in archive.infolist() if not member.is_dir()), key=lambda member: member.filename
    )
    if any(member.flag_bits & 1 for member in members):
        raise PialError(f"{path}: the archive has a password; unpack it and open the folder")
    # zipfile never gives more than the size that a member declares.
    sizes = [member.file_size for member in members]
    if len(sizes) > MAX_MEMBERS or max(sizes, default=0) > MAX_UNPACKED_BYTES or sum(sizes) > 16 * MAX_UNPACKED_BYTES:
        raise _too_large(path)
    named = ((_member_path(path, member.filename), member) for member in members)
    return [DicomFile(name, partial(archive.open, member)) for name, member in named if name]


def _tar_members(path: Path, progress: Progress) -> list[DicomFile]:
    """Return a tar's files in memory, since a compressed one can be read only from start to end."""
    members, total = [], 0
    with tarfile.open(path) as archive:
        for count, member in enumerate(archive):
            progress.check()
            total += member.size
            if count >= MAX_MEMBERS or total > MAX_UNPACKED_BYTES:
                raise _too_large(path)
            name = _member_path(path, member.name)
            if member.isfile() and name and (stream := archive.extractfile(member)):
                members.append(DicomFile(name, partial(io.BytesIO, stream.read())))
    return sorted(members, key=lambda member: member.path)


def _too_large(path: Path) -> PialError:
    return PialError(f"{path}: the archive unpacks to more than Pial opens; unpack it and open the folder")
