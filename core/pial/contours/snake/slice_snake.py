"""One slice's snake, on a finer grid than the scan's: a hippocampus is only a few pixels thick."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pial.contours.animation import Animation
from pial.contours.engine import Engine
from pial.contours.model import SnakeSettings
from pial.contours.stack import SliceRun
from pial.spatial.distance import signed_distance
from pial.spatial.nodes import stretch
from pial.volume import Array, Box, Mask

_FINER = 3
_REACH_MM = 4.0
_ELASTICITY_MM, _RIGIDITY_MM3 = 0.15, 4.0
"""What the paper's c₂ and c₃ of 1 come to against an edge force of 1."""
_PIN_MM = 2.0
_PIN_FADE_MM = 2.0
"""Beyond its own radius, a pin's pressure dies away over this distance."""


@dataclass(frozen=True, eq=False)
class Snake:
    """Settles the contour on one slice at a time."""

    stack: SliceRun
    settings: SnakeSettings
    show: Animation

    def settle(self, expected: Array, pressure: Array, regions: Mask, index: int, box: Box) -> Array:
        """Start from the signed distance `expected`, and write the result to `regions[index]`.

        Both arrays cover `box` of the slice. So does the result's signed distance, which is returned.
        """
        for inside, away in self._pins_near(index, box):
            push = 2 * np.exp(-np.maximum(away - _PIN_MM, 0) / _PIN_FADE_MM)
            pressure = pressure + push if inside else pressure - push
            expected = np.maximum(expected, _PIN_MM - away) if inside else np.minimum(expected, away - _PIN_MM)
        watch = self.show.watcher(index, origin=(box[0].start, box[1].start), scale=1 / _FINER)
        fine = self._engine.settle(_finer(expected) > 0, _finer(pressure)[None], _REACH_MM, watch)
        regions[index][box] = fine[::_FINER, ::_FINER]
        return signed_distance(fine, self._engine.spacing)[::_FINER, ::_FINER]

    def mark_pins(self, regions: Mask) -> None:
        """Whatever the snake did, each pinned voxel is as the user said, unless an exact outline says otherwise."""
        exact = {seed.index for seed in self.stack.seeds if seed.exact}
        for pin in self.stack.pins:
            if 0 <= pin.voxel[0] < len(regions) and pin.voxel[0] not in exact:
                regions[pin.voxel] = pin.inside

    def _pins_near(self, index: int, box: Box) -> list[tuple[bool, Array]]:
        """Return whether each pin is inside, and its distance in mm from the pixels of `box`."""
        x, y = np.ogrid[box]
        thickness, across, along = self.stack.spacing
        return [
            (
                pin.inside,
                np.sqrt(((index - at) * thickness) ** 2 + ((x - row) * across) ** 2 + ((y - column) * along) ** 2),
            )
            for pin in self.stack.pins
            for at, row, column in [pin.voxel]
        ]

    @cached_property
    def _engine(self) -> Engine:
        _, across, along = self.stack.spacing
        weights = self.settings.elasticity * _ELASTICITY_MM, self.settings.rigidity * _RIGIDITY_MM3
        return Engine((across / _FINER, along / _FINER), *weights, keep_holes=True)


def _finer(values: Array) -> Array:
    """Enlarge a slice bilinearly, with every `_FINER`th pixel one of the original's."""
    height, width = ((size - 1) * _FINER + 1 for size in values.shape)
    return stretch(values[None], (1, height, width), (slice(None),) * 3)[0]
