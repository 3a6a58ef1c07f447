"""The recovery journal: a study's first state and every action since, appended to a file as they happen.

The second record repeats where the study came from, so that its steps can be repeated if the first is damaged.
A patient's name, ID and dates are never written, since nothing can be taken out of a journal again. Where a study
keeps them, the journal holds a blank `Patient`, which `replay` fills from the saved study or the DICOM files.
"""

from __future__ import annotations

import contextlib
import io
import os
import secrets
import threading
import zlib
from collections import deque
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

from filelock import FileLock

from pial.io.details import Patient
from pial.study.layers import Layer
from pial.study.storage.archive import describe
from pial.study.storage.container import pack
from pial.study.storage.migrations import VERSION
from pial.study.storage.records import RECORD_HEADER, StoredArrays, grid_of
from pial.study.study import Action, Study, now

SUFFIX = ".journal"
RETRY_SECONDS = 0.5


def lock_of(path: Path) -> FileLock:
    """Return the lock that the window writing a journal holds. The system drops it when that process dies."""
    return FileLock(path.with_suffix(".lock"), blocking=False, thread_local=False)


def delete_journal(path: Path, lock: FileLock) -> None:
    """Delete a journal and its lock."""
    with contextlib.suppress(OSError):
        path.unlink(missing_ok=True)
    release_lock(lock)


def release_lock(lock: FileLock) -> None:
    """Release the lock of a journal that is gone, and delete its file."""
    lock.release()
    with contextlib.suppress(OSError):
        Path(lock.lock_file).unlink(missing_ok=True)


def _without_patients(layers: tuple[Layer, ...]) -> tuple[Layer, ...]:
    return tuple(layer if layer.patient is None else replace(layer, patient=Patient()) for layer in layers)


class Journal:
    """Writes on a thread of its own. While the disk refuses, records wait in memory and `on_trouble` says why.

    `on_trouble` is called on that thread, and with an empty text once writing works again.
    """

    def __init__(
        self,
        study: Study,
        path: Path,
        lock: FileLock,
        on_trouble: Callable[[str], None],
        length: int,
        arrays: StoredArrays,
    ) -> None:
        """Go on after the first `length` bytes of `path`, which hold `arrays`."""
        self.path = path
        self._study, self._lock, self._length, self._on_trouble = study, lock, length, on_trouble
        self._arrays = arrays
        self._waiting: deque[dict[str, Any]] = deque()
        self._condition = threading.Condition()
        self._closing = False
        self._trouble = ""
        self._writer = threading.Thread(target=self._write_all, name="journal", daemon=True)
        self._writer.start()
        study.changed.connect(self._record)

    @classmethod
    def start(
        cls,
        folder: Path,
        study: Study,
        title: str,
        file: str,
        on_trouble: Callable[[str], None],
        unsaved_steps: int = 0,
        file_digest: str | None = None,
    ) -> Journal:
        """Begin a journal for a study that has no history yet.

        `file` is where it is saved, if anywhere, and `file_digest` that file's `content_digest` when it was read.
        """
        path, scan = folder / f"{secrets.token_hex(8)}{SUFFIX}", study.state.scan
        journal = cls(study, path, lock_of(path), on_trouble, 0, StoredArrays())
        names = {"title": title, "file": file, "file_digest": file_digest, "time": now()}
        first = replace(study.state, layers=_without_patients(study.state.layers))
        journal._append({"kind": "start"} | names | describe(first))
        origin = {"path": scan.source.path, "header": scan.source.header, "shape": scan.shape}
        journal._append({"kind": "origin", "unsaved_steps": unsaved_steps} | names | origin)
        return journal

    def mark_saved(self, file: str, up_to_date: bool, file_digest: str | None = None) -> None:
        """Note that the study was saved. Unless it has changed since, there is then nothing to recover."""
        self._append({"kind": "saved", "file": file, "file_digest": file_digest, "up_to_date": up_to_date})

    def flush(self) -> bool:
        """Wait until every record is on the disk, or writing has failed. True if all are safe."""
        with self._condition:
            self._condition.wait_for(lambda: not self._waiting or self._trouble)
            return not self._waiting

    def close(self, *, keep: bool = False) -> None:
        """Stop writing. A journal that is kept is offered back at the next start."""
        self._study.changed.disconnect(self._record)
        if keep:
            self.flush()
        with self._condition:
            self._closing = True
            self._condition.notify_all()
        self._writer.join()
        if keep:
            self._lock.release()
        else:
            delete_journal(self.path, self._lock)

    def _record(self, action: Action) -> None:
        record: dict[str, Any] = {"kind": action.kind, "label": action.label, "time": action.time, "version": VERSION}
        if action.kind == "do":
            values = action.delta.values
            if "layers" in values:
                values = values | {"layers": _without_patients(values["layers"])}
            record |= {"merge_key": action.merge_key, "values": values, "patches": action.delta.patches}
            record["grid"] = grid_of(self._study.state)
        self._append(record)

    def _append(self, record: dict[str, Any]) -> None:
        with self._condition:
            self._waiting.append(record)
            self._condition.notify_all()

    def _write_all(self) -> None:
        while True:
            with self._condition:
                self._condition.wait_for(lambda: self._waiting or self._closing)
                if self._closing:
                    return
            try:
                self._write(self._waiting[0])
                trouble = ""
            except (OSError, MemoryError, TypeError) as error:
                trouble = getattr(error, "strerror", None) or str(error) or type(error).__name__
            if trouble != self._trouble:
                self._on_trouble(trouble)
            with self._condition:
                self._trouble = trouble
                if not trouble:
                    self._waiting.popleft()
                self._condition.notify_all()
                if trouble:
                    self._condition.wait_for(lambda: self._closing, RETRY_SECONDS)

    def _write(self, record: dict[str, Any]) -> None:
        buffer = io.BytesIO()
        packed = pack(buffer, record, self._arrays.entry_of)
        content = buffer.getbuffer()
        if not self._lock.is_locked:
            # The scan is in the journal, so the folder is for this user alone.
            self.path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._lock.acquire()
        with self.path.open("ab") as file:
            file.truncate(self._length)  # drops what a failed or killed write left behind
            file.write(RECORD_HEADER.pack(len(content), zlib.crc32(content)))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        for array, entry in packed:
            self._arrays.add(array, entry, self._length)
        self._length += RECORD_HEADER.size + len(content)
