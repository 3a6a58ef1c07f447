"""Point lists of 3D Slicer: `.mrk.json`, `.fcsv`, and control points exported as a table."""

import json
import re
from pathlib import Path
from typing import Any

from pial.errors import PialError
from pial.io.checks import reading
from pial.io.text import plain_name, read_text, split_cells, to_number

Point = tuple[str, tuple[float, float, float]]
"""A name and a place in RAS mm."""

POINT_SUFFIXES = (".mrk.json", ".json", ".fcsv", ".csv", ".tsv")
_SIGNS = {"RAS": 1.0, "0": 1.0, "LPS": -1.0, "1": -1.0}
_UNIT_MM = {"mm": 1.0, "um": 0.001}
_UNPLACED = ("undefined", "preview", "missing")
_FCSV_COLUMNS = "id,x,y,z,ow,ox,oy,oz,vis,sel,lock,label,desc"


def read_points(path: str | Path) -> list[Point]:
    """The placed points of a file. One whose label is only a number is named by its description, if it has one."""
    path = Path(path)
    text = read_text(path).strip("\n ")
    with reading(path, "3D Slicer point list"):
        points = _from_json(path, text) if text.lstrip().startswith("{") else _from_table(path, text)
    if not points:
        raise PialError(f"{path}: holds no points")
    return points


def _from_json(path: Path, text: str) -> list[Point]:
    try:
        document = json.loads(text)
    except json.JSONDecodeError as error:
        raise PialError(f"{path}: line {error.lineno} is not valid JSON ({error.msg})") from error
    points = []
    for markup in document["markups"]:
        # LPS and mm are the defaults of Slicer's schema.
        sign = _sign(path, markup.get("coordinateSystem", "LPS"))
        unit = markup.get("coordinateUnits", "mm")
        unit = unit if isinstance(unit, str) else unit[0]
        if unit not in _UNIT_MM:
            raise PialError(f"{path}: its points are in “{unit}”, and Pial reads mm and um")
        for number, point in enumerate(markup.get("controlPoints", ()), 1):
            if str(point.get("positionStatus")).strip().lower() not in _UNPLACED:
                place = _place(f"{path}: point {number}", point.get("position", ()), sign, _UNIT_MM[unit])
                points.append((_name(point.get("label"), point.get("description"), number), place))
    return points


def _from_table(path: Path, text: str) -> list[Point]:
    lines = text.split("\n")
    separator = max(",;\t", key=lambda each: sum(line.count(each) >= 3 for line in lines) + (each != ",") / 2)
    rows = {number: cells for number, line in enumerate(lines, 1) if (cells := split_cells(line, separator))}
    system, columns = _layout(path, text, rows)
    axes, sign = "xyz" if "x" in columns else system.lower(), _sign(path, system)
    points: list[Point] = []
    for number, cells in rows.items():
        row = dict(zip(columns, cells, strict=False))
        if cells[0].startswith("#") or row.get(axes[0], "").lower() == axes[0] or row.get("defined") == "0":
            continue
        place = _place(f"{path}: line {number}", [row.get(axis, "") for axis in axes], sign)
        points.append((_name(row.get("label"), row.get("desc", row.get("description")), len(points) + 1), place))
    return points


def _layout(path: Path, text: str, rows: dict[int, list[str]]) -> tuple[str, list[str]]:
    """The coordinate system and the columns' names. Titles above the heading are removed from `rows`."""
    columns = _FCSV_COLUMNS.split(",")
    for number, cells in rows.items():
        names = re.split(r"\s*[,;\t]\s*", re.sub(r"^#\s*columns\s*=\s*", "", ",".join(cells).lower()))
        if any(set(axes) <= set(names) for axes in ("xyz", "ras", "lps")):
            columns = names
            for above in [each for each in rows if each <= number]:
                del rows[above]
            break
    if "x" not in columns:
        return "RAS" if "r" in columns else "LPS", columns
    if stated := re.search(r"#\s*CoordinateSystem\s*=\s*(\w+)", text, re.IGNORECASE):
        return stated[1], columns
    if text.startswith("# Fiducial List file"):  # Slicer 3 knew only RAS.
        return "RAS", columns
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
