"""The table of volumes, as the window shows it and `pial structures` writes it."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.analyses.structures import catalogue
from pial.io.csv_table import write_csv
from pial.volume import Array, Mask, Volume

_SIDED = re.compile(r"(left|right)[ _-]+(.+)")


@dataclass(frozen=True)
class VolumeRow:
    """One structure's volume, its share of the brain and its asymmetry."""

    name: str
    ml: float
    brain_pct: float | None
    asymmetry_pct: float | None
    """Left minus right, over their mean. Both sides' rows have the same."""
    partner: int | None
    """The other side's row."""


def tabulate(volumes: Sequence[tuple[str, float]], brain_ml: float) -> list[VolumeRow]:
    """Return a row for each (name, ml). Two names pair up if they differ only in a leading Left and Right."""
    keys = [match.groups() if (match := _SIDED.fullmatch(name.strip().lower())) else None for name, _ in volumes]
    rows = []
    for (name, ml), key in zip(volumes, keys, strict=True):
        partner = asymmetry = None
        if key and keys.count(("left", key[1])) == keys.count(("right", key[1])) == 1:
            places = keys.index(("left", key[1])), keys.index(("right", key[1]))
            left, right = (volumes[place][1] for place in places)
            partner = places[key[0] == "left"]
            asymmetry = 200 * (left - right) / (left + right) if left and right else None
        rows.append(VolumeRow(name, ml, 100 * ml / brain_ml if brain_ml else None, asymmetry, partner))
    return rows


def tabulate_labels(scan: Volume, labels: Array, brain_ml: float) -> list[VolumeRow]:
    """Return a row for each structure and group in a label map with FreeSurfer's ids."""
    counts = np.bincount(labels[labels > 0], minlength=256)
    listed = (*catalogue.STRUCTURES.values(), *catalogue.GROUPS)
    return tabulate(
        [(structure.name, int(counts[list(structure.ids)].sum()) * scan.voxel_ml) for structure in listed], brain_ml
    )


def areas_mm2(scan: Volume, mask: Mask, axis: int) -> Array:
    """Return the area of a mask, or of a part cut from one, on each of its slices across `axis`."""
    pixel = np.linalg.norm(np.cross(*np.delete(scan.affine[:3, :3].T, axis, axis=0)))
    return np.count_nonzero(mask, axis=tuple(other_axis for other_axis in range(3) if other_axis != axis)) * pixel


def write_volumes(path: str | Path, rows: Sequence[VolumeRow]) -> None:
    """Write the rows as CSV."""

    def text(value: float | None, decimals: int) -> str:
        return "" if value is None else f"{value:.{decimals}f}"

    cells = [(row.name, text(row.ml, 3), text(row.brain_pct, 4), text(row.asymmetry_pct, 2)) for row in rows]
    write_csv(path, ("name", "volume_ml", "brain_pct", "asymmetry_pct"), cells)
