"""An even grid for the positions of a stack's slices, and a plain account of how they depart from it."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from pial.errors import PialError
from pial.io.dicom.slices import Slice, SliceGeometry
from pial.io.stored import LPS_TO_RAS, affine_from
from pial.volume import Array

_ROUNDING_MM = 0.11
"""Some scanners write positions with one decimal."""
_WIDEST_FILLED_MM = 20
_SLAB_GAPS = 4
_NAMED_AT_MOST = 6


@dataclass(frozen=True, eq=False)
class SliceGrid:
    """An even grid of slices. `affine` maps (column, row, slice) to RAS mm; `indices` places each given slice."""

    affine: Array
    shape: tuple[int, int, int]
    indices: Array
    warnings: tuple[str, ...] = ()

    @property
    def is_whole(self) -> bool:
        """Whether each slice of the grid is one of those given."""
        return np.array_equal(self.indices, np.arange(self.shape[2]))


def slice_grid(path: Path, slices: Sequence[Slice]) -> SliceGrid:
    """Return the grid of two or more parallel slices in rising order. Gantry tilt stays in the affine, as shear."""
    planes = [image.plane for image in slices]
    heights = heights_of(planes)
    gaps = np.diff(heights)
    indices = even_indices(heights, float(gaps.mean()))
    if indices is not None and indices[-1] == len(gaps):
        return SliceGrid(stack_affine(path, planes, len(gaps)), (*planes[0].size, len(planes)), indices)
    between = [f"{lower.name} and {upper.name}" for lower, upper in itertools.pairwise(slices)]
    thicknesses = np.round([image.thickness_mm for image in slices], 2)
    has_several = thicknesses.min() > 0 and np.ptp(thicknesses) > _ROUNDING_MM
    expected = _expected_gaps(gaps, thicknesses if has_several else np.ones(len(slices)))
    worst, finest = int((gaps / expected).argmax()), float(expected.min())
    if gaps[worst] > max(_WIDEST_FILLED_MM, 3 * expected[worst]) or (gaps / expected).mean() > 4:
        raise PialError(
            f"{path}: too many slices are missing: they lie {expected[worst]:.3g} mm apart, "
            f"but there are {gaps[worst]:.3g} mm between {between[worst]}"
        )
    indices = even_indices(heights, finest)
    is_regular = indices is not None
    if indices is None:
        indices = heights / heights[-1] * max(round(heights[-1] / finest), 1)
    lost = np.rint(gaps / expected).astype(int) - 1
    warnings, interpolated = [], f"They are interpolated to {heights[-1] / indices[-1]:.3g} mm."
    if has_several:
        sizes = listed([f"{size:g} mm" for size in np.unique(thicknesses)])
        warnings.append(f"The slices differ in thickness ({sizes}). {interpolated}")
    elif not is_regular or np.ptp(expected) > finest / 2:
        odd = np.argsort(-abs(gaps - np.median(gaps)), kind="stable")[:2]
        places = listed([f"{gaps[place]:.3g} mm between {between[place]}" for place in odd])
        warnings.append(
            f"The slices are unevenly spaced, from {gaps.min():.3g} to {gaps.max():.3g} mm ({places}). {interpolated}"
        )
    if (is_regular or has_several) and lost.max() > 0:
        places = listed([f"{lost[place]} between {between[place]}" for place in np.flatnonzero(lost > 0)])
        warnings.append(f"Slices are missing ({places}). The gaps are filled by interpolation.")
    last = int(indices[-1])
    return SliceGrid(stack_affine(path, planes, last), (*planes[0].size, last + 1), indices, tuple(warnings))


def _expected_gaps(gaps: Array, thicknesses: Array) -> Array:
    """Return the step at each gap if no slice were missing: the usual one among slices of that thickness."""
    thicker = np.maximum(thicknesses[:-1], thicknesses[1:])
    is_within = thicknesses[:-1] == thicknesses[1:]
    expected = thicker.copy()
    for thickness in np.unique(thicker[is_within]):
        expected[thicker == thickness] = np.percentile(gaps[is_within & (thicker == thickness)], 25, method="lower")
    # A run of equal gaps is a slab with a step of its own, whatever thickness the headers state.
    changes = np.flatnonzero(abs(np.diff(gaps)) > _ROUNDING_MM) + 1
    for run in np.split(np.arange(len(gaps)), changes):
        if len(run) >= _SLAB_GAPS:
            expected[run] = np.maximum(expected[run], gaps[run])
    return expected


def heights_of(planes: Sequence[SliceGeometry]) -> Array:
    """Return how far each slice lies from the first along their normal, in mm."""
    return (np.array([plane.position for plane in planes]) - planes[0].position) @ planes[0].normal


def even_indices(heights: Array, step: float) -> Array | None:
    """Return the slices' whole-numbered places if they lie on a grid of about this step, else None."""
    counts = np.rint(np.diff(heights) / step)
    if counts.min() < 1:
        return None
    indices = np.concatenate([[0], np.cumsum(counts)])
    errors = abs(heights - indices * heights[-1] / indices[-1])
    return indices if errors.max() <= min(_ROUNDING_MM, step / 5) else None


def stack_affine(path: Path, planes: Sequence[SliceGeometry], last_index: int) -> Array:
    """Return the affine that puts the first of these planes at slice 0 and the last at `last_index`."""
    offsets, heights = np.array([plane.position for plane in planes]) - planes[0].position, heights_of(planes)
    astray = np.linalg.norm(offsets - np.outer(heights / heights[-1], offsets[-1]), axis=1).max()
    if astray > max(np.linalg.norm(planes[0].steps, axis=1).min() / 2, 2 * _ROUNDING_MM):
        raise PialError(f"{path}: the slices do not line up as one volume: some lie {astray:.3g} mm to the side")
    return LPS_TO_RAS @ affine_from([*planes[0].steps, offsets[-1] / last_index], planes[0].position)


def fill_grid(slices: Array, grid: SliceGrid) -> Array:
    """Return slices (count, rows, columns) for every place of the grid, interpolated linearly where none lies."""
    if grid.is_whole:
        return slices
    filled = np.empty((grid.shape[2], *slices.shape[1:]), slices.dtype)
    for index, place in enumerate(np.interp(np.arange(len(filled)), grid.indices, np.arange(len(slices)))):
        below = min(int(place), len(slices) - 2)
        mixed = (below + 1 - place) * slices[below] + (place - below) * slices[below + 1]
        filled[index] = mixed if slices.dtype.kind == "f" else np.rint(mixed)
    return filled


def listed(items: Sequence[str]) -> str:
    """Join the first few items, and count the rest."""
    more = len(items) - _NAMED_AT_MOST
    return "; ".join(items[:_NAMED_AT_MOST]) + (f"; and {more} more" if more > 0 else "")
