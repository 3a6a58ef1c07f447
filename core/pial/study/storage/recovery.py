"""Finding the journals that dead windows left, and rebuilding their studies."""

from __future__ import annotations

import contextlib
import io
import zlib
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import get_type_hints

from filelock import FileLock

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.study.edits.history import Delta
from pial.study.state import State
from pial.study.storage.archive import read_state
from pial.study.storage.container import DamagedError, Unpacker, unpack
from pial.study.storage.journal import RECORD_HEADER, SUFFIX, Journal, delete_journal, lock_of
from pial.study.storage.migrations import Plain, migrate
from pial.study.study import Action, Study
from pial.study.voxels import Block


@dataclass(frozen=True)
class Abandoned:
    """A journal with unsaved work. This process holds its lock until it is resumed, discarded or left."""

    path: Path
    lock: FileLock
    title: str
    file: str
    time: str
    unsaved_steps: int
    length: int

    def rebuild(self, progress: Progress = SILENT) -> Study:
        """The study as it was, with its undo history."""
        records = _records(self.path)
        try:
            with unpack(next(records)[0]) as content:
                study = Study(read_state(content, self.title))
                version = content.document["version"]
                scan = content.with_arrays(content.document["state"]["scan"])
            for record, end in records:
                progress.report(end / self.length)
                with unpack(record) as content:
                    if content.document["kind"] != "saved":
                        study.perform(_action(content, version, scan))
        except DamagedError as error:
            raise PialError(f"{self.path}: the recovery journal cannot be read ({error})") from error
        return study

    def resume(self, study: Study, on_trouble: Callable[[str], None]) -> Journal:
        return Journal(study, self.path, self.lock, self.length, on_trouble)

    def discard(self) -> None:
        delete_journal(self.path, self.lock)

    def leave(self) -> None:
        self.lock.release()


def find_abandoned(folder: Path) -> list[Abandoned]:
    """Journals with unsaved work that no running window owns, newest first. Those with none are deleted."""
    found = []
    for path in folder.glob(f"*{SUFFIX}"):
        lock = lock_of(path)
        # A live window's lock times out, which is an OSError too. What cannot be read is left where it is.
        with contextlib.suppress(OSError, DamagedError):
            lock.acquire()
            journal = _summarise(path, lock)
            if journal.unsaved_steps:
                found.append(journal)
            else:
                journal.discard()
    return sorted(found, key=lambda each: each.time, reverse=True)


def _summarise(path: Path, lock: FileLock) -> Abandoned:
    title = file = time = ""
    unsaved = length = 0
    for record, end in _records(path):
        with unpack(record) as content:
            document = content.document
        title, file, time = document.get("title", title), document.get("file", file), document.get("time", time)
        if document["kind"] in ("do", "undo", "redo"):
            unsaved += 1
        elif document.get("up_to_date"):
            unsaved = 0
        length = end
    return Abandoned(path, lock, title, file, time, unsaved, length)


def _records(path: Path) -> Iterator[tuple[io.BytesIO, int]]:
    """Each whole record, with the offset at which it ends."""
    total = path.stat().st_size
    with path.open("rb") as file:
        while len(header := file.read(RECORD_HEADER.size)) == RECORD_HEADER.size:
            size, checksum = RECORD_HEADER.unpack(header)
            if not 0 < size <= total - file.tell():
                return
            content = file.read(size)
            if zlib.crc32(content) != checksum:
                return
            yield io.BytesIO(content), file.tell()


def _action(content: Unpacker, version: int, scan: Plain) -> Action:
    document, kinds = content.document, get_type_hints(State)
    fields = migrate(content.with_arrays(document.get("values", {})), document.get("version", version), scan)
    values = {name: content.build(plain, kinds[name]) for name, plain in fields.items()}
    delta = Delta(values, content.build(document.get("patches", {}), dict[int, Block]))
    return Action(document["kind"], document["label"], delta, document.get("merge_key", ""), document["time"])
