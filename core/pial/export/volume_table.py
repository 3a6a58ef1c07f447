"""`volumes.csv`, which several commands write into one folder without losing each other's rows."""

from __future__ import annotations

import csv
import json
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path

from pial.analyses.registry import SEGMENT
from pial.io.csv_table import original_text
from pial.io.result_names import QUALITY_FILE, VOLUMES_FILE
from pial.measure.volumes import VolumeRow
from pial.study.results import Table

_FIRST_COLUMNS = ("name", "volume_ml", "brain_pct", "asymmetry_pct", "note")
_LAST_COLUMNS = ("command", "scan")


def volume_table(rows: Mapping[str, Sequence[VolumeRow]], scan: str = "", beside: Path | None = None) -> Table:
    """Return the table of each analysis's rows, with the other analyses' rows of the same scan in the folder `beside`.

    `scan` is the scan's checksum. The rows of `pial segment` come first and name neither command nor scan, so that
    its plain table has two columns. Its scan is named in `quality.json`.
    """
    named = iter(distinct_names([row for own in rows.values() for row in own]))
    new = [
        row.cells | {"name": next(named)} | ({} if command == SEGMENT else {"command": command, "scan": scan})
        for command, own in rows.items()
        for row in own
    ]
    names, segmented = {row["name"] for row in new}, _segmented_scan(beside) if beside else ""
    kept = [
        row
        for row in (_read_rows(beside / VOLUMES_FILE) if beside else [])
        if row.get("command", SEGMENT) not in rows and row.get("scan", segmented) == scan and row["name"] not in names
    ]
    table = sorted([*kept, *new], key=lambda row: "command" in row)
    used = dict.fromkeys(("name", "volume_ml", *(column for row in table for column in row)))
    further = [column for column in used if column not in _FIRST_COLUMNS + _LAST_COLUMNS]
    header = tuple(column for column in (*_FIRST_COLUMNS, *further, *_LAST_COLUMNS) if column in used)
    return Table("volumes", "Volumes", header, tuple(tuple(row.get(name, "") for name in header) for row in table))


def distinct_names(rows: Sequence[VolumeRow]) -> list[str]:
    """Return each row's name. A segment other than the brain that shares it with another row gets its id too."""
    counts, names = Counter(row.name.strip().casefold() for row in rows), list[str]()
    for place, row in enumerate(rows):
        name = row.name
        is_shared = row.segment is not None and place > 0 and counts[name.strip().casefold()] > 1
        while is_shared or name in names:
            name = f"{name} ({row.segment or 'again'})"
            is_shared = name.strip().casefold() in counts
        names.append(name)
    return names


def _read_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows without their empty cells. A missing or foreign file has none."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as table:
            rows = [
                {key: original_text(cell) for key, cell in row.items() if key and cell} for row in csv.DictReader(table)
            ]
    except (OSError, ValueError, csv.Error):
        return []
    return [row for row in rows if "name" in row]


def _segmented_scan(folder: Path) -> str:
    try:
        return str(json.loads((folder / QUALITY_FILE).read_bytes())["scan"])
    except (OSError, ValueError, LookupError, TypeError):
        return ""
