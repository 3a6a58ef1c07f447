"""Which of a run's scans the batch has met before."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from pathlib import Path

from pial.cohort.digests import digest_scan
from pial.cohort.folder import CaseFolder
from pial.cohort.model import Case
from pial.errors import PialError
from pial.io import read_scan
from pial.io.discovery import FoundScan


def recognise(batch: Path, scans: Sequence[FoundScan], earlier: Sequence[Case]) -> dict[FoundScan, Case]:
    """Return the earlier case of each scan that has one: at the same place, or moved with its voxels unchanged."""
    by_place = {(real_place(CaseFolder(batch, case).scan_path), case.series): case for case in earlier}
    known, unmatched = {}, dict[str, list[FoundScan]]()
    for scan in scans:
        if case := by_place.pop((real_place(scan.path), scan.series), None):
            known[scan] = case
        else:
            for ending in _endings(scan):
                unmatched.setdefault(ending, []).append(scan)
    voxels_of = functools.cache(_voxels_of)
    for (place, _), case in by_place.items():
        candidates = [scan for scan in unmatched.get(case.source, ()) if scan not in known]
        if place.exists():
            # A series' key changes with its first slice.
            candidates = [scan for scan in candidates if real_place(scan.path) == place and scan.series]
        elif (record := CaseFolder(batch, case).read_record()) and record.scan:
            # Another subject's scan may have the name of one that was deleted once it was done.
            candidates = [scan for scan in candidates if voxels_of(scan, record.frame) == record.scan]
        if len(candidates) == 1:
            known[candidates[0]] = case
    return known


def real_place(path: Path) -> Path:
    """Return the path with its folders resolved, but not a link to the file itself.

    In an annexed dataset that link leads somewhere new whenever the scan changes.
    """
    return path.resolve() if path.is_dir() else path.parent.resolve() / path.name


def _endings(scan: FoundScan) -> list[str]:
    """Return every source that a case of this scan could have."""
    tails = ["/".join(scan.path.parts[start:]) for start in range(1, len(scan.path.parts))]
    return tails + [f"{tail} (series {scan.number})" for tail in tails if scan.series]


def _voxels_of(scan: FoundScan, frame: int | None) -> str:
    try:
        return digest_scan(read_scan(scan.path, series=scan.series, frame=frame))
    except PialError:
        return ""
