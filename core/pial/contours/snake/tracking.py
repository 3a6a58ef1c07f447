"""Following a structure along one axis: the tracked snake of Ashton et al. (1995)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from pial.contours.animation import Animation
from pial.contours.interpolate import Carry, morph
from pial.contours.model import Pin, Propagation, Seed, SnakeSettings, Span
from pial.contours.snake import pressures
from pial.contours.snake.appearance import IntensityModel
from pial.contours.snake.motion import chain, warp
from pial.contours.snake.neighbourhood import Neighbourhood, box_around
from pial.contours.snake.slice_snake import Snake
from pial.contours.stack import SliceRun, disagreement_of
from pial.errors import PialError
from pial.intensities import find_scaling
from pial.progress import Progress
from pial.spatial.distance import signed_distance
from pial.volume import Array, Box, Mask, Volume, plane_axes

_LEG_MM = 6.0
"""Beyond the outlines, a block covers this far ahead."""
_CLEAR_OVERLAP, _BLURRED_OVERLAP = 0.2, 0.45
_CLOSING_MM, _TAPERING_MM = 0.8, 0.4
"""How much a closing structure shrinks in the first mm beyond its last outline. It then shrinks faster."""
_TAPERING_SHARE = 0.8
_LEAST_LIKENESS = 0.5
"""A structure has ended when this little of the contour, against its outline, still looks like it."""
_SEED_PASSES = 3


def track_structure(
    scan: Volume,
    axis: int,
    seeds: Sequence[Seed],
    settings: SnakeSettings,
    pins: Sequence[Pin],
    span: Span | None,
    progress: Progress,
) -> Propagation:
    """Run the snake from slice to slice along one axis, from the seeds across it. Previews `ContourFrame`s.

    The mask reaches beyond `span` as far as the outlines on either side of it.
    """
    stack = SliceRun.around(scan.shape, scan.spacing, axis, seeds, pins, span)
    if min(scan.shape[side] for side in plane_axes(axis)) < 2:
        raise PialError("the slices across this axis are only one voxel wide")
    regions, disagreement = _Tracker(scan, stack, seeds, settings, progress).run()
    return replace(replace(stack, span=(stack.first, stack.stop)).result(regions, disagreement), span=stack.span)


class _Tracker:
    def __init__(
        self, scan: Volume, stack: SliceRun, seeds: Sequence[Seed], settings: SnakeSettings, progress: Progress
    ) -> None:
        self.stack, self.settings = stack, settings
        self.show = Animation(stack, progress, len(stack))
        self.quiet = Progress(cancel=progress.cancel)
        self.snake = Snake(stack, settings, self.show)
        self.image = stack.cut(scan.data)
        self.regions = np.zeros(self.image.shape, bool)
        self.disagreement = np.zeros(len(stack))
        # All the outlines teach, also those beyond the span, so that a span comes out as it does in a whole run.
        taught = [seed for seed in seeds if seed.mask.any()]
        masks = np.array([seed.mask for seed in taught], bool)
        box = (slice(None), *box_around(np.asarray(masks.any(axis=0)), stack.spacing))
        outlined = np.array([np.moveaxis(scan.data, stack.axis, 0)[seed.index] for seed in taught])[box]
        self.scaling = find_scaling(outlined)
        self.appearance = IntensityModel.learn(list(self.scaling.apply(outlined)), list(masks[box]), stack.spacing[1:])
        self.areas = masks.sum(axis=(1, 2))

    def run(self) -> tuple[Mask, Array]:
        """Return the regions of the stack, and the disagreement on each slice."""
        seeds, (start, end) = self.stack.seeds, self.stack.span
        self._settle_seed(seeds[0])
        self._run_out(range(seeds[0].index, -1, -1), limited=start > 0)
        for low, high in self.stack.gaps():
            self._settle_seed(high)
            self._bridge(low.index, high.index)
        self._run_out(range(seeds[-1].index, len(self.stack)), limited=end < self.stack.shape[self.stack.axis])
        self.snake.mark_pins(self.regions)
        return self.regions, self.disagreement

    def _settle_seed(self, seed: Seed) -> None:
        self.regions[seed.index] = region = seed.mask
        if not seed.exact:
            block = self._block(range(seed.index, seed.index + 1), box_around(region, self.stack.spacing))
            depth = drawn = signed_distance(region[block.box], self.stack.spacing[1:])
            for _ in range(_SEED_PASSES):
                depth = self._settle(block, 0, depth, pressures.on_rough_outline(block, depth, drawn))
            if not self.regions[seed.index].any():
                self.regions[seed.index] = seed.mask
        self.show.finish(seed.index, self.regions[seed.index])

    def _run_out(self, slices: range, limited: bool) -> None:
        """Track on from the first of `slices` as the paper does: each result is shifted and starts the next slice."""
        thickness, pixel = self.stack.spacing[0], self.stack.spacing[1:]
        closing = 0.0 if limited else self._closing(self.regions[slices[0]])
        block, likeness = None, 0.0
        for gone, (previous, index) in enumerate(pairwise(slices), 1):
            region = self.regions[previous]
            if not region.any():
                return
            if block is None or index not in block.slices or not block.has_room_for(region):
                ahead = slices[gone - 1 : gone + max(round(_LEG_MM / thickness), 1)]
                block = self._block(ahead, box_around(region, self.stack.spacing))
                depth = signed_distance(region[block.box], pixel)
                likeness = likeness or block.likeness(0, depth > 0)
            step = block.slices.index(index)
            if self.settings.track_motion:
                depth = warp(depth, -block.motion(step - 1))
            depth = depth - closing * thickness * np.sqrt(gone * thickness)
            depth = self._settle(block, step, depth, pressures.onwards(block, step, depth, self.settings.continuity))
            if block.likeness(step, depth > 0) <= _LEAST_LIKENESS * likeness:
                self.regions[index] = False
            self.show.finish(index, self.regions[index])

    def _closing(self, last: Mask) -> float:
        """Return how fast the contour shrinks beyond the outlines, which are taken to lie near the structure's ends.

        A structure with a plain border is trusted to end by itself, unless its `last` outline shows it tapering.
        """
        if len(self.areas) < 2:
            return 0.0
        least = _TAPERING_MM if np.count_nonzero(last) < _TAPERING_SHARE * self.areas.max() else 0.0
        return float(np.interp(self.appearance.overlap, (_CLEAR_OVERLAP, _BLURRED_OVERLAP), (least, _CLOSING_MM)))

    def _bridge(self, low: int, high: int) -> None:
        """Carry both outlines into the gap, and settle the snake on each slice from their blend."""
        steps, outlined = high - low, self.regions[low] | self.regions[high]
        if steps < 2 or not outlined.any():
            return
        block = self._block(range(low, high + 1), box_around(outlined, self.stack.spacing))
        below, above, pixel = self.regions[low][block.box], self.regions[high][block.box], self.stack.spacing[1:]
        carry = self._carrier(block)
        depths = signed_distance(below, pixel), signed_distance(above, pixel)
        for step, expected in enumerate(morph(below, above, pixel, steps, carry), 1):
            self._settle(block, step, expected, pressures.between(block, step, expected, self.settings.continuity))
            if below.any() and above.any():
                up, down = carry(depths[0], 0, step) > 0, carry(depths[1], steps, step) > 0
                self.disagreement[low + step] = disagreement_of(up, down)
            self.show.finish(low + step, self.regions[low + step])

    def _carrier(self, block: Neighbourhood) -> Carry:
        if not self.settings.track_motion:
            return lambda depth, _start, _end: depth
        motions = [block.motion(step) for step in range(len(block.slices) - 1)]
        upwards, downwards = chain(motions), chain([-motion for motion in reversed(motions)])
        return lambda depth, start, end: warp(depth, downwards[start - end] if start else upwards[end])

    def _settle(self, block: Neighbourhood, step: int, expected: Array, pressure: Array) -> Array:
        return self.snake.settle(expected, pressure, self.regions, block.slices[step], block.box)

    def _block(self, slices: range, box: Box) -> Neighbourhood:
        image = self.scaling.apply(self.image[(slice(None), *box)][list(slices)])
        return Neighbourhood(np.ascontiguousarray(image), slices, box, self.stack.spacing, self.appearance, self.quiet)
