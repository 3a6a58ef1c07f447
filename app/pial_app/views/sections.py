"""Where a plane cuts the segments and other label maps of the scan's grid. Free of Qt."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from pial.spatial.planes import Plane
from pial.spatial.transforms import translation
from pial.study.state import Segment, State
from pial.study.voxels import INSIDE, Block, box_shape
from pial.volume import Array, Box, Volume, bounding_box, plane_axes
from pial.volume import plane as slice_of
from pial_app.tools.tool import is_same_plane

_MOST_CELLS = 640
"""Along a side of a turned plane."""


class CellPatch(NamedTuple):
    """Values on a rectangle of cells that starts at cell `corner`."""

    values: Array
    corner: tuple[int, int]


class Sections:
    """Cuts label maps along one view's plane into cells: a slice's voxels, or small squares on a turned plane.

    Cell (i, j) is centred on the plane coordinates `first + step * (i, j)`. Reading across memory is slow, so what was
    cut is kept for as long as the plane stays.
    """

    def __init__(self) -> None:
        self._scan: Volume | None = None
        self._known: dict[tuple[Block, ...], CellPatch | None] = {}
        self._before: dict[tuple[Block, ...], CellPatch | None] = {}

    def go_to(self, scan: Volume, plane: Plane) -> None:
        """Cut along this plane from now on. Sections that went unused since the last call are forgotten."""
        self._before, self._known = self._known, {}
        if scan is self._scan and is_same_plane(plane, self.plane):
            return
        self._scan, self._affine, self._before = scan, scan.affine, {}
        self.plane: Plane = plane
        if plane.on_grid:
            self.first, self.step = np.zeros(2), 1.0
            self.shape = tuple(scan.shape[axis] for axis in plane_axes(plane.axis))
        else:
            low, high = (corner[:2] for corner in plane.bounds(scan.shape, scan.affine))
            self.step = max(min(scan.spacing) / max(plane.spacing), float((high - low).max()) / _MOST_CELLS)
            self.first = low + self.step / 2
            self.shape = tuple(np.ceil((high - low) / self.step).astype(int).tolist())

    def of_grid(self, labels: Array) -> Array:
        """Return a map of the whole grid on all the cells."""
        if self.plane.on_grid:
            return slice_of(labels, self.plane.axis, self.plane.index)
        as_numbers = labels.view(np.uint8) if labels.dtype == bool else labels
        return self.plane.cut(as_numbers, self._affine, self.first, self.step, self.shape, 0).view(labels.dtype)

    def of_block(self, block: Block) -> CellPatch | None:
        """Return a block's bytes on the cells round those that are not zero, or None if the plane meets none."""
        return self._kept((block,), lambda: self._trimmed(block))

    def of_segment(self, state: State, segment: Segment) -> CellPatch | None:
        """Return a segment's mask on the cells that it may reach, or None if the plane misses it."""
        blocks = state.blocks(segment.id)

        def cut() -> CellPatch | None:
            if (outer := self.of_block(blocks[-1])) is None:
                return None
            codes = outer.values & INSIDE
            if segment.within is not None:
                codes &= self._read(blocks[0], _cells(outer))
                for lesion in blocks[1:-1]:
                    codes &= ~self._read(lesion, _cells(outer))
            return CellPatch(codes.view(np.bool_), outer.corner)

        return cut() if len(blocks) == 1 else self._kept(blocks, cut)

    def whole(self, section: CellPatch | None) -> Array:
        """Return a section as bytes on all the cells."""
        values = np.zeros(self.shape, np.uint8)
        if section is not None:
            values[_cells(section)] = section.values
        return values

    def _kept(self, blocks: tuple[Block, ...], cut: Callable[[], CellPatch | None]) -> CellPatch | None:
        if blocks not in self._known:
            self._known[blocks] = self._before[blocks] if blocks in self._before else cut()
        return self._known[blocks]

    def _trimmed(self, block: Block) -> CellPatch | None:
        if (cells := self._reach(block)) is None:
            return None
        values = self._read(block, cells)
        if (box := bounding_box(values[..., None])) is None:
            return None
        return CellPatch(values[box[:2]], (cells[0].start + box[0].start, cells[1].start + box[1].start))

    def _reach(self, block: Block) -> Box | None:
        """Return the cells that a block's box covers, or None if the plane misses the box."""
        axis, index = self.plane.axis, self.plane.index
        if not block.values.size:
            return None
        if self.plane.on_grid:
            is_cut = block.box[axis].start <= index < block.box[axis].stop
            return tuple(block.box[other] for other in plane_axes(axis)) if is_cut else None
        low, high = self.plane.bounds(block.values.shape, self._affine @ translation(block.origin))
        start = np.clip(np.floor((low[:2] - self.first) / self.step), 0, self.shape).astype(int).tolist()
        stop = np.clip(np.ceil((high[:2] - self.first) / self.step) + 1, 0, self.shape).astype(int).tolist()
        return tuple(map(slice, start, stop)) if low[2] <= 0 <= high[2] else None

    def _read(self, block: Block, cells: Box) -> Array:
        axis, index = self.plane.axis, self.plane.index
        if self.plane.on_grid:
            return block.read((*cells[:axis], slice(index, index + 1), *cells[axis:])).squeeze(axis)
        if not block.values.size:
            return np.zeros(box_shape(cells), np.uint8)
        first = self.first + self.step * np.array([side.start for side in cells])
        affine = self._affine @ translation(block.origin)
        return self.plane.cut(block.values, affine, first, self.step, box_shape(cells), 0)


def _cells(section: CellPatch) -> Box:
    return tuple(slice(start, start + size) for start, size in zip(section.corner, section.values.shape, strict=True))
