"""The note that a reviewer types on a case. It is part of the decision, and waits in a file until there is one."""

from __future__ import annotations

import os
from dataclasses import replace

from pial.cohort.folder import write_json, write_text
from pial.cohort.rows import OUTDATED, CaseRow

_WAITING_NOTE = "note.txt"


def note_of(row: CaseRow) -> str:
    """Return the note that waits for a decision, or else that of the decision."""
    try:
        return (row.folder.path / _WAITING_NOTE).read_text(encoding="utf-8", errors="replace").strip()
    except OSError:
        return row.review.note if row.review else ""


def keep_note(row: CaseRow, note: str) -> None:
    """Store a note without deciding anything. Read `row` anew first, since its decision is written again."""
    if row.review is None or row.decision == OUTDATED:
        write_text(row.folder.path / _WAITING_NOTE, note.strip())
        return
    # The file's time tells whether mending was saved after the decision, so it must stay.
    decided = row.folder.review_file.stat()
    write_json(row.folder.review_file, replace(row.review, note=note.strip()))
    os.utime(row.folder.review_file, ns=(decided.st_atime_ns, decided.st_mtime_ns))


def drop_waiting_note(row: CaseRow) -> None:
    """Delete the note that waited, once a decision holds it."""
    (row.folder.path / _WAITING_NOTE).unlink(missing_ok=True)
