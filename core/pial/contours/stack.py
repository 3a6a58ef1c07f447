"""The run of slices that one propagation works on, and the order in which it visits them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from pial.contours.model import Pin, Propagation, Seed, Span
from pial.contours.seeds import seeds_by_axis
from pial.errors import PialError
from pial.volume import AXES, Array, Mask, Spacing, plane_axes

NO_OUTLINE = "there is no outline to propagate: draw one on at least one slice"


@dataclass(frozen=True, eq=False)
class SliceRun:
    """The slices from `first` to `stop`: the wanted `span`, widened to the outlines that it depends on.

    Arrays of a stack have the slice as their first axis. `spacing`, `seeds` and `pins` are in those terms.
    """

    shape: tuple[int, ...]
    axis: int
    span: Span
    first: int
    stop: int
    spacing: Spacing
    seeds: tuple[Seed, ...]
    pins: tuple[Pin, ...]

    @classmethod
    def around(
        cls,
        shape: tuple[int, ...],
        spacing: Spacing,
        axis: int,
        seeds: Sequence[Seed],
        pins: Sequence[Pin],
        span: Span | None,
    ) -> SliceRun:
        """Check the user's input against a grid of `shape`, and choose the slices."""
        across, along = plane_axes(axis)
        ordered = seeds_by_axis(seeds, axis, shape).get(axis, [])
        if not any(seed.mask.any() for seed in ordered):
            raise PialError(NO_OUTLINE)
        start, end = (0, shape[axis]) if span is None else (max(span[0], 0), min(span[1], shape[axis]))
        if start >= end:
            raise PialError(f"the range holds none of the {shape[axis]} {AXES[axis]} slices")
        if any(not 0 <= at < size for pin in pins for at, size in zip(pin.voxel, shape, strict=True)):
            raise PialError("a pin lies outside the scan")
        first = max((seed.index for seed in ordered if seed.index <= start), default=start)
        stop = min((seed.index + 1 for seed in ordered if seed.index >= end - 1), default=end)
        return cls(
            shape,
            axis,
            (start, end),
            first,
            stop,
            (spacing[axis], spacing[across], spacing[along]),
            tuple(replace(seed, index=seed.index - first) for seed in ordered if first <= seed.index < stop),
            tuple(Pin((pin.voxel[axis] - first, pin.voxel[across], pin.voxel[along]), pin.inside) for pin in pins),
        )

    def __len__(self) -> int:
        return self.stop - self.first

    def cut(self, volume: Array) -> Array:
        """Return a view of the stack's slices of a whole volume."""
        return np.moveaxis(volume, self.axis, 0)[self.first : self.stop]

    def gaps(self) -> Iterable[tuple[Seed, Seed]]:
        """Return each pair of neighbouring outlines."""
        return pairwise(self.seeds)

    def is_wanted(self, index: int) -> bool:
        """Return whether a slice of the stack lies in the span."""
        return self.span[0] <= self.first + index < self.span[1]

    def result(self, regions: Mask, disagreement: Array) -> Propagation:
        """Put the span's part of the stack back on the whole grid."""
        start, end = self.span
        wanted = slice(start - self.first, end - self.first)
        mask, doubts = np.zeros(self.shape, bool), np.zeros(self.shape[self.axis], np.float32)
        np.moveaxis(mask, self.axis, 0)[start:end] = regions[wanted]
        doubts[start:end] = disagreement[wanted]
        return Propagation(mask, self.axis, self.span, doubts)


def disagreement_of(one: Mask, other: Mask) -> float:
    """Return one minus the Dice overlap, or 0 if both masks are empty."""
    return np.count_nonzero(one != other) / max(int(np.count_nonzero(one) + np.count_nonzero(other)), 1)


def ball(shape: tuple[int, ...], spacing: Spacing, centre: Sequence[int], mm: float) -> Mask:
    """Return the voxels within `mm` of `centre`, which may be outside the grid."""
    mask = np.zeros(shape, bool)
    offsets = [(np.arange(size) - at) * step for size, at, step in zip(shape, centre, spacing, strict=True)]
    near = [np.flatnonzero(np.abs(offset) <= mm) for offset in offsets]
    x, y, z = np.ix_(*(offset[indices] for offset, indices in zip(offsets, near, strict=True)))
    mask[np.ix_(*near)] = x**2 + y**2 + z**2 <= mm**2
    return mask
