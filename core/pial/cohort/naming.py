"""A name for each scan that is its own, is safe as a folder's on every system, and lasts from run to run."""

from __future__ import annotations

import contextlib
import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from pial.cohort import bids
from pial.cohort.folder import BIDS_CASES
from pial.cohort.model import Case
from pial.cohort.recognition import real_place, recognise
from pial.io.discovery import FoundScan
from pial.io.suffixes import stem_of

_LONGEST_NAME = 60
_DEVICES = ("con", "prn", "aux", "nul", *(f"{port}{number}" for port in ("com", "lpt") for number in range(10)))
"""Windows allows no folder these names."""


def name_cases(batch: Path, inputs: Sequence[Path], scans: Sequence[FoundScan], earlier: Sequence[Case]) -> list[Case]:
    """Return a case for each scan. One that the batch has met before keeps its name, even if it has been moved."""
    known = recognise(batch, scans, earlier)
    there = [entry.name for folder in (batch, batch / BIDS_CASES) if folder.is_dir() for entry in folder.iterdir()]
    taken = {word.casefold() for word in (*_DEVICES, BIDS_CASES, *there, *(case.name for case in earlier))}
    roots, neighbours = _roots(inputs, scans), Counter(scan.path for scan in scans)
    cases = []
    for scan in scans:
        if (case := known.get(scan)) is None:
            names = _names(scan, roots[scan], has_neighbours=neighbours[scan.path] > 1)
            name, source = next(pair for pair in names if pair[0].casefold() not in taken)
            taken.add(name.casefold())
            case = Case(name, source, "", bids=bids.place_in_dataset(scan.path))
        cases.append(
            replace(case, path=str(scan.path), relative_path=relative_place(scan.path, batch), series=scan.series)
        )
    return cases


def _roots(inputs: Sequence[Path], scans: Sequence[FoundScan]) -> dict[FoundScan, Path]:
    """Return where each scan's name starts: at the folder it was found in, or as far above as namesakes need."""
    folders = {path for path in inputs if path.is_dir()}
    namesakes: dict[str, list[Path]] = {}
    for scan in scans:
        namesakes.setdefault(stem_of(scan.path).casefold(), []).append(scan.path.parent)
    shared = {stem: _common_folder(parents) for stem, parents in namesakes.items()}
    roots = {}
    for scan in scans:
        above = [parent if len(folders) == 1 else parent.parent for parent in scan.path.parents if parent in folders]
        roots[scan] = min([shared[stem_of(scan.path).casefold()], *above], key=lambda parent: len(parent.parts))
    return roots


def _names(scan: FoundScan, root: Path, has_neighbours: bool) -> Iterator[tuple[str, str]]:
    """Yield names with their sources, best first: the path below `root`, then with a folder more, then numbered."""
    parts = scan.path.parts[1:]
    depth = 1 if bids.place_in_dataset(scan.path) else len(scan.path.parts) - max(len(root.parts), 1)
    series = f"series {scan.number}" if has_neighbours else ""
    tails = (parts[-count:] for count in (depth, depth + 1))
    plain = [
        (_safe([*tail[:-1], stem_of(tail[-1]), series]), "/".join(tail) + (f" ({series})" if series else ""))
        for tail in tails
    ]
    yield from plain
    yield from ((f"{plain[0][0]}-{number}", plain[0][1]) for number in itertools.count(2))


def _safe(words: Sequence[str]) -> str:
    name = "_".join(filter(None, (re.sub(r"[^\w-]+", "-", word).strip("-") for word in words))) or "scan"
    half = _LONGEST_NAME // 2
    return name if len(name) <= _LONGEST_NAME else f"{name[:half]}-{name[1 - half :]}"


def _common_folder(folders: Sequence[Path]) -> Path:
    """Return the folder that holds all of these. Folders on two Windows drives have none."""
    with contextlib.suppress(ValueError):
        return Path(os.path.commonpath(folders))
    return Path()


def relative_place(path: Path, batch: Path) -> str:
    """Return a scan's path from the batch's folder, or "" if there is none, as on another Windows drive."""
    with contextlib.suppress(ValueError):
        return Path(os.path.relpath(real_place(path), batch.resolve())).as_posix()
    return ""
