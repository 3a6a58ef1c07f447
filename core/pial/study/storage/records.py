"""The layout of a journal file. A record is its length and CRC-32, then a container.

An array is stored in the first record that holds it, and later records name the offset of that one.
"""

from __future__ import annotations

import io
import mmap
import struct
import weakref
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

from pial.study.digests import digest, rounded
from pial.study.state import State
from pial.study.storage.container import ArrayEntry, DamagedError, Unpacker, unpack
from pial.volume import Array

RECORD_HEADER = struct.Struct("<QI")
_CONTAINER_START, _CONTAINER_END = b"PK\x03\x04", b"PK\x05\x06"


@dataclass(frozen=True)
class JournalRecord:
    """A stretch of a journal file, header included. If it is not intact, parts of it may still read."""

    start: int
    end: int
    is_intact: bool


def grid_of(state: State) -> list[object]:
    """Return what a step's record says of the voxels that it changed: the open visit's id, and a digest of its grid."""
    return [state.visit, digest((state.scan.shape, rounded(state.scan.affine)))]


def list_records(path: Path) -> list[JournalRecord]:
    """Return a journal's records, damaged ones included, but for a last one that a crash cut short."""
    if not path.stat().st_size:
        return []
    records: list[JournalRecord] = []
    with path.open("rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
        start = 0
        while start < len(content):
            intact_end = _intact_end(content, start)
            end = intact_end or _next_record(content, start)
            if not intact_end and start and end == len(content) and _is_cut_short(content, start):
                break
            records.append(JournalRecord(start, end, bool(intact_end)))
            start = end
    return records


@contextmanager
def open_record(path: Path, record: JournalRecord) -> Iterator[Unpacker]:
    """Open a record's container. Each of its members has a checksum of its own, so what reads is right."""
    with path.open("rb") as file:
        file.seek(record.start + RECORD_HEADER.size)
        content = io.BytesIO(file.read(max(record.end - file.tell(), 0)))
    if not record.is_intact and content.getvalue().count(_CONTAINER_END) > 1:
        raise DamagedError("several records have run together")
    with unpack(content) as container:
        yield container


class StoredArrays:
    """Which record of a journal holds each array that is still in memory. It keeps none of them alive."""

    def __init__(self) -> None:
        self._arrays: weakref.WeakValueDictionary[tuple[int, str], Array] = weakref.WeakValueDictionary()
        self._entries: dict[int, ArrayEntry] = {}

    def add(self, array: Array, entry: ArrayEntry, record_start: int) -> None:
        """Note that the record at this offset holds `array`."""
        self._arrays[record_start, entry["array"]] = array
        self._entries[id(array)] = entry | {"record": record_start}

    def entry_of(self, array: Array) -> ArrayEntry | None:
        """Return the entry by which a later record refers to `array`, or None if it is not stored yet."""
        entry = self._entries.get(id(array))
        # An id is given out again once its array is gone.
        return entry if entry and self.array_of(entry) is array else None

    def array_of(self, entry: ArrayEntry) -> Array | None:
        """Return the array that an entry with a record refers to, if it is in memory."""
        return self._arrays.get((entry["record"], entry["array"]))

    def read(self, path: Path, records: list[JournalRecord], entry: ArrayEntry) -> Array:
        """Return the array that an entry with a record refers to, from memory or else from the journal."""
        if (array := self.array_of(entry)) is None:
            if (holder := next((record for record in records if record.start == entry["record"]), None)) is None:
                raise DamagedError("an array lies in a damaged record")
            with open_record(path, holder) as container:
                self.add(array := container.array(entry), entry, holder.start)
        return array


def _intact_end(content: mmap.mmap, start: int) -> int | None:
    """Return where the record at `start` ends, if it is whole and its checksum holds."""
    body = start + RECORD_HEADER.size
    if body > len(content):
        return None
    size, checksum = RECORD_HEADER.unpack(content[start:body])
    is_intact = 0 < size <= len(content) - body and zlib.crc32(content[body : body + size]) == checksum
    return body + size if is_intact else None


def _next_record(content: mmap.mmap, start: int) -> int:
    """Return where the record after the damaged one at `start` begins, or else the end of the file."""
    found = start + RECORD_HEADER.size
    if found <= len(content) and (size := RECORD_HEADER.unpack(content[start:found])[0]):
        next_body = found + size + RECORD_HEADER.size
        if next_body < len(content) and content[next_body : next_body + len(_CONTAINER_START)] == _CONTAINER_START:
            return found + size
    while (found := content.find(_CONTAINER_START, found + 1)) >= 0:
        if _intact_end(content, found - RECORD_HEADER.size):
            return found - RECORD_HEADER.size
    return len(content)


def _is_cut_short(content: mmap.mmap, start: int) -> bool:
    """Return whether the rest of the file is what an interrupted write leaves: too few bytes, or only zeros."""
    rest = content[start:]
    if len(rest) < RECORD_HEADER.size or not any(rest):
        return True
    is_short = RECORD_HEADER.unpack_from(rest)[0] > len(rest) - RECORD_HEADER.size
    return is_short and not zipfile.is_zipfile(io.BytesIO(rest))
