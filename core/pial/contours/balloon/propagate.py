"""The brain from a few outlines: Kapur's (1995) customised balloon, carried from slice to slice."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from pial.contours.animation import Animation
from pial.contours.balloon import forces
from pial.contours.balloon.connected_estimate import Territory
from pial.contours.balloon.pins import pinned_part
from pial.contours.engine import Engine
from pial.contours.model import FORCES, BalloonSettings, Pin, Propagation, Seed, Span
from pial.contours.stack import SliceRun, disagreement_of
from pial.errors import PialError
from pial.morphology.balls import erode
from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm
from pial.volume import Array, Mask, Spacing

_SEED_REACH_MM, _LEAST_REACH_MM = 9.0, 6.0
_STALK_SHARE, _STALK_MM = 0.015, 10.0
"""Of the largest outline's area, and the longest that the brain stays so narrow."""
_SLOPE = 4.0
"""The most that the border moves within a slice, in mm for each mm between slices."""


def propagate_brain(
    estimate: Mask,
    spacing: Spacing,
    axis: int,
    seeds: Sequence[Seed],
    settings: BalloonSettings,
    *,
    pins: Sequence[Pin] = (),
    span: Span | None = None,
    image: Array | None = None,
    progress: Progress = SILENT,
) -> Propagation:
    """Run the balloon both ways from each outline, and return what the contours enclose, ventricles included.

    `estimate` says which voxels look like brain. Give the scan as `image` if the estimate is crude: its dark seams then
    help to part brain from what touches it. The plain snake and Cohen's balloon follow the edges of `image`, or of the
    estimate without one. With `span`, only the slices between the outlines round it are computed.
    Previews `ContourFrame`s.
    """
    _check(settings)
    stack = SliceRun.around(estimate.shape, spacing, axis, seeds, pins, span)
    progress = progress.part(0, 1, "Propagating the outlines")
    tissue = allowed = pinnable = np.ascontiguousarray(stack.cut(estimate), bool)
    scan = None if image is None else stack.cut(image)
    if settings.force == "customised" and settings.cut_necks:
        territory = Territory(tissue, scan, stack.spacing, stack.seeds, progress.part(0, 0.15))
        allowed = tissue & territory.outlined()
        progress.check()
        pinnable = tissue & territory.plausible() if stack.pins else tissue
    balloon = _Balloon(stack, settings, tissue, allowed, tissue if scan is None else scan)
    if not stack.pins:
        return stack.result(*balloon.run(progress.part(0.2, 1)))
    # A pin means the lump that is wrong without it, so the balloon first runs unseen.
    found, _ = balloon.run(progress.part(0.2, 0.5).unwatched())
    verdicts = _pin_verdicts(stack, pinnable, found, progress.part(0.5, 0.7))
    return stack.result(*replace(balloon, verdicts=verdicts).run(progress.part(0.7, 1)))


def _check(settings: BalloonSettings) -> None:
    if settings.force not in FORCES:
        raise PialError(f"there is no force called {settings.force}: choose from {', '.join(FORCES)}")
    if not (0 <= settings.elasticity_mm < np.inf and 0 <= settings.rigidity_mm < np.inf):
        raise PialError("elasticity and rigidity must be lengths of 0 mm or more")


def _pin_verdicts(stack: SliceRun, tissue: Mask, found: Mask, progress: Progress) -> Array:
    """+1 where pins say brain, −1 where they say not, and 0 elsewhere. Each pin corrects what those before it left."""
    verdicts = np.zeros(found.shape, np.int8)
    for number, pin in enumerate(stack.pins):
        progress.report(number / len(stack.pins))
        part = pinned_part(tissue, found, stack.spacing, pin, progress)
        np.copyto(verdicts, 1 if pin.inside else -1, where=part)
        found = found | part if pin.inside else found & ~part
    return verdicts


@dataclass(frozen=True, eq=False)
class _Balloon:
    stack: SliceRun
    settings: BalloonSettings
    tissue: Mask
    allowed: Mask
    """The part of the tissue that belongs with the outlines."""
    image: Array
    verdicts: Array | None = None

    @cached_property
    def engine(self) -> Engine:
        return Engine(self.stack.spacing[1:], self.settings.elasticity_mm, self.settings.rigidity_mm**3)

    def run(self, progress: Progress) -> tuple[Mask, Array]:
        """The regions of the stack, and the disagreement on each slice."""
        seeds, count = self.stack.seeds, len(self.stack)
        show = Animation(self.stack, progress, count + seeds[-1].index - seeds[0].index + 1 - len(seeds))
        regions, disagreement = np.zeros(self.allowed.shape, bool), np.zeros(count)
        self._settle_seed(seeds[0], regions, show)
        stalk = _STALK_SHARE * max(np.count_nonzero(seed.mask) for seed in seeds)
        self._run_out(range(seeds[0].index, -1, -1), regions, show, stalk)
        for low, high in self.stack.gaps():
            self._run_out(range(low.index, high.index), regions, show)
            self._settle_seed(high, regions, show)
            self._run_back(low.index, high.index, regions, disagreement, show)
        self._run_out(range(seeds[-1].index, count), regions, show, stalk)
        return regions, disagreement

    def _settle_seed(self, seed: Seed, regions: Mask, show: Animation) -> None:
        region = seed.mask if seed.exact else self._settle(seed.mask, seed.index, _SEED_REACH_MM, show)
        regions[seed.index] = region
        show.finish(seed.index, region)

    def _run_out(self, slices: range, regions: Mask, show: Animation, stalk: float = 0.0) -> None:
        """From the first of `slices`, which is settled, through the others.

        A contour that stays under `stalk` pixels for long has left the brain, by the spinal cord or a nerve, and ends.
        """
        region, narrow_mm = regions[slices[0]].copy(), 0.0
        for index in slices[1:]:
            narrow_mm = narrow_mm + self.stack.spacing[0] if np.count_nonzero(region) < stalk else 0.0
            if narrow_mm > _STALK_MM:
                region = np.zeros_like(region)
            if region.any() or self._is_pinned(index):
                regions[index] = region = self._advance(region, index, show)
                show.finish(index, region)

    def _run_back(self, low: int, high: int, regions: Mask, disagreement: Array, show: Animation) -> None:
        """From `high` down to `low`, joining what this finds to what the way up found.

        What only one direction finds is kept, since a lobe can begin between two outlines. It tapers towards the
        outline that lacks it, so that there is no step.
        """
        from_low, from_high = self._distance(regions[low]), self._distance(regions[high])
        taper = _SLOPE * self.stack.spacing[0]
        down = regions[high].copy()
        for index in range(high - 1, low, -1):
            up, down = regions[index], self._advance(down, index, show)
            disagreement[index] = disagreement_of(up, down)
            near_low, near_high = from_low <= taper * (index - low), from_high <= taper * (high - index)
            regions[index] = (up & down) | (up & near_high) | (down & near_low)
            show.finish(index, regions[index])

    def _distance(self, region: Mask) -> Array:
        """In mm from a region. An empty outline is a wall, so nothing tapers towards it."""
        return distance_mm(~region, self.stack.spacing[1:]) if region.any() else np.zeros(region.shape, np.float32)

    def _advance(self, region: Mask, index: int, show: Animation) -> Mask:
        """Settle the last slice's region on this one. Through unbroken tissue it recedes by a slope, not a step."""
        slope_mm = _SLOPE * self.stack.spacing[0]
        settled = self._settle(region, index, max(slope_mm, _LEAST_REACH_MM), show)
        kept = erode(region, self.stack.spacing[1:], slope_mm) & self.tissue[index]
        return settled | (kept if self.verdicts is None else kept & (self.verdicts[index] >= 0))

    def _settle(self, region: Mask, index: int, reach_mm: float, show: Animation) -> Mask:
        forces_here = self._field(index)
        if self.verdicts is None or not self.verdicts[index].any():
            return self.engine.settle(region, forces_here, reach_mm, show.watcher(index))
        inside, outside = self.verdicts[index] > 0, self.verdicts[index] < 0
        forces_here[0, inside], forces_here[0, outside] = 1, -1
        settled = self.engine.settle((region | inside) & ~outside, forces_here, reach_mm, show.watcher(index))
        return (settled | inside) & ~outside

    def _is_pinned(self, index: int) -> bool:
        return self.verdicts is not None and self.verdicts[index].max() > 0

    def _field(self, index: int) -> Array:
        if self.settings.force == "customised":
            return forces.customised_field(self.allowed[index])
        make = forces.snake_field if self.settings.force == "snake" else forces.cohen_field
        return make(self.image[index], self.stack.spacing[1:])
