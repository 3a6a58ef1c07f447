"""Finding the journals that dead windows left. One that may hold work is never deleted unasked."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from filelock import FileLock

from pial.errors import PialError
from pial.progress import SILENT, Progress
from pial.study.storage.container import DamagedError
from pial.study.storage.journal import SUFFIX, Journal, delete_journal, lock_of, release_lock
from pial.study.storage.records import JournalRecord, StoredArrays, list_records, open_record
from pial.study.storage.replay import Replay
from pial.study.study import Study

DAMAGED_FOLDER = "damaged"
"""Beside the journals: where damaged ones are kept, byte for byte, and not offered again."""
_CUT_SHORT = "It ends in the middle of a step, so that step and any later ones are lost."


@dataclass(eq=False)
class Abandoned:
    """A journal with unsaved work. This process holds its lock until it is resumed, discarded or left."""

    path: Path
    lock: FileLock
    records: list[JournalRecord]
    time: str
    title: str = "an unnamed study"
    file: str = ""
    unsaved_steps: int = 0
    file_digest: str | None = None
    """What `file` held when the window last read or saved it. Earlier releases did not note that."""
    is_broken: bool = False
    """Whether some record does not read, so that the undo history cannot be trusted."""
    is_cut_short: bool = False
    """Whether it ends within a record. The steps before that are whole."""
    losses: list[str] = field(default_factory=list)
    """After `rebuild`: what could not be had from a damaged journal, in sentences."""
    _arrays: StoredArrays = field(default_factory=StoredArrays)

    @property
    def is_damaged(self) -> bool:
        """Whether some of the work may be lost."""
        return self.is_broken or self.is_cut_short

    @property
    def set_aside_path(self) -> Path:
        """Where the journal goes if it is damaged."""
        return self.path.parent / DAMAGED_FOLDER / self.path.name

    def rebuild(self, progress: Progress = SILENT) -> Study:
        """Return the study as it was, with its undo history; of a damaged journal, whatever reads, without one."""
        replay = Replay(self.path, self.records, self.file, self._arrays)
        try:
            study = replay.run(progress)
        except DamagedError as error:
            raise UnreadableJournal(f"The recovery journal of “{self.title}” cannot be read ({error}).") from error
        self.losses = replay.losses + [_CUT_SHORT] * self.is_cut_short
        self.is_broken |= bool(replay.losses)
        return Study(study.state) if self.is_broken else study

    def resume(self, study: Study, on_trouble: Callable[[str], None]) -> Journal:
        """Return the journal for further work on the rebuilt study: this one, or a new one if this is broken."""
        if not self.is_broken:
            return Journal(study, self.path, self.lock, on_trouble, self.records[-1].end, self._arrays)
        journal = Journal.start(
            self.path.parent, study, self.title, self.file, on_trouble, self.unsaved_steps, self.file_digest
        )
        if journal.flush():
            self.set_aside()
        else:
            self.leave()
        return journal

    def discard(self) -> None:
        """Delete the journal. A broken one is set aside, since nobody has seen all that it holds."""
        if self.is_broken:
            self.set_aside()
        else:
            delete_journal(self.path, self.lock)

    def set_aside(self) -> None:
        """Move the journal to `set_aside_path`. If that fails it stays, and is offered again."""
        with contextlib.suppress(OSError):
            self.set_aside_path.parent.mkdir(mode=0o700, exist_ok=True)
            self.path.rename(self.set_aside_path)
        release_lock(self.lock)

    def leave(self) -> None:
        """Keep the journal for another start."""
        self.lock.release()


class UnreadableJournal(PialError):
    """Nothing of a journal can be rebuilt."""


def find_abandoned(folder: Path, on_unreadable: Callable[[Path], object] = lambda _: None) -> list[Abandoned]:
    """Return the journals that no running window owns and that may hold unsaved work, newest first.

    Those that read whole and hold none are deleted. One that is damaged and has no step to offer is set aside, and
    `on_unreadable` gets its new path.
    """
    found = []
    for path in folder.glob(f"*{SUFFIX}"):
        lock = lock_of(path)
        try:
            lock.acquire()
            journal = _summarise(path, lock)
        except OSError:  # also the timeout on a live window's lock
            lock.release()
            continue
        if journal.unsaved_steps:
            found.append(journal)
        elif journal.is_damaged:
            journal.set_aside()
            on_unreadable(journal.set_aside_path)
        else:
            journal.discard()
    return sorted(found, key=lambda journal: journal.time, reverse=True)


def _summarise(path: Path, lock: FileLock) -> Abandoned:
    written = datetime.fromtimestamp(path.stat().st_mtime).astimezone().isoformat(timespec="seconds")
    journal = Abandoned(path, lock, list_records(path), written)
    for record in journal.records:
        journal.is_broken |= not record.is_intact
        try:
            with open_record(path, record) as container:
                document = container.document
                kind = document["kind"]
        except DamagedError:
            journal.is_broken = True
            journal.unsaved_steps += record.start > 0
            continue
        journal.title, journal.file = document.get("title", journal.title), document.get("file", journal.file)
        journal.file_digest = document.get("file_digest", journal.file_digest)
        journal.time = document.get("time", journal.time)
        if kind in ("do", "undo", "redo"):
            journal.unsaved_steps += 1
        elif kind == "origin":
            journal.unsaved_steps = document["unsaved_steps"]
        elif document.get("up_to_date"):
            journal.unsaved_steps = 0
    journal.is_cut_short = not journal.records or journal.records[-1].end < path.stat().st_size
    # The first two records hold no step.
    journal.unsaved_steps += journal.is_cut_short and len(journal.records) >= 2
    return journal
