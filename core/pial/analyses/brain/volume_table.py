"""`volumes.csv`, which several commands write into one folder without losing each other's rows."""

from __future__ import annotations

import csv
import json
import zlib
from collections.abc import Iterable, Mapping
from pathlib import Path

import numpy as np

from pial.io.csv_table import write_csv
from pial.volume import Volume

VOLUMES_FILE, QUALITY_FILE = "volumes.csv", "quality.json"
SEGMENT = "segment"

Row = Mapping[str, str]
_FIRST_COLUMNS = ("name", "volume_ml", "brain_pct", "asymmetry_pct", "note")
_LAST_COLUMNS = ("command", "scan")


def update_volumes(folder: Path, scan: Volume, command: str, rows: Iterable[Row]) -> None:
    """Replace the rows that `command` wrote into the folder's table, and keep other commands' rows of the same scan.

    A row maps column names to text, and has at least `name` and `volume_ml`. The rows of `pial segment` come first
    and name neither command nor scan, so that its plain table has two columns. Its scan is named in `quality.json`.
    """
    checksum = scan_checksum(scan)
    new = [{**row, **({} if command == SEGMENT else {"command": command, "scan": checksum})} for row in rows]
    names, segmented = {row["name"] for row in new}, _segmented_scan(folder)
    kept = [
        row
        for row in _read_rows(folder / VOLUMES_FILE)
        if row.get("command", SEGMENT) != command
        and row.get("scan", segmented) == checksum
        and row["name"] not in names
    ]
    table = sorted([*kept, *new], key=lambda row: "command" in row)
    used = dict.fromkeys(("name", "volume_ml", *(column for row in table for column in row)))
    further = [column for column in used if column not in _FIRST_COLUMNS + _LAST_COLUMNS]
    header = [column for column in (*_FIRST_COLUMNS, *further, *_LAST_COLUMNS) if column in used]
    write_csv(folder / VOLUMES_FILE, header, [[row.get(column, "") for column in header] for row in table])


def scan_checksum(scan: Volume) -> str:
    """Return a word that tells one scan's voxels from another's. It starts with a letter, to stay text in a table."""
    return f"s{zlib.crc32(np.ascontiguousarray(scan.data[::2, ::2, ::2], np.float32).data):08x}"


def _read_rows(path: Path) -> list[dict[str, str]]:
    """Return the rows without their empty cells. A missing or foreign file has none."""
    try:
        with path.open(encoding="utf-8-sig", newline="") as table:
            rows = [{key: cell for key, cell in row.items() if key and cell} for row in csv.DictReader(table)]
    except (OSError, ValueError, csv.Error):
        return []
    return [row for row in rows if "name" in row]


def _segmented_scan(folder: Path) -> str:
    try:
        return str(json.loads((folder / QUALITY_FILE).read_bytes())["scan"])
    except (OSError, ValueError, LookupError, TypeError):
        return ""
