"""The balloon's way through the slices: each slice's result starts the next (Kapur 1995)."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from pial.contours.animation import Animation
from pial.contours.balloon import forces
from pial.contours.engine import Engine
from pial.contours.model import BalloonSettings, Seed
from pial.contours.stack import SliceRun, disagreement_of
from pial.morphology.balls import dilate, erode, opening
from pial.progress import Progress
from pial.volume import Array, Box, Mask, bounding_box

_SEED_REACH_MM, _LEAST_REACH_MM = 12.0, 6.0
_STALK_SHARE, _STALK_MM = 0.015, 10.0
"""Of the largest outline's area, and the longest that the brain stays so narrow."""
_LOBE_MM = 3.0
"""The least radius of a part that counts as missed."""
_SLOPE = 4.0
"""The most that the border moves within a slice, in mm for each mm between slices."""


@dataclass(frozen=True, eq=False)
class Sweep:
    """One run of the balloon from every outline, both ways. All arrays are the stack's, with the slice first."""

    stack: SliceRun
    settings: BalloonSettings
    brain: Mask
    """Where the customised balloon inflates."""
    cut_off: Mask
    """The parts of the estimate that do not belong with the outlines."""
    is_solid: bool
    """Whether `brain` already has its ventricles and partly filled voxels, so that a hole in a slice is a cistern."""
    image: Array
    starts: Mask | None = None
    """Where outlines on other axes start new contours."""
    certain: Mask | None = None
    """What is brain whether or not a contour gets there."""
    verdicts: Array | None = None
    """+1 where pins say brain, −1 where they say not, and 0 elsewhere."""

    @cached_property
    def _engine(self) -> Engine:
        weights = self.settings.elasticity_mm, self.settings.rigidity_mm**3
        return Engine(self.stack.spacing[1:], *weights, keep_holes=self.is_solid)

    def run(self, progress: Progress) -> tuple[Mask, Array]:
        """Return the regions of the stack, and the disagreement on each slice."""
        seeds, count = self.stack.seeds, len(self.stack)
        show = Animation(self.stack, progress, count + seeds[-1].index - seeds[0].index + 1 - len(seeds))
        regions, disagreement = np.zeros(self.brain.shape, bool), np.zeros(count)
        self._settle_seed(seeds[0], regions, show)
        stalk = _STALK_SHARE * max(np.count_nonzero(seed.mask) for seed in seeds)
        self._run_out(range(seeds[0].index, -1, -1), regions, show, stalk)
        for low, high in self.stack.gaps():
            self._run_out(range(low.index, high.index), regions, show)
            self._settle_seed(high, regions, show)
            self._run_back(low.index, high.index, regions, disagreement, show)
        self._run_out(range(seeds[-1].index, count), regions, show, stalk)
        if self.certain is not None:
            regions |= self._missed_lobes(self.certain & ~regions)
        return regions, disagreement

    def _missed_lobes(self, missed: Mask) -> Mask:
        """Return the thick parts of what the contours missed. The thin ones are what their stiffness rounded off."""
        lobes = opening(missed, self.stack.spacing, _LOBE_MM)
        return missed & dilate(lobes, self.stack.spacing, 2 * _LOBE_MM) if lobes.any() else lobes

    def _settle_seed(self, seed: Seed, regions: Mask, show: Animation) -> None:
        # An exact outline settles too: what it then differs by is carried into its neighbours afterwards.
        regions[seed.index] = region = self._settle(seed.mask, seed.index, _SEED_REACH_MM, show)
        show.finish(seed.index, region)

    def _run_out(self, slices: range, regions: Mask, show: Animation, stalk: float = 0.0) -> None:
        """Advance from the first of `slices`, which is settled, through the others.

        A contour that stays under `stalk` pixels for long has left the brain, by the spinal cord or a nerve, and ends.
        """
        region, narrow_mm = regions[slices[0]].copy(), 0.0
        for index in slices[1:]:
            narrow_mm = narrow_mm + self.stack.spacing[0] if np.count_nonzero(region) < stalk else 0.0
            if narrow_mm > _STALK_MM:
                region = np.zeros_like(region)
            if region.any() or self._starts_on(index):
                regions[index] = region = self._advance(region, index, show)
                show.finish(index, region)

    def _run_back(self, low: int, high: int, regions: Mask, disagreement: Array, show: Animation) -> None:
        """Go from `high` down to `low`, adding to what the way up found: a lobe can begin between two outlines."""
        down = regions[high]
        for index in range(high - 1, low, -1):
            down = self._advance(down, index, show)
            known = False if self.certain is None else self.certain[index]
            disagreement[index] = disagreement_of(regions[index] | known, down | known)
            regions[index] |= down
            show.finish(index, regions[index])

    def _advance(self, region: Mask, index: int, show: Animation) -> Mask:
        """Settle the last slice's region on this one. Where unbroken tissue was cut, it recedes by a slope."""
        start = region if self.starts is None else region | self.starts[index]
        if self.is_solid:
            start = start & self.brain[index]
        slope_mm = _SLOPE * self.stack.spacing[0]
        settled = self._settle(start, index, max(slope_mm, _LEAST_REACH_MM), show)
        if (receding := region & self.cut_off[index]).any():
            receding &= erode(region, self.stack.spacing[1:], slope_mm)
        return settled | (receding if self.verdicts is None else receding & (self.verdicts[index] >= 0))

    def _settle(self, region: Mask, index: int, reach_mm: float, show: Animation) -> Mask:
        verdicts = None if self.verdicts is None else self.verdicts[index]
        if verdicts is not None:
            region = np.where(verdicts, verdicts > 0, region)
        settled = np.zeros(region.shape, bool)
        margins = (0, *(int(reach_mm / step) + 4 for step in self.stack.spacing[1:]))
        if (around := bounding_box(region[None], margins)) is None:
            return settled
        box = around[1:]
        field = self._field(index, box)
        if verdicts is not None:
            np.copyto(field[0], verdicts[box], where=verdicts[box] != 0)
        watch = show.watcher(index, origin=(box[0].start, box[1].start))
        settled[box] = self._engine.settle(region[box], field, reach_mm, watch)
        return settled if verdicts is None else np.where(verdicts, verdicts > 0, settled)

    def _starts_on(self, index: int) -> bool:
        return any(marks is not None and marks[index].max() > 0 for marks in (self.starts, self.verdicts))

    def _field(self, index: int, box: Box) -> Array:
        if self.settings.force == "customised":
            return forces.customised_field(self.brain[index][box], adds_rim=not self.is_solid)
        make = forces.snake_field if self.settings.force == "snake" else forces.cohen_field
        return make(self.image[index][box], self.stack.spacing[1:])
