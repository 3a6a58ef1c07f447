"""Writing a file so that it is either whole or as it was."""

import contextlib
import os
import stat
from collections.abc import Iterator
from pathlib import Path

from pial.errors import PialError
from pial.io.leftovers import temporary_path


@contextlib.contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffixes, and move it onto `path` if the block ends well.

    A file that is replaced keeps its mode and, where the system allows, its owner and group.
    """
    target = Path(path).resolve()
    try:
        with temporary_path(target.parent, target.name) as partial:
            replaced = target.stat() if target.is_file() else None
            if replaced is not None:
                # Private from the start, since the old file may be.
                partial.touch(0o600, exist_ok=False)
            yield partial
            with partial.open("rb+") as written:
                os.fsync(written.fileno())
            if replaced is not None:
                _copy_permissions(replaced, partial)
            partial.replace(target)
    except OSError as error:
        raise PialError(f"{path}: cannot be written ({error.strerror or error})") from error


def _copy_permissions(old: os.stat_result, path: Path) -> None:
    mode = stat.S_IMODE(old.st_mode)
    if hasattr(os, "chown"):
        with contextlib.suppress(OSError):
            os.chown(path, -1, old.st_gid)
            os.chown(path, old.st_uid, -1)
        if path.stat().st_gid != old.st_gid:
            mode &= ~stat.S_IRWXG | (mode & stat.S_IRWXO) << 3  # another group gets no more than everyone had
    with contextlib.suppress(OSError):  # FAT and some network drives have no modes
        path.chmod(mode)


def refuse_to_replace(path: str | Path, *inputs: str | Path | None) -> None:
    """Raise if `path` is one of the input files, by whatever name or link."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if source and Path(path).samefile(source):
                raise PialError(f"{path}: this is an input file, which Pial never replaces; choose another name")


def make_folder(folder: str | Path) -> Path:
    """Make a folder with its parents, unless it is there."""
    try:
        Path(folder).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise PialError(f"{folder}: cannot be made a folder ({error.strerror or error})") from error
    return Path(folder)
