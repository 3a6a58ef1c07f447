"""Writing a file so that it is either whole or as it was."""

import contextlib
import os
import secrets
from collections.abc import Iterator
from pathlib import Path

from pial.errors import PialError


@contextlib.contextmanager
def atomic_path(path: str | Path) -> Iterator[Path]:
    """Yield a temporary path with the same suffixes, and move it onto `path` if the block ends well."""
    target = Path(path).resolve()
    partial = target.with_name(f".partial-{secrets.token_hex(4)}-{target.name}")
    try:
        yield partial
        with partial.open("rb+") as written:
            os.fsync(written.fileno())
        partial.replace(target)
    except OSError as error:
        raise PialError(f"{path}: cannot be written ({error.strerror or error})") from error
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def refuse_to_replace(path: str | Path, *inputs: str | Path | None) -> None:
    """Raise if `path` is one of the input files, by whatever name or link."""
    for source in inputs:
        with contextlib.suppress(OSError):
            if source and Path(path).samefile(source):
                raise PialError(f"{path}: this is an input file, which Pial never replaces; choose another name")
