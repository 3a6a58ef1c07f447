"""The recovery journal: a study's first state and every action since, appended to a file as they happen.

A record is its length and CRC-32, then a container. A record that a crash cut short ends the journal.
"""

from __future__ import annotations

import contextlib
import io
import os
import secrets
import struct
import threading
import zlib
from collections import deque
from collections.abc import Callable
from pathlib import Path
from typing import Any

from filelock import FileLock

from pial.study.storage.archive import describe
from pial.study.storage.container import pack
from pial.study.study import Action, Study, now

SUFFIX = ".journal"
RECORD_HEADER = struct.Struct("<QI")
RETRY_SECONDS = 0.5


def lock_of(path: Path) -> FileLock:
    """Held by the window that writes the journal. The system drops it when that process dies."""
    return FileLock(path.with_suffix(".lock"), blocking=False, thread_local=False)


def delete_journal(path: Path, lock: FileLock) -> None:
    with contextlib.suppress(OSError):
        path.unlink(missing_ok=True)
    lock.release()
    with contextlib.suppress(OSError):
        Path(lock.lock_file).unlink(missing_ok=True)


class Journal:
    """Writes on a thread of its own. While the disk refuses, records wait in memory and `on_trouble` says why.

    `on_trouble` is called on that thread, and with an empty text once writing works again.
    """

    def __init__(
        self, study: Study, path: Path, lock: FileLock, length: int, on_trouble: Callable[[str], None]
    ) -> None:
        self.path = path
        self._study, self._lock, self._length, self._on_trouble = study, lock, length, on_trouble
        self._waiting: deque[dict[str, Any]] = deque()
        self._condition = threading.Condition()
        self._closing = False
        self._trouble = ""
        self._writer = threading.Thread(target=self._write_all, name="journal", daemon=True)
        self._writer.start()
        study.changed.connect(self._record)

    @classmethod
    def start(cls, folder: Path, study: Study, title: str, file: str, on_trouble: Callable[[str], None]) -> Journal:
        """A new journal for a study that has no history yet. `file` is where it is saved, if anywhere."""
        path = folder / f"{secrets.token_hex(8)}{SUFFIX}"
        journal = cls(study, path, lock_of(path), 0, on_trouble)
        journal._append({"kind": "start", "title": title, "file": file, "time": now()} | describe(study.state))
        return journal

    def mark_saved(self, file: str, up_to_date: bool) -> None:
        self._append({"kind": "saved", "file": file, "up_to_date": up_to_date})

    def flush(self) -> bool:
        """Wait until every record is on the disk, or writing has failed. True if all are safe."""
        with self._condition:
            self._condition.wait_for(lambda: not self._waiting or self._trouble)
            return not self._waiting

    def close(self, *, keep: bool = False) -> None:
        """Stop. A journal that is kept is offered back at the next start."""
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
        record: dict[str, Any] = {"kind": action.kind, "label": action.label, "time": action.time}
        if action.kind == "do":
            record |= {"merge_key": action.merge_key, "values": action.delta.values, "patches": action.delta.patches}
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
        pack(buffer, record)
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
        self._length += RECORD_HEADER.size + len(content)
