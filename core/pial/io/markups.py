"""Points and lines: 3D Slicer's `.mrk.json`, `.fcsv` and exported tables, and Pial's own table of measurements."""

import csv
import json
import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.atomic import atomic_path
from pial.io.checks import reading
from pial.io.csv_table import original_text
from pial.io.label_tables import to_rgb
from pial.io.text import is_comment, is_total, plain_name, read_text, split_cells, table_lines, to_number

Position = tuple[float, float, float]
"""In RAS mm."""

POINT_SUFFIXES = (".mrk.json", ".json", ".fcsv", ".csv", ".tsv")
_POINT_COUNTS = {"landmark": 1, "ruler": 2, "angle": 3, "trajectory": 2}
_PATH_ENDS = ("entry", "target")
_SCHEMA = (
    "https://raw.githubusercontent.com/slicer/slicer/master/Modules/Loadable/Markups/Resources/Schema/"
    "markups-schema-v1.0.3.json#"
)
_SIGNS = {"RAS": 1.0, "0": 1.0, "LPS": -1.0, "1": -1.0}
_UNIT_MM = {"mm": 1.0, "um": 0.001}
_UNPLACED = ("undefined", "preview", "missing")
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc,associatednodeid"


@dataclass(frozen=True)
class Markup:
    """A landmark, ruler, angle or trajectory, as `kind` says. `width_mm` is a trajectory's, if the file gives one."""

    kind: str
    name: str
    points: tuple[Position, ...]
    width_mm: float = 0.0


def read_markups(path: str | Path) -> list[Markup]:
    """Read the placed points of a file. One whose label is only a number is named by its description, if any."""
    path = Path(path)
    text = read_text(path).rstrip("\n ")
    with reading(path, "3D Slicer point list"):
        markups = _from_json(path, text) if text.lstrip().startswith("{") else _from_table(path, text)
    if not markups:
        raise PialError(f"{path}: holds no points")
    return markups


def read_points(path: str | Path) -> list[tuple[str, Position]]:
    """Read every point of a file with its name. The points of a line or angle are numbered."""
    return [
        (markup.name if len(markup.points) == 1 else f"{markup.name} {number}", point)
        for markup in read_markups(path)
        for number, point in enumerate(markup.points, 1)
    ]


def write_trajectory(path: Path, name: str, ends: Sequence[Position], width_mm: float, colour: str) -> None:
    """Write a path from its entry to its target as a line of 3D Slicer, locked so that it is not moved by mistake."""
    points = [
        {"id": str(number), "label": f"{name} {end}", "position": [-x, -y, z], "positionStatus": "defined"}
        for number, (end, (x, y, z)) in enumerate(zip(_PATH_ENDS, ends, strict=True), 1)
    ]
    channels = [round(channel / 255, 4) for channel in to_rgb(colour)]
    display: dict[str, Any] = {"color": channels, "selectedColor": channels, "pointLabelsVisibility": True}
    if width_mm:
        # Slicer keeps no width of a line. It draws one as a share of the points' size, and it keeps descriptions.
        display |= {"useGlyphScale": False, "glyphSize": width_mm, "lineThickness": 1.0}
        points = [point | {"description": f"Path width {width_mm:g} mm"} for point in points]
    line = {"type": "Line", "name": name, "coordinateSystem": "LPS", "coordinateUnits": "mm", "locked": True}
    document = {"@schema": _SCHEMA, "markups": [line | {"controlPoints": points, "display": display}]}
    with atomic_path(path) as partial:
        partial.write_text(json.dumps(document, indent=2) + "\n", encoding="utf-8")


def _from_json(path: Path, text: str) -> list[Markup]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise PialError(f"{path}: line {error.lineno} is not valid JSON ({error.msg})") from error
    markups = []
    for markup in document["markups"]:
        points = []
        # LPS and mm are the defaults of Slicer's schema.
        sign = _sign(path, markup.get("coordinateSystem", "LPS"))
        unit = markup.get("coordinateUnits", "mm")
        unit = unit if isinstance(unit, str) else unit[0]
        if unit not in _UNIT_MM:
            raise PialError(f"{path}: its points are in “{unit}”, and Pial reads mm and um")
        for number, point in enumerate(markup.get("controlPoints", ()), 1):
            if str(point.get("positionStatus")).strip().lower() not in _UNPLACED:
                place = _place(f"{path}: point {number}", point.get("position", ()), sign, _UNIT_MM[unit])
                points.append(Markup("landmark", _name(point.get("label"), point.get("description"), number), (place,)))
        markups += _as_trajectory(markup, points) or points
    return markups


def _as_trajectory(markup: dict[str, Any], points: list[Markup]) -> list[Markup]:
    """Return the trajectory that a line is if `write_trajectory` named or described its ends, else nothing."""
    descriptions = " ".join(str(point.get("description")) for point in markup.get("controlPoints", ()))
    is_named = tuple(point.name.split()[-1] for point in points) == _PATH_ENDS
    if markup.get("type") != "Line" or len(points) != 2 or not (is_named or "Path width" in descriptions):
        return []
    display, name = markup.get("display", {}), points[0].name.removesuffix(_PATH_ENDS[0]).strip()
    # Earlier releases wrote the width only into the display's properties.
    width = to_number(str(display.get("lineDiameter"))) if display.get("curveLineSizeMode") == "UseLineDiameter" else 0
    if widths := re.findall(r"width\W{0,3}(\d+(?:[.,]\d+)?) ?mm", descriptions, re.IGNORECASE):
        width = max(to_number(stated) or 0.0 for stated in widths)
    return [Markup("trajectory", name, points[0].points + points[1].points, max(width or 0.0, 0.0))]


def _from_table(path: Path, text: str) -> list[Markup]:
    lines = table_lines(text)
    separator = max(",;\t", key=lambda mark: sum(line.count(mark) >= 2 for line in lines) + (mark != ",") / 2)
    rows = {number: cells for number, line in enumerate(lines, 1) if (cells := split_cells(line, separator))}
    system, columns, heading_line = _layout(path, text, rows)
    heading = lines[heading_line - 1] if heading_line else _FCSV_COLUMNS
    axes, sign = "xyz" if "x" in columns else system.lower(), _sign(path, system)
    suffixes = "123" if "r1" in columns else [""]
    markups: list[Markup] = []
    for number, cells in rows.items():
        row, where = dict(zip(columns, cells, strict=False)), f"{path}: line {number}"
        label = original_text(row.get("label", row.get("name", "")))
        coordinates = [[row.get(axis + suffix, "") for axis in axes] for suffix in suffixes]
        if coordinates[0][0].lower() == axes[0] + suffixes[0] or row.get("defined") == "0":
            continue
        kind = row.get("kind", "").lower() if "r1" in columns else "landmark"
        is_measurement = "r1" in columns and kind in _POINT_COUNTS
        if not is_measurement and _is_remark(cells[0], label, list(map(to_number, coordinates[0])), markups, sign):
            continue
        if kind not in _POINT_COUNTS:
            raise PialError(f"{where} is of no kind that Pial knows ({', '.join(_POINT_COUNTS)})")
        if _has_extra_cells(cells, lines[number - 1], heading, columns, separator, coordinates[0]):
            raise PialError(
                f"{where} has more cells than the heading. If its numbers have decimal commas, "
                "write them with points, or save the table with semicolons between the cells"
            )
        points = tuple(_place(where, point, sign) for point in coordinates[: _POINT_COUNTS[kind]])
        name = _name(label, row.get("desc", row.get("description")), len(markups) + 1)
        width_mm = to_number(row.get("width", "").removesuffix("mm")) or 0.0
        markups.append(Markup(kind, name, points, max(width_mm, 0.0)))
    return markups


def _has_extra_cells(
    cells: list[str], line: str, heading: str, columns: list[str], separator: str, position: list[str]
) -> bool:
    """Return whether a row's values may have slipped into the next columns, as decimal commas make them."""
    extra = cells[len(columns) :]
    # Slicer writes two flags after the columns that its heading names.
    has_flags = columns[-1] == "associatednodeid" and len(extra) == 2 and all(cell in "0123" for cell in extra)
    if any(to_number(cell) is not None for cell in extra) and not has_flags:
        return True
    # Where the last columns are empty or text, only the number of separators shows it.
    surplus = len(next(csv.reader([line], skipinitialspace=True))) - heading.count(",") - 1 - 2 * has_flags
    after = max(place for place, name in enumerate(columns) if re.fullmatch("[zs]1?", name)) + 1
    may_be_split = not any("." in cell for cell in position) and "".join(cells[after : after + 1]).isdecimal()
    return separator == "," and surplus > 0 and may_be_split


def _is_remark(first: str, label: str, numbers: list[float | None], above: list[Markup], sign: float) -> bool:
    """Return whether a row is a comment or a spreadsheet's total. A label may begin with "#", but an id may not."""
    if is_total(first) or is_total(label):
        return True
    if is_comment(first):
        return first != label or all(number is None for number in numbers)
    if label.strip(" :").casefold() in ("mean", "average") and above and None not in numbers:
        mean = np.mean([markup.points[0] for markup in above], axis=0) * (sign, sign, 1)
        return np.allclose(np.array(numbers, float), mean, atol=0.051)
    return False


def _layout(path: Path, text: str, rows: dict[int, list[str]]) -> tuple[str, list[str], int]:
    """Return the coordinate system, the columns' names, and the heading's line or 0. Titles leave `rows`."""
    columns, heading = _FCSV_COLUMNS.split(","), 0
    for number, cells in rows.items():
        names = re.split(r"\s*[,;\t]\s*", re.sub(r"^#\s*columns\s*=\s*", "", ",".join(cells).lower()))
        names = [re.sub(r"[ _]*[(\[]?mm[)\]]?$", "", name) for name in names]
        if any(set(axes) <= set(names) for axes in ("xyz", "ras", "lps", ("r1", "a1", "s1"))):
            columns, heading = names, number
            for above in [line for line in rows if line <= number]:
                del rows[above]
            break
    if "x" not in columns:
        return "RAS" if {"r", "r1"} & set(columns) else "LPS", columns, heading
    if stated := re.search(r"#\s*CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE):
        return stated[1], columns, heading
    if text.startswith("# Fiducial List file"):  # Slicer 3 knew only RAS.
        return "RAS", columns, heading
    raise PialError(
        f"{path}: not a 3D Slicer point list, or it does not say which way left is: "
        "it needs the line “# CoordinateSystem = RAS” or “# CoordinateSystem = LPS”"
    )


def _sign(path: Path, system: str) -> float:
    if (sign := _SIGNS.get(system.strip().upper())) is None:
        raise PialError(f"{path}: its coordinate system is “{system}”, and Pial reads RAS and LPS")
    return sign


def _place(where: str, cells: Any, sign: float, unit_mm: float = 1.0) -> tuple[float, float, float]:
    numbers = [number * unit_mm for cell in cells if (number := to_number(str(cell))) is not None]
    if not len(numbers) == len(cells) == 3:
        raise PialError(f"{where} does not have three numbers for its position")
    return sign * numbers[0], sign * numbers[1], numbers[2]


def _name(label: object, description: object, number: int) -> str:
    name, described = plain_name(str(label or "")), plain_name(str(description or ""))
    return described if described and (not name or to_number(name) is not None) else name or f"Point {number}"
