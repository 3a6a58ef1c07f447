"""The diffusion weighting of each volume of a series, and FSL's `.bval` and `.bvec` files."""

from __future__ import annotations

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.checks import companion
from pial.io.suffixes import stem_of
from pial.io.text import is_comment, read_text, to_number
from pial.volume import Array, Mask

UNWEIGHTED_B = 50.0
"""Up to this b-value, in s/mm², a volume counts as having no diffusion weighting."""

_PLAUSIBLE_B = (200, 50_000)
_UNIT_TOLERANCE = 0.03


@dataclass(frozen=True, eq=False)
class Gradients:
    """A b-value in s/mm² and a direction in scanner RAS for each volume.

    A direction is a unit vector, or zero where there is none: without weighting, or in a trace image.
    """

    b_values: Array
    directions: Array
    is_ambiguous: bool = False
    """Whether the scanner's header leaves open which way the axes of the directions point."""

    @classmethod
    def of(cls, b_values: Array, vectors: Array, *, is_ambiguous: bool = False) -> Gradients:
        """Return the table of vectors (n, 3) of any length."""
        lengths = np.linalg.norm(vectors, axis=1, keepdims=True)
        has_direction = (lengths > _UNIT_TOLERANCE) & (b_values[:, None] > UNWEIGHTED_B)
        return cls(b_values, np.where(has_direction, vectors / np.maximum(lengths, 1e-9), 0.0), is_ambiguous)

    @property
    def weighted(self) -> Mask:
        """Which volumes are diffusion-weighted."""
        return self.b_values > UNWEIGHTED_B

    @property
    def derived(self) -> Mask:
        """Which volumes are weighted but have no direction, as the trace and ADC images that a scanner adds."""
        return self.weighted & ~self.directions.any(axis=1)

    def chosen(self, volumes: Mask) -> Gradients:
        """Return the table of some of the volumes."""
        return Gradients(self.b_values[volumes], self.directions[volumes], self.is_ambiguous)


def scaled_b_values(b_values: Array, vectors: Array) -> Array:
    """Return the b-values of a table that gives its lower shells as shorter vectors under one nominal b-value."""
    lengths = np.linalg.norm(vectors, axis=-1)
    return np.where((lengths > _UNIT_TOLERANCE) & (lengths < 1 - _UNIT_TOLERANCE), b_values * lengths**2, b_values)


def read_fsl_gradients(image: Path, affine: Array, volumes: int) -> Gradients:
    """Read the `.bval` and `.bvec` beside an image of so many volumes. `affine` maps the file's voxels to RAS mm."""
    values_path, vectors_path = (_beside(image, suffix) for suffix in ("bval", "bvec"))
    b_values = np.concatenate(_rows(values_path))
    if len(b_values) != volumes:
        raise PialError(f"{values_path}: has {len(b_values)} b-values, but the image has {volumes} volumes")
    if b_values.min() < 0 or not _PLAUSIBLE_B[0] <= b_values.max() <= _PLAUSIBLE_B[1]:
        raise PialError(
            f"{values_path}: its b-values run from {b_values.min():g} to {b_values.max():g}; "
            "a diffusion series has some of about 1000, in s/mm²"
        )
    rows = _rows(vectors_path)
    lengths = [len(row) for row in rows]
    if lengths not in ([volumes] * 3, [3] * volumes):
        raise PialError(f"{vectors_path}: needs three rows of {volumes} numbers, one for each volume of the image")
    vectors = np.array(rows).T if len(rows) == 3 else np.array(rows)
    if (longest := np.linalg.norm(vectors, axis=1).max()) > 2:
        raise PialError(f"{vectors_path}: holds a vector of length {longest:g}, and directions have length 1")
    # FSL's vectors follow the voxel axes, with the first reversed where the affine keeps handedness.
    axes = affine[:3, :3] / np.linalg.norm(affine[:3, :3], axis=0)
    axes[:, 0] *= -np.sign(np.linalg.det(axes))
    return Gradients.of(scaled_b_values(b_values, vectors), vectors @ axes.T)


def has_fsl_gradients(image: Path) -> bool:
    """Return whether b-values lie beside an image under its own name."""
    return any(image.with_name(f"{stem_of(image)}.{suffix}").is_file() for suffix in ("bval", "bvals"))


def _beside(image: Path, suffix: str) -> Path:
    return companion(image, f"{stem_of(image)}.{suffix}", f"{stem_of(image)}.{suffix}s", f"{suffix}s")


def _rows(path: Path) -> list[list[float]]:
    """Return the numbers on each line. Some converters write NaN for the direction of an unweighted volume."""
    rows = []
    for place, line in enumerate(read_text(path).split("\n"), 1):
        if is_comment(line) or not (line := line.strip(" \t,;")):
            continue
        # A comma between digits is a decimal comma only where something else parts the numbers.
        parted_otherwise = re.search(r"[^\s,][\s;]", line)
        cells = re.split(r"[\s;]+" if parted_otherwise else r"[\s,]+", line)
        row = []
        for cell in (cell.strip("\"'") for cell in cells):
            if (number := 0.0 if cell.lower().lstrip("-") == "nan" else to_number(cell)) is None:
                raise PialError(f"{path}: line {place} has “{cell[:20]}” where a number belongs")
            row.append(number)
        rows.append(row)
    if not rows:
        raise PialError(f"{path}: holds no numbers")
    return rows
