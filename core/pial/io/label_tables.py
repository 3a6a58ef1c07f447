"""Names and colours of labels: the tables of ITK-SNAP, 3D Slicer, FreeSurfer and BIDS."""

import itertools
import re
import statistics
from collections.abc import Iterable, Mapping
from pathlib import Path

from PIL import ImageColor

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.io.checks import reading
from pial.io.text import is_comment, is_total, plain_name, read_text, split_cells, table_lines, to_number

LabelTable = dict[int, tuple[str, str]]
"""Name and colour by id. A colour is "#rrggbb", or "" where the table gives none."""

_ID_COLUMNS = (
    *("labelvalue", "labelid", "labelindex", "labelnumber", "labelno", "index", "id", "idx", "value", "no", "number"),
    *("roiid", "regionid", "structureid", "segmentid", "segid", "label", "labels", "code", "key", "intensity", "roi"),
)
_NAME_COLUMNS = (
    *("name", "names", "labelname", "structname", "structurename", "regionname", "roiname", "segmentname"),
    *("label", "labels", "structure", "region", "roi", "description"),
)
_COLOUR_COLUMNS = ("color", "colour", "hex", "hexcolor", "colorhex", "colorhextriplet", "rgb", "rgba")
_RGB_COLUMNS = (("colorr", "colorg", "colorb"), ("r", "g", "b"), ("red", "green", "blue"))
_HEX_COLOUR = re.compile(r"#[0-9a-f]{6}([0-9a-f]{2})?", re.IGNORECASE)
_GROUPED_THOUSANDS = re.compile(r"[1-9]\d{0,2}[.,]000")
_SNAP_NUMBERS = 7
_MOST_TITLES = 50

_Rows = dict[int, list[str]]
"""Cells by line number."""
_Label = tuple[str, str, list[str]]
"""The text of an id and a name, and the cells of a colour: none, one, or one for each channel."""


def read_label_table(path: str | Path) -> LabelTable:
    """Read any of the tables, told apart by their rows. Opacity is left out: the programs disagree on its meaning."""
    path = Path(path)
    with reading(path, "label table"):
        lines = {number: line for number, line in enumerate(table_lines(read_text(path)), 1) if line.strip()}
        labels = _under_heading(lines) or _by_position(path, lines)
    if not labels:
        raise PialError(f"{path}: not a label table of ITK-SNAP, 3D Slicer or FreeSurfer: no line starts with an id")
    table, full = {}, _full_channel(labels.values())
    for number, (label, name, colour) in labels.items():
        try:
            table[_whole(label)] = plain_name(name), _colour(colour, full)
        except ValueError:
            raise PialError(
                f"{path}: line {number} is not a label: it needs a whole id and a name, "
                "and a colour needs red, green and blue (0 to 255)"
            ) from None
    return table


def write_snap_table(path: Path, table: Mapping[int, tuple[str, str]]) -> None:
    """Write ITK-SNAP's label descriptions."""
    lines = ["# ITK-SNAP label descriptions", "# id  red green blue  opacity visible mesh  name"]
    lines.append('0  0 0 0  0 0 0  "Clear Label"')
    for label, (name, colour) in table.items():
        quotable = plain_name(name.replace('"', "'"))
        lines.append('{}  {} {} {}  1 1 1  "{}"'.format(label, *to_rgb(colour), quotable))
    _write_lines(path, lines)


def write_freesurfer_table(path: Path, table: Mapping[int, tuple[str, str]]) -> None:
    """Write a FreeSurfer colour table, whose names cannot hold spaces."""
    lines = ["# id  name  red green blue  transparency", "0  Unknown  0 0 0  0"]
    for label, (name, colour) in table.items():
        lines.append("{}  {}  {} {} {}  0".format(label, "_".join(name.split()) or f"Label_{label}", *to_rgb(colour)))
    _write_lines(path, lines)


def to_rgb(colour: str) -> tuple[int, int, int]:
    """Return the channels of "#rrggbb", from 0 to 255; grey if there is no colour."""
    red, green, blue = bytes.fromhex(colour.removeprefix("#") or "808080")
    return red, green, blue


def to_colour(channels: list[int]) -> str:
    """Return "#rrggbb" for three channels from 0 to 255."""
    red, green, blue = channels
    return "#" + bytes((red, green, blue)).hex()


def _write_lines(path: Path, lines: list[str]) -> None:
    with atomic_path(path) as partial:
        partial.write_text("\n".join(lines) + "\n", encoding="utf-8")


def _under_heading(lines: dict[int, str]) -> dict[int, _Label]:
    """Return the labels of a table whose heading names its columns, or none if it has no such heading."""
    for number, separator in itertools.product(list(lines)[:_MOST_TITLES], "\t;, "):
        columns = [re.sub(r"[^a-z]", "", cell.lower()) for cell in _split(lines[number], separator)]
        if is_comment(lines[number]) or len(columns) < 2 or not set(columns) & set(_ID_COLUMNS):
            continue
        # A name or a colour may begin with "#". Such a line is a comment only if it has no id.
        begins_with_text = columns[0] in (*_NAME_COLUMNS, *_COLOUR_COLUMNS)
        rows = {
            below: cells
            for below, line in lines.items()
            if below > number and (cells := _split(line, separator)) and line != lines[number]
            if not is_comment(line) or (begins_with_text and any(map(_is_number, cells[1:])) and line[1:2] != " ")
        }
        if all(len(cells) == len(columns) + 1 and _leading_numbers(cells) > 1 for cells in rows.values()):
            columns.insert(0, "")  # R gives its row numbers no heading at all.
        if all(len(cells) <= len(columns) for cells in rows.values()) and (labels := _by_column(columns, rows)):
            return labels
    return {}


def _split(line: str, separator: str) -> list[str]:
    return _words(line) if separator == " " else split_cells(line, separator)


def _words(line: str) -> list[str]:
    """Return the words and quotations of a line, up to a comment."""
    found = re.findall(r'["“](.{0,500}?)["”](?=\s|$)|\s#\s.*|(\S+)', line)
    return [quoted or bare for quoted, bare in found if quoted or bare]


def _by_column(columns: list[str], rows: _Rows) -> dict[int, _Label]:
    records = {
        number: dict(zip(columns, cells, strict=False)) for number, cells in rows.items() if not is_total(cells[0])
    }
    values = {column: [record.get(column, "") for record in records.values()] for column in columns}
    ids = [column for column in _ID_COLUMNS if 2 * sum(map(_is_number, values.get(column, ()))) > len(records)]
    # pandas calls its own row numbers "index" too.
    if ids[:1] == ["index"] and len(ids) > 1 and _counts_rows(values["index"]):
        del ids[0]
    names = [column for column in _NAME_COLUMNS if column in columns and column not in ids]
    colours = next((group for group in (*_RGB_COLUMNS, *zip(_COLOUR_COLUMNS)) if set(group) <= set(columns)), ())
    if not ids or not (names or colours):
        return {}
    return {
        number: (
            record.get(ids[0], ""),
            record.get(names[0], "") if names else "",
            [record.get(column, "") for column in colours],
        )
        for number, record in records.items()
    }


def _by_position(path: Path, lines: dict[int, str]) -> dict[int, _Label]:
    """Return the labels of a table without a heading. Titles above the first label are passed over."""
    rows: _Rows = {}
    for number, line in lines.items():
        cells = _cells(line.strip())
        if cells and _HEX_COLOUR.fullmatch(cells[0]) and cells[1:]:
            cells = [*cells[1:], cells[0]]
        if cells and not is_comment(cells[0]) and not is_total(cells[0]) and (rows or _is_number(cells[0])):
            rows[number] = cells
    if not rows:
        return {}
    leading = statistics.median_low(_leading_numbers(cells) for cells in rows.values())
    is_named = all(_leading_numbers(cells) < len(cells) for cells in rows.values())
    if is_named and leading == 2 and _counts_rows([cells[0] for cells in rows.values()]):
        rows, leading = {number: cells[1:] for number, cells in rows.items()}, 1
    if is_named and leading == 4 and not _is_rising([cells[0] for cells in rows.values()]):
        if not _is_rising([cells[3] for cells in rows.values() if cells[3:]]):
            raise PialError(f"{path}: its ids cannot be told from its colours; add a heading, such as “id r g b name”")
        rows = {number: [*cells[3:4], *cells[:3], *cells[4:]] for number, cells in rows.items()}
    trailing = _usual_trailing_numbers(list(rows.values()))
    return {number: _label(cells, leading, trailing) for number, cells in rows.items()}


def _cells(line: str) -> list[str]:
    if separated := re.match(r'(?:"[^"]*"|[^\s,;]*) *([,;])', line):
        return [cell for cell in split_cells(line, separated[1]) if cell]
    return _words(line)


def _label(cells: list[str], usual_leading: int, usual_trailing: int) -> _Label:
    leading = _leading_numbers(cells)
    if leading >= _SNAP_NUMBERS:
        return cells[0], " ".join(cells[_SNAP_NUMBERS:]), cells[1:4]
    if usual_leading >= 4 and leading < len(cells):
        return cells[0], " ".join(cells[min(leading, usual_leading) :]), cells[1 : min(leading, 4)] or ["?"] * 3
    if colours := [cell for cell in cells if _HEX_COLOUR.fullmatch(cell)]:
        return cells[0], " ".join(cell for cell in cells[1:] if cell != colours[0]), colours[:1]
    if usual_trailing < 3:
        return cells[0], " ".join(cells[1:]), []
    start = len(cells) - min(_trailing_numbers(cells), usual_trailing)
    return cells[0], " ".join(cells[1:start]), [*cells[start:], "?", "?", "?"][:3]


def _leading_numbers(cells: list[str]) -> int:
    return [*map(_is_number, cells), False].index(False)


def _trailing_numbers(cells: list[str]) -> int:
    """Return how many numbers end the row, after its id and the first word of its name."""
    return _leading_numbers(cells[:1:-1])


def _usual_trailing_numbers(rows: list[list[str]]) -> int:
    """Return 3 for a colour, 4 with opacity, 5 with FreeSurfer's tissue type. More belong to a name, as in "Area 2"."""
    if all(_trailing_numbers(cells) == 5 and cells[-2] == "0" and cells[-1] != "255" for cells in rows):
        return 5
    coloured = [count for cells in rows if (count := _trailing_numbers(cells)) >= 3]
    return min(statistics.median_low(coloured), 4) if 2 * len(coloured) >= len(rows) else 0


def _is_number(cell: str) -> bool:
    return to_number(cell) is not None


def _counts_rows(cells: list[str]) -> bool:
    return cells == [str(number) for number in range(len(cells))]


def _is_rising(cells: list[str]) -> bool:
    return all(lower < upper for lower, upper in itertools.pairwise(to_number(cell) or 0 for cell in cells))


def _full_channel(labels: Iterable[_Label]) -> int:
    """Return 1 if the table's colours are fractions, else 255."""
    channels = [to_number(cell) or 0.0 for _, _, colour in labels if len(colour) == 3 for cell in colour]
    return 1 if max(channels, default=0) <= 1 and any(0 < channel < 1 for channel in channels) else 255


def _colour(cells: list[str], full: int) -> str:
    if all(cell.lower() in ("", "n/a", "na", "nan") for cell in cells):
        return ""
    if len(cells) == 3:
        return to_colour(
            [_whole(cell) if full == 255 else round(255 * float(cell.replace(",", "."))) for cell in cells]
        )
    if channels := re.fullmatch(r"(?:rgba?)?[(\[]?(\d+)[ ,]+(\d+)[ ,]+(\d+)(?:[ ,]+[\d.]+)?[)\]]?", cells[0]):
        return to_colour([int(channel) for channel in channels.groups()])
    try:
        return to_colour(list(ImageColor.getrgb(re.sub(r"^(?=[0-9a-f]{6}$)", "#", cells[0].lower()))[:3]))
    except ValueError:
        return ""


def _whole(cell: str) -> int:
    number = to_number(cell)
    if number is None or not number.is_integer() or _GROUPED_THOUSANDS.fullmatch(cell):
        raise ValueError(cell)
    return int(number)
