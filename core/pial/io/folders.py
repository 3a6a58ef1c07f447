"""Listing the user's files in a folder tree."""

import os
from pathlib import Path

from pial.progress import Progress


def files_under(folder: Path, progress: Progress) -> list[Path]:
    """Return the visible files of a tree, sorted. Links to folders are followed, each folder once."""
    files, seen = [], set()
    for parent, folders, names in os.walk(folder, followlinks=True):
        progress.check()
        real = Path(parent).resolve()
        if real in seen:
            folders.clear()
            continue
        seen.add(real)
        folders[:] = sorted(name for name in folders if is_visible(name))
        files += [Path(parent, name) for name in names if is_visible(name)]
    return sorted(files)


def is_visible(name: str) -> bool:
    """Return whether a file or folder is the user's, and not hidden or made by macOS."""
    return not name.startswith(".") and name != "__MACOSX"
