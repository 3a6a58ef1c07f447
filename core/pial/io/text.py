"""Text files as editors, Windows and spreadsheets save them."""

import codecs
import csv
import math
import re
import unicodedata
from pathlib import Path

from pial.errors import PialError
from pial.io.checks import reading

MAX_TEXT_BYTES = 32 * 2**20
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_QUOTED_CELL = re.compile(r'(?<![^\n,;\t])"[^"]{0,500}"(?![^\n,;\t])')
_TOTALS = {"total", "totals", "grand total", "subtotal", "sub-total", "sum", "σ", "∑"}
_TOTALS |= {
    "summe",
    "gesamt",
    "gesamtergebnis",
    "ergebnis",
    "somme",
    "totale",
    "totaal",
    "suma",
    "итого",
    "合計",
    "合计",
}
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{3}|[\xc2\xc3][\x80-\xbf]")
"""Western words have an accent here and there. A run of them is another script, or UTF-8 that was damaged."""


def decode(content: bytes) -> str:
    """Decode Unicode in any form that the bytes reveal, else Windows-1252."""
    return content.decode(_encoding(content), "replace")


def read_text(path: Path) -> str:
    """Return the file's text, with line feeds between the lines and no byte-order marks."""
    with reading(path, "text"), path.open("rb") as file:
        content = file.read(MAX_TEXT_BYTES + 1)
    if len(content) > MAX_TEXT_BYTES:
        raise PialError(f"{path}: too large for a table (over {MAX_TEXT_BYTES // 2**20} MB)")
    encoding = _encoding(content)
    text = content.decode(encoding, "replace").replace("\ufeff", "").rstrip("\0\x1a")
    if "\0" in text:
        raise PialError(f"{path}: not a text file: it holds NUL bytes")
    if encoding == "cp1252" and (foreign := _NOT_WESTERN.search(content)):
        line = len(content[: foreign.end()].splitlines())
        raise PialError(f"{path}: line {line} is in an unknown code page; save the file as UTF-8")
    if not text.strip():
        raise PialError(f"{path}: the file is empty")
    return re.sub(r"\r+\n|\r", "\n", text)


def plain_name(name: str) -> str:
    """Return a name as one line, with ordinary spaces and no control characters."""
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", unicodedata.normalize("NFC", name)).split())


def table_lines(text: str) -> list[str]:
    """Return a table's lines. A line break that a spreadsheet quoted within a cell becomes a space."""
    return _QUOTED_CELL.sub(lambda cell: cell[0].replace("\n", " "), text).split("\n")


def split_cells(line: str, separator: str) -> list[str]:
    """Return the trimmed cells of one line of a table, without the empty ones at its end."""
    cells = [cell.strip() for cell in next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])]
    while cells and not cells[-1]:
        cells.pop()
    return cells


def is_comment(text: str) -> bool:
    """Return whether a line or its first cell begins with "#", which a spreadsheet may have put in quotes."""
    return text.lstrip(' \t"').startswith("#")


def is_total(label: str) -> bool:
    """Return whether a row's label is one that a spreadsheet gives to the sum of the rows above."""
    return label.strip(" :*").casefold() in _TOTALS


def to_number(cell: str) -> float | None:
    """Return a finite number with a decimal point or comma, or None."""
    try:
        number = float(cell.replace(",", ".").replace("\N{MINUS SIGN}", "-").replace("_", " "))
    except ValueError:
        return None
    return number if math.isfinite(number) else None


def _encoding(content: bytes) -> str:
    for mark, encoding in _MARKS:
        if content.startswith(mark):
            return encoding
    if content[:2].count(0) == 1:
        return "utf-16-le" if content[0] else "utf-16-be"
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return "cp1252"
    return "utf-8"


def file_stem(name: str) -> str:
    """Return a user's name as part of a file name that is safe on every system."""
    return re.sub(r"\W+", "-", name).strip("-").lower()[:40] or "unnamed"
