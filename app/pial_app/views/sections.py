"""Where a plane cuts the segments and other label maps of the scan's grid. Free of Qt."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from pial.spatial.planes import Plane
from pial.spatial.transforms import translation
from pial.study.state import Segment, State
from pial.study.voxels import INSIDE, Block
from pial.volume import Array, Volume, plane_axes
from pial.volume import plane as slice_of

_MOST_CELLS = 640
"""Along a side of a turned plane."""


class Section(NamedTuple):
    """Values on a rectangle of cells that starts at cell `corner`."""

    values: Array
    corner: tuple[int, int]


class Sections:
    """Cuts label maps along one plane into cells: a slice's voxels, or small squares on a turned plane.

    Cell (i, j) is centred on the plane coordinates `first + step * (i, j)`. Reading across memory is slow, so the
    sections of blocks are kept for as long as the plane stays.
    """

    def __init__(self, scan: Volume, plane: Plane) -> None:
        self._scan, self.plane = scan, plane
        self._known: dict[Block, Section | None] = {}
        self._before: dict[Block, Section | None] = {}
        if plane.on_grid:
            self.first, self.step = np.zeros(2), 1.0
            self.shape = tuple(scan.shape[axis] for axis in plane_axes(plane.axis))
        else:
            low, high = (corner[:2] for corner in plane.bounds(scan.shape, scan.affine))
            self.step = max(min(scan.spacing), float((high - low).max()) / _MOST_CELLS)
            self.first = low + self.step / 2
            self.shape = tuple(np.ceil((high - low) / self.step).astype(int).tolist())

    def is_for(self, scan: Volume, plane: Plane) -> bool:
        """Return whether these are the sections of this scan along this plane."""
        return scan is self._scan and is_same_plane(plane, self.plane)

    def forget_unused(self) -> None:
        """Drop the blocks that were not asked for since the last call, so that old edits are not kept alive."""
        self._before, self._known = self._known, {}

    def of_grid(self, labels: Array) -> Array:
        """Return a map of the whole grid on all the cells."""
        if self.plane.on_grid:
            return slice_of(labels, self.plane.axis, self.plane.index)
        as_numbers = labels.view(np.uint8) if labels.dtype == bool else labels
        return self.plane.cut(as_numbers, self._scan.affine, self.first, self.step, self.shape, 0).view(labels.dtype)

    def of_block(self, block: Block) -> Section | None:
        """Return a block's bytes on the cells that it reaches, or None if the plane misses it."""
        if block not in self._known:
            self._known[block] = self._before[block] if block in self._before else self._cut(block)
        return self._known[block]

    def of_segment(self, state: State, segment: Segment) -> Section | None:
        """Return a segment's mask on the cells that it reaches, or None if the plane misses it."""
        if (section := self.of_block(state.block(segment.id))) is None:
            return None
        codes = section.values & INSIDE
        if segment.within is not None:
            codes &= self.whole(self.of_block(state.block(segment.within)))[_cells(section)]
        for lesion in state.lesions_in(segment):
            if (cut := self.of_block(state.block(lesion))) is not None:
                codes &= ~self.whole(cut)[_cells(section)]
        return Section(codes.view(np.bool_), section.corner)

    def whole(self, section: Section | None) -> Array:
        """Return a section as bytes on all the cells."""
        values = np.zeros(self.shape, np.uint8)
        if section is not None:
            values[_cells(section)] = section.values
        return values

    def _cut(self, block: Block) -> Section | None:
        axis, index = self.plane.axis, self.plane.index
        if not block.values.size:
            return None
        if self.plane.on_grid:
            if not block.box[axis].start <= index < block.box[axis].stop:
                return None
            across, up = (block.origin[other] for other in plane_axes(axis))
            return Section(slice_of(block.values, axis, index - block.origin[axis]).copy(), (across, up))
        affine = self._scan.affine @ translation(block.origin)
        low, high = self.plane.bounds(block.values.shape, affine)
        if not low[2] <= 0 <= high[2]:
            return None
        start = np.clip(np.floor((low[:2] - self.first) / self.step), 0, self.shape).astype(int)
        stop = np.clip(np.ceil((high[:2] - self.first) / self.step) + 1, 0, self.shape).astype(int)
        values = self.plane.cut(block.values, affine, self.first + start * self.step, self.step, stop - start, 0)
        return Section(np.ascontiguousarray(values), (int(start[0]), int(start[1])))


def is_same_plane(one: Plane, other: Plane) -> bool:
    """Return whether two planes are the same but for rounding."""
    return one.index == other.index and bool(np.abs(one.to_world - other.to_world).max() < 1e-6)


def _cells(section: Section) -> tuple[slice, ...]:
    return tuple(slice(start, start + size) for start, size in zip(section.corner, section.values.shape, strict=True))
