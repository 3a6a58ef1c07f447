"""Temporary files and folders that go away even if the process that made them is killed.

They hold patients' data. So while one exists, its path stands in a locked note in the user's own folder. The system
drops the lock when the process dies, and the next Pial deletes whatever an unlocked note names.
"""

import contextlib
import functools
import os
import platform
import secrets
import shutil
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import platformdirs

PREFIX = ".partial-"
_FORGOTTEN_SECONDS = 24 * 3600


@contextlib.contextmanager
def temporary_path(folder: Path, name: str) -> Iterator[Path]:
    """Yield a free, hidden path in `folder` that ends in `name`. Whatever is there afterwards is deleted."""
    _sweep_once(folder)
    token = secrets.token_hex(4)
    path, note = folder.absolute() / f"{PREFIX}{token}-{name}", _notes_folder() / f"{platform.node()}-{token}"
    with contextlib.ExitStack() as stack:
        # With a home folder that cannot be written, the work goes on without a note.
        with contextlib.suppress(OSError):
            note.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            stack.callback(_delete, note)
            file = stack.enter_context(note.open("xb", buffering=0))
            _lock(file)
            file.write(os.fsencode(path))
        stack.callback(_delete, path)
        yield path


@contextlib.contextmanager
def temporary_folder(parent: Path) -> Iterator[Path]:
    """Yield a new hidden folder that only this user can read. It is deleted afterwards with all that it holds."""
    with temporary_path(parent, "folder") as folder:
        folder.mkdir(mode=0o700)
        yield folder


@contextlib.contextmanager
def private_folder() -> Iterator[Path]:
    """Yield a `temporary_folder` among this user's own files, for patients' data that belong nowhere else."""
    _notes_folder().mkdir(mode=0o700, parents=True, exist_ok=True)
    with temporary_folder(_notes_folder()) as folder:
        yield folder


def is_temporary(path: Path) -> bool:
    """Return whether a path lies in a temporary folder, and so will not last."""
    return any(part.startswith(PREFIX) for part in path.parts)


def remove_leftovers() -> None:
    """Delete the temporary files of this user's killed processes, wherever they lie."""
    # Locks are not reliable between the computers that share a home folder, so each reads only its own notes.
    for note in _notes_folder().glob(f"{platform.node()}-{'?' * 8}"):
        with contextlib.suppress(OSError):
            with note.open("rb+") as file:
                _lock(file)
                path = Path(os.fsdecode(file.read()))
            if sys.platform == "win32":
                note.rename(note)  # This fails while another process has the note open.
            if path.name.startswith(f"{PREFIX}{note.name[-8:]}-"):
                _delete(path)
            if path.name or _is_forgotten(note):
                note.unlink()


def _notes_folder() -> Path:
    return platformdirs.user_state_path("pial", appauthor=False) / "temporary"


@functools.lru_cache(64)
def _sweep_once(folder: Path) -> None:
    """Remove the leftovers that have a note, and old files here that have none, as those of another computer."""
    remove_leftovers()
    with contextlib.suppress(OSError):
        for path in folder.glob(f"{PREFIX}{'[0-9a-f]' * 8}-*"):
            # A folder may be in use for days, as that of fetched images is.
            if path.is_file() and _is_forgotten(path):
                _delete(path)


def _is_forgotten(path: Path) -> bool:
    return time.time() - path.stat().st_mtime > _FORGOTTEN_SECONDS


def _lock(file: IO[bytes]) -> None:
    """Lock an open file, or raise `OSError`. Importing filelock would slow every command's start."""
    if sys.platform != "win32":
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _delete(path: Path) -> None:
    with contextlib.suppress(OSError):
        if path.is_dir() and not path.is_symlink():
            shutil.rmtree(path)
        else:
            path.unlink()
