"""Writing a folder of results without losing a file that is not Pial's, or mixing two patients' results.

`provenance.json` lists the files that Pial wrote, each with a digest, and what each result was made from.
"""

from __future__ import annotations

import hashlib
import itertools
import json
import re
import shutil
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pial import __version__
from pial.analyses.analysis import Files
from pial.analyses.registry import SEGMENT
from pial.errors import PialError
from pial.io import write_volume
from pial.io.atomic import atomic_path, make_folder, refuse_to_replace
from pial.io.csv_table import write_csv
from pial.io.leftovers import temporary_folder
from pial.io.result_names import BRAIN_FILES, CLASSES_FILE, EXTRAS, PROVENANCE_FILE, QUALITY_FILE
from pial.study.results import Table
from pial.threads import in_parallel
from pial.volume import Volume

FORMAT = "pial-results"
_REPLACED_UNSEEN = (*BRAIN_FILES, CLASSES_FILE, *EXTRAS.values())
_OF_EARLIER_RELEASES = re.compile(r"segment-\d+-[\w-]+\.nii\.gz|measurements\.csv|(structures|regions)(\.nii\.gz|_q.*)")


@dataclass(frozen=True)
class Part:
    """The files of one result. `about` goes into `provenance.json`, and its "digest" tells one run from another."""

    name: str
    files: Files
    about: Mapping[str, Any] = field(default_factory=dict)


def read_provenance(folder: Path) -> dict[str, Any] | None:
    """Return a folder's `provenance.json`, or None if it has none of Pial's."""
    try:
        content = json.loads((folder / PROVENANCE_FILE).read_bytes())
        is_plain = all(Path(name).name == name and {"of", "sha256"} <= {*one} for name, one in content["files"].items())
        return content if content["format"] == FORMAT and is_plain and isinstance(content["results"], dict) else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def write_folder(
    folder: Path, scan: str, parts: Sequence[Part], inputs: Iterable[str | Path | None], *, is_export: bool = False
) -> list[str]:
    """Write the parts' files, and return warnings. `scan` is the scan's checksum, and `inputs` are never touched.

    An export replaces all that Pial wrote there before, and refuses to replace anything else. A command keeps the
    scan's other results, and moves a file that is not Pial's out of its way. So does either with one that was edited.
    """
    folder, inputs = make_folder(folder), [path for path in inputs if path]
    with temporary_folder(folder) as draft:
        owners = _write_draft(draft, parts)
        for name in owners:
            refuse_to_replace(folder / name, *inputs)
        earlier = _Earlier(folder)
        foreign = [name for name in (*owners, PROVENANCE_FILE) if earlier.is_foreign(name)]
        if foreign and is_export:
            raise PialError(f"{folder}: holds a {foreign[0]} that Pial did not write; choose another folder")
        results = {part.name: {"scan": scan, **part.about} for part in parts}
        others = [name for name in earlier.files if name not in owners and not _is_among(folder / name, inputs)]
        # A scan that Pial itself wrote here, such as the stripped one, is of the same patient.
        is_derived = any(_is_among(folder / name, inputs) for name in earlier.files)
        takes_over = SEGMENT in results and not is_derived
        gone = [name for name in others if is_export or earlier.is_superseded(name, scan, results, takes_over)]
        unsafe = [
            name for name in (*owners, *gone) if name in earlier.files and not earlier.may_go(name, name in owners)
        ]
        warnings = _set_aside(folder, [*foreign, *unsafe])
        left = [name for name in others if name not in gone]
        if strangers := [name for name in left if earlier.scan_of(name) != scan and not is_derived]:
            warnings.append(f"{folder} also holds results of another scan: {', '.join(strangers)}")
        files = {name: earlier.files[name] for name in earlier.files if name not in gone}
        files |= {name: {"of": owner, "sha256": _file_digest(draft / name)} for name, owner in owners.items()}
        kept = {
            name: about for name, about in earlier.results.items() if any(one["of"] == name for one in files.values())
        }
        # Until every file is in place, any of them counts as Pial's, so that a run that is killed can be repeated.
        _write_provenance(
            folder, earlier.results, {name: one | {"sha256": ""} for name, one in (earlier.files | files).items()}
        )
        # A folder with a quality report is complete, so an old report must not vouch for half of a new result.
        for name in (*gone, *([QUALITY_FILE] if QUALITY_FILE in owners else [])):
            (folder / name).unlink(missing_ok=True)
        for name in sorted(owners, key=lambda name: (name == QUALITY_FILE, name.endswith(".json"))):
            with atomic_path(folder / name) as partial:
                shutil.move(draft / name, partial)
        _write_provenance(folder, kept | results, files)
    return warnings


def write_file(path: Path, content: Any) -> None:
    """Write one entry of `Files`. A table's note goes into a last column, so that no row is read without it."""
    if isinstance(content, Volume):
        write_volume(path, content)
    elif isinstance(content, Table):
        note = (content.note,) if content.note else ()
        write_csv(path, (*content.header, *["note"] * len(note)), [(*row, *note) for row in content.rows])
    elif isinstance(content, str):
        with atomic_path(path) as partial:
            partial.write_text(content, encoding="utf-8", errors="replace")
    else:
        content(path)


class _Earlier:
    """What Pial has written into a folder before: by its list or, from a release that kept none, by the names."""

    def __init__(self, folder: Path) -> None:
        self._folder, listed = folder, read_provenance(folder)
        self._is_listed = listed is not None
        content = listed or self._of_an_earlier_release()
        self.results: dict[str, Any] = content["results"]
        self.files: dict[str, Any] = {name: one for name, one in content["files"].items() if (folder / name).is_file()}

    def is_foreign(self, name: str) -> bool:
        is_own = self._is_listed if name == PROVENANCE_FILE else name in self.files
        return not is_own and (self._folder / name).exists()

    def scan_of(self, name: str) -> str:
        return self.results.get(self.files[name]["of"], {}).get("scan", "")

    def is_superseded(self, name: str, scan: str, results: Mapping[str, Any], takes_over: bool) -> bool:
        """Return whether a file would pass for part of the new results, though it is of another scan or another run."""
        owner = self.files[name]["of"]
        if self.scan_of(name) != scan:
            return takes_over or owner in results
        return owner in results and self.results[owner].get("digest") not in (None, results[owner].get("digest"))

    def may_go(self, name: str, is_replaced: bool) -> bool:
        """Return whether a file is as Pial wrote it. Without a digest that is assumed only of its fixed names."""
        if (recorded := self.files[name]["sha256"]) is None:
            return is_replaced and name in _REPLACED_UNSEEN
        return recorded in ("", _file_digest(self._folder / name))

    def _of_an_earlier_release(self) -> dict[str, Any]:
        try:
            quality = json.loads((self._folder / QUALITY_FILE).read_bytes())
            results = (
                {SEGMENT: {"scan": str(quality.get("scan", ""))}} if quality["status"] and "findings" in quality else {}
            )
        except (OSError, ValueError, LookupError, TypeError, AttributeError):
            results = {}
        names = (path.name for path in self._folder.iterdir() if results)
        own = (name for name in names if name in _REPLACED_UNSEEN or _OF_EARLIER_RELEASES.fullmatch(name))
        return {"results": results, "files": {name: {"of": SEGMENT, "sha256": None} for name in sorted(own)}}


def _write_draft(draft: Path, parts: Sequence[Part]) -> dict[str, str]:
    """Write the files into an empty folder, and return the part that each is of. A writer may add a file of its own."""
    owners: dict[str, str] = {}
    for part in parts:
        images = {name: content for name, content in part.files.items() if isinstance(content, Volume)}
        in_parallel(lambda entry: write_file(draft / entry[0], entry[1]), list(images.items()))
        for name in (name for name in part.files if name not in images):
            write_file(draft / name, part.files[name])
        owners |= {path.name: part.name for path in sorted(draft.iterdir()) if path.name not in owners}
    return owners


def _set_aside(folder: Path, names: Sequence[str]) -> list[str]:
    if not names:
        return []
    aside = next(path for number in itertools.count(1) if not (path := folder / f"set-aside-{number}").exists())
    for name in dict.fromkeys(names):
        (folder / name).rename(make_folder(aside) / name)
    return [f"Moved to {aside}, since they were edited or Pial cannot tell that it wrote them: {', '.join(names)}"]


def _write_provenance(folder: Path, results: Mapping[str, Any], files: Mapping[str, Any]) -> None:
    content = {
        "format": FORMAT,
        "written_by": f"Pial {__version__}",
        "results": results,
        "files": dict(sorted(files.items())),
    }
    write_file(folder / PROVENANCE_FILE, json.dumps(content, indent=2) + "\n")


def _file_digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _is_among(path: Path, others: Sequence[str | Path]) -> bool:
    return any(Path(other).exists() and path.samefile(other) for other in others)
