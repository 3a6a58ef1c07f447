"""The private folders of images that were fetched from an archive, or are on their way to one."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import ExitStack
from pathlib import Path

from pial.io.leftovers import private_folder


class FetchedFolders:
    """Makes such folders, and deletes each once the study in the window has no use for it."""

    def __init__(self) -> None:
        self._folders: dict[Path, ExitStack] = {}

    def new_folder(self) -> Path:
        """Return an empty folder."""
        stack = ExitStack()
        self._folders[folder := stack.enter_context(private_folder())] = stack
        return folder

    def keep_only(self, used: Iterable[Path]) -> None:
        """Delete the folders that hold none of these paths."""
        for folder in self._folders.keys() - {parent for path in used for parent in path.parents}:
            self._folders.pop(folder).close()
