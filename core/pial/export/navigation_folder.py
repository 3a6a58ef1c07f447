"""Replacing an earlier navigation export in a folder, and nothing else that lies there.

Pial's own files are those that its `contents.txt` lists, each at the start of a line and before a colon.
"""

import contextlib
from pathlib import Path

from pial.errors import PialError
from pial.study.state import State

CONTENTS_FILE, HEADING = "contents.txt", "Plan exported by Pial"
_SAME_EXPORT_SECONDS = 5.0


def holds_export(folder: Path) -> bool:
    """Return whether an export would replace an earlier one in this folder."""
    return bool(_listed_in(folder))


def refuse_to_replace_others(folder: Path, state: State, draft: Path | None = None) -> None:
    """Raise `PialError` if an export would replace what is not its own. Its files are in `draft`, once known."""
    own = _listed_in(folder)
    new = [folder / path.relative_to(draft) for path in draft.rglob("*") if path.is_file()] if draft else []
    for path in (folder / CONTENTS_FILE, *new):
        if path.exists() and path not in own:
            raise PialError(
                f"{folder}: holds a {path.name} that is not from a navigation export; choose another folder"
            )
    for path in own[1:]:
        if path.stat().st_mtime > own[0].stat().st_mtime + _SAME_EXPORT_SECONDS:
            raise PialError(f"{path}: was changed after Pial exported it; move it away, or choose another folder")
    places = {place for path in own for place in (path.resolve(), path.parent.resolve())}
    if any(layer.volume.source.path and Path(layer.volume.source.path).resolve() in places for layer in state.layers):
        raise PialError(f"{folder}: holds images of this study, which Pial never replaces; choose another folder")


def replace_export(draft: Path, folder: Path) -> None:
    """Swap the files. A list of contents always covers what is there, so a swap that was cut short can be repeated."""
    for path in _listed_in(folder)[1:]:
        path.unlink()
        with contextlib.suppress(OSError):
            if path.parent != folder:
                path.parent.rmdir()
    for path in sorted(filter(Path.is_file, draft.rglob("*")), key=lambda path: path.name != CONTENTS_FILE):
        target = folder / path.relative_to(draft)
        target.parent.mkdir(exist_ok=True)
        path.replace(target)


def _listed_in(folder: Path) -> list[Path]:
    """Return the files of the export in a folder, its list of contents first; none if that is not Pial's."""
    try:
        heading, *lines = (folder / CONTENTS_FILE).read_text(encoding="utf-8").splitlines()
    except (OSError, ValueError):
        return []
    names = {name for line in lines for name in line.partition(": ")[0].split(", ")}
    files = [path for path in sorted(folder.iterdir()) if path.name in names and path.is_file()]
    series = [
        image for path in sorted(folder.iterdir()) if f"{path.name}/" in names for image in path.glob("image-*.dcm")
    ]
    return [folder / CONTENTS_FILE, *files, *series] if heading.startswith(HEADING) else []
