"""An even grid for the positions of a stack's slices, and a plain account of how they depart from it."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.dicom.slices import SliceGeometry
from pial.io.stored import LPS_TO_RAS, affine_from
from pial.volume import Array

_ROUNDING_MM = 0.11
"""Some scanners write positions with one decimal."""
_WIDEST_FILLED_MM = 20
_NAMED_AT_MOST = 6


@dataclass(frozen=True, eq=False)
class SliceGrid:
    """`affine` maps (column, row, slice) to RAS mm. `indices` says where each given slice lies on the grid."""

    affine: Array
    shape: tuple[int, int, int]
    indices: Array
    warnings: tuple[str, ...] = ()


def slice_grid(path: Path, planes: Sequence[SliceGeometry], names: Sequence[str]) -> SliceGrid:
    """The grid of two or more parallel slices in rising order. Gantry tilt stays in the affine, as shear."""
    heights = heights_of(planes)
    gaps = np.diff(heights)
    usual = float(np.percentile(gaps, 25, method="lower"))
    indices = even_indices(heights, float(gaps.mean()))
    if indices is not None and indices[-1] == len(gaps):
        return SliceGrid(stack_affine(path, planes, len(gaps)), (*planes[0].size, len(planes)), indices)
    between = [f"{names[place]} and {names[place + 1]}" for place in range(len(gaps))]
    if gaps.max() > max(_WIDEST_FILLED_MM, 3 * usual) or heights[-1] / usual > 4 * len(gaps):
        raise PialError(
            f"{path}: too many slices are missing: they lie {usual:.3g} mm apart, "
            f"but there are {gaps.max():.3g} mm between {between[gaps.argmax()]}"
        )
    if (indices := even_indices(heights, usual)) is not None:
        lost = (np.diff(indices) - 1).astype(int)
        places = listed([f"{lost[place]} between {between[place]}" for place in np.flatnonzero(lost)])
        warning = f"Slices are missing ({places}). The gaps are filled by interpolation."
    else:
        indices = heights / heights[-1] * round(heights[-1] / usual)
        odd = np.argsort(-abs(gaps - np.median(gaps)), kind="stable")[:2]
        places = listed([f"{gaps[place]:.3g} mm between {between[place]}" for place in odd])
        warning = (
            f"The slices are unevenly spaced, from {gaps.min():.3g} to {gaps.max():.3g} mm ({places}). "
            f"They are interpolated to {heights[-1] / indices[-1]:.3g} mm."
        )
    last = int(indices[-1])
    return SliceGrid(stack_affine(path, planes, last), (*planes[0].size, last + 1), indices, (warning,))


def heights_of(planes: Sequence[SliceGeometry]) -> Array:
    """How far each slice lies from the first along their normal, in mm."""
    return (np.array([each.position for each in planes]) - planes[0].position) @ planes[0].normal


def even_indices(heights: Array, step: float) -> Array | None:
    """The slices' whole-numbered places if they lie on a grid of about this step, else None."""
    counts = np.rint(np.diff(heights) / step)
    if counts.min() < 1:
        return None
    indices = np.concatenate([[0], np.cumsum(counts)])
    errors = abs(heights - indices * heights[-1] / indices[-1])
    return indices if errors.max() <= min(_ROUNDING_MM, step / 5) else None


def stack_affine(path: Path, planes: Sequence[SliceGeometry], last_index: int) -> Array:
    """The affine that puts the first of these planes at slice 0 and the last at `last_index`."""
    offsets, heights = np.array([each.position for each in planes]) - planes[0].position, heights_of(planes)
    astray = np.linalg.norm(offsets - np.outer(heights / heights[-1], offsets[-1]), axis=1).max()
    if astray > max(np.linalg.norm(planes[0].steps, axis=1).min() / 2, 2 * _ROUNDING_MM):
        raise PialError(f"{path}: the slices do not line up as one volume: some lie {astray:.3g} mm to the side")
    return LPS_TO_RAS @ affine_from([*planes[0].steps, offsets[-1] / last_index], planes[0].position)


def fill_grid(slices: Array, grid: SliceGrid) -> Array:
    """Slices (count, rows, columns) on every place of the grid, interpolated linearly where none lies."""
    if np.array_equal(grid.indices, np.arange(grid.shape[2])):
        return slices
    filled = np.empty((grid.shape[2], *slices.shape[1:]), slices.dtype)
    for index, place in enumerate(np.interp(np.arange(len(filled)), grid.indices, np.arange(len(slices)))):
        below = min(int(place), len(slices) - 2)
        mixed = (below + 1 - place) * slices[below] + (place - below) * slices[below + 1]
        filled[index] = mixed if slices.dtype.kind == "f" else np.rint(mixed)
    return filled


def listed(items: Sequence[str]) -> str:
    more = len(items) - _NAMED_AT_MOST
    return "; ".join(items[:_NAMED_AT_MOST]) + (f"; and {more} more" if more > 0 else "")
