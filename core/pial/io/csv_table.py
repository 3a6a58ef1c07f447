"""Tables that spreadsheets open safely."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from pathlib import Path

from pial.io.atomic import atomic_path

_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?")


def write_csv(path: str | Path, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Write a table atomically. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    table = io.StringIO()
    csv.writer(table).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    text = table.getvalue()
    with atomic_path(path) as partial:
        # Excel reads UTF-8 only after a byte-order mark, which plain ASCII is better without.
        partial.write_bytes(text.encode("ascii" if text.isascii() else "utf-8-sig", "replace"))


def tab_separated(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    """Return a table as text to paste into a spreadsheet, with formulas made inert as in `write_csv`."""
    table = io.StringIO()
    csv.writer(table, "excel-tab", lineterminator="\n").writerows(
        [_inert(cell) for cell in row] for row in (header, *rows)
    )
    return table.getvalue()


def original_text(cell: str) -> str:
    """Return a cell's text without the apostrophe that `write_csv` put before it."""
    return cell[1:] if cell.startswith("'") and _inert(cell[1:]) == cell else cell


def _inert(cell: object) -> object:
    if isinstance(cell, str) and _FORMULA.match(cell) and not _NUMBER.fullmatch(cell):
        return f"'{cell}"
    return cell
