"""The table of volumes, as the window shows it and `volumes.csv` holds it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.volume import Array, Mask, Volume

Pair = tuple[str, str]
"""A side, "left" or "right", and a word that the segment shares with its partner on the other side."""


@dataclass(frozen=True)
class VolumeRow:
    """One volume, its share of the brain and its asymmetry."""

    name: str
    ml: float
    brain_pct: float | None = None
    asymmetry_pct: float | None = None
    """Left minus right, over their mean. Both sides' rows have the same."""
    partner: int | None = None
    """The other side's row."""
    note: str = ""
    """Why the volume is unreliable, partly estimated or out of date."""
    segment: int | None = None
    """The id of the segment that it is the volume of, if there is one."""

    @property
    def cells(self) -> dict[str, str]:
        """The text under each column of `volumes.csv` that it has a value for."""
        figures = {
            "volume_ml": (self.ml, 3),
            "brain_pct": (self.brain_pct, 4),
            "asymmetry_pct": (self.asymmetry_pct, 2),
        }
        numbers = {column: f"{value:.{places}f}" for column, (value, places) in figures.items() if value is not None}
        if self.brain_pct is not None:
            numbers.setdefault("asymmetry_pct", "")
        return {"name": self.name, **numbers, **({"note": self.note} if self.note else {})}


def tabulate(volumes: Sequence[tuple[str, float]], brain_ml: float, pairs: Sequence[Pair | None]) -> list[VolumeRow]:
    """Return a row for each (name, ml). Two rows are partners if they are the only left and right of their pair."""
    rows = []
    for (name, ml), pair in zip(volumes, pairs, strict=True):
        partner = asymmetry = None
        if pair and pairs.count(("left", pair[1])) == pairs.count(("right", pair[1])) == 1:
            places = pairs.index(("left", pair[1])), pairs.index(("right", pair[1]))
            left, right = (volumes[place][1] for place in places)
            partner = places[pair[0] == "left"]
            asymmetry = 200 * (left - right) / (left + right) if left and right else None
        rows.append(VolumeRow(name, ml, 100 * ml / brain_ml if brain_ml else None, asymmetry, partner))
    return rows


def areas_mm2(scan: Volume, mask: Mask, axis: int) -> Array:
    """Return the area of a mask, or of a part cut from one, on each of its slices across `axis`."""
    pixel = np.linalg.norm(np.cross(*np.delete(scan.affine[:3, :3].T, axis, axis=0)))
    return np.count_nonzero(mask, axis=tuple(other_axis for other_axis in range(3) if other_axis != axis)) * pixel
