"""Names and colours of labels: the tables of ITK-SNAP, 3D Slicer, FreeSurfer and BIDS."""

import re
import statistics
from collections.abc import Mapping
from pathlib import Path

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.io.checks import reading
from pial.io.text import plain_name, read_text, split_cells, to_number

LabelTable = dict[int, tuple[str, str]]
"""Name and colour by id. A colour is "#rrggbb", or "" where the table gives none."""

_ID_COLUMNS = ("labelvalue", "index", "id", "idx", "value", "no")
_NAME_COLUMNS = ("name", "labelname", "label")
_RGB_COLUMNS = (("colorr", "colorg", "colorb"), ("r", "g", "b"), ("red", "green", "blue"))
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_SNAP_NUMBERS = 7


def read_label_table(path: str | Path) -> LabelTable:
    """Read any of the tables, told apart by their rows. Opacity is left out: the programs disagree on its meaning."""
    path = Path(path)
    with reading(path, "label table"):
        text = read_text(path)
        # Under a heading, tabs part the columns. Elsewhere they mix with spaces, merely to line the columns up.
        if not (columns := _take_heading(rows := _rows(text, by_tabs=True))):
            columns = _take_heading(rows := _rows(text, by_tabs=False))
    if not rows:
        raise PialError(f"{path}: not a label table of ITK-SNAP, 3D Slicer or FreeSurfer: no line starts with an id")
    trailing = _usual_trailing_numbers(list(rows.values()))
    table = {}
    for number, cells in rows.items():
        try:
            label, name, colour = _by_heading(cells, columns) if columns else _by_position(cells, trailing)
            table[_whole(label)] = plain_name(name), colour
        except (ValueError, LookupError):
            raise PialError(
                f"{path}: line {number} is not a label: it needs a whole id, a name, and red, green and blue (0 to 255)"
            ) from None
    return table


def write_snap_table(path: Path, table: Mapping[int, tuple[str, str]]) -> None:
    lines = ["# ITK-SNAP label descriptions", "# id  red green blue  opacity visible mesh  name"]
    lines.append('0  0 0 0  0 0 0  "Clear Label"')
    for label, (name, colour) in table.items():
        quotable = plain_name(name.replace('"', "'"))
        lines.append('{}  {} {} {}  1 1 1  "{}"'.format(label, *to_rgb(colour), quotable))
    _write_lines(path, lines)


def write_freesurfer_table(path: Path, table: Mapping[int, tuple[str, str]]) -> None:
    lines = ["# id  name  red green blue  transparency", "0  Unknown  0 0 0  0"]
    for label, (name, colour) in table.items():
        lines.append("{}  {}  {} {} {}  0".format(label, "_".join(name.split()) or f"Label_{label}", *to_rgb(colour)))
    _write_lines(path, lines)


def to_rgb(colour: str) -> tuple[int, int, int]:
    """The channels of "#rrggbb", from 0 to 255; grey if there is no colour."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#") or "808080")
    return red, green, blue


def to_colour(channels: list[int]) -> str:
    red, green, blue = channels
    return "#" + bytes((red, green, blue)).hex()


def _write_lines(path: Path, lines: list[str]) -> None:
    with atomic_path(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _rows(text: str, *, by_tabs: bool) -> dict[int, list[str]]:
    """The cells of each line that is not blank or a comment, by line number."""
    lines = enumerate(text.split("\n"), 1)
    return {number: cells for number, line in lines if (cells := _cells(line.strip(), by_tabs))}


def _cells(line: str, by_tabs: bool) -> list[str]:
    if line.lstrip('"').startswith("#"):
        return []
    if separated := re.match(r'(?:"[^"]*"|[^\s,;]*) *([,;])', line):
        return split_cells(line, separated[1])
    if by_tabs and "\t" in line:
        return split_cells(line, "\t")
    return [quoted or bare for quoted, bare in re.findall(r'["“](.*)["”]|\s#\s.*|(\S+)', line) if quoted or bare]


def _take_heading(rows: dict[int, list[str]]) -> dict[str, int]:
    """Remove the titles above the first label. Return the columns by name, if a title is a heading that names them."""
    for number, cells in list(rows.items()):
        if to_number(cells[0]) is not None:
            break
        del rows[number]
        columns = {re.sub(r"[^a-z]", "", cell.lower()): place for place, cell in enumerate(cells)}
        fits = all(len(row) <= len(cells) for row in rows.values())
        if columns.keys() & _ID_COLUMNS and columns.keys() & {*_NAME_COLUMNS, "colorr"} and fits:
            return columns
    return {}


def _by_heading(cells: list[str], columns: dict[str, int]) -> tuple[str, str, str]:
    row = {name: cells[place] for name, place in columns.items() if place < len(cells)}
    label, name = ([row[each] for each in names if each in row] for names in (_ID_COLUMNS, _NAME_COLUMNS))
    for channels in _RGB_COLUMNS:
        if channels[0] in columns:
            return label[0], "".join(name[:1]), to_colour([_whole(row[each]) for each in channels])
    colour = row.get("color", "").lower()
    return label[0], "".join(name[:1]), colour if re.fullmatch("#[0-9a-f]{6}", colour) else ""


def _by_position(cells: list[str], usual_trailing: int) -> tuple[str, str, str]:
    cells = [cell for cell in cells if cell]
    if len(cells) >= _SNAP_NUMBERS and all(to_number(cell) is not None for cell in cells[:_SNAP_NUMBERS]):
        name, channels = cells[_SNAP_NUMBERS:], cells[1:4]
    else:
        start = len(cells) - min(_trailing_numbers(cells), usual_trailing)
        name, channels = cells[1:start], cells[start : start + 3]
    return cells[0], " ".join(name), to_colour([_whole(channel) for channel in channels])


def _trailing_numbers(cells: list[str]) -> int:
    """How many numbers end the row, after its id and the first word of its name."""
    numeric = [to_number(cell) is not None for cell in [cell for cell in cells if cell][:1:-1]]
    return [*numeric, False].index(False)


def _usual_trailing_numbers(rows: list[list[str]]) -> int:
    """3 for a colour, 4 with opacity, 5 with FreeSurfer's tissue type. Any more belong to a name such as "Region 2"."""
    if all(_trailing_numbers(cells) == 5 and cells[-2] == "0" and cells[-1] != "255" for cells in rows):
        return 5
    return min(statistics.median_low(_trailing_numbers(cells) for cells in rows), 4)


def _whole(cell: str) -> int:
    number = to_number(cell)
    if number is None or not number.is_integer() or _GROUPED_THOUSANDS.fullmatch(cell):
        raise ValueError(cell)
    return int(number)
