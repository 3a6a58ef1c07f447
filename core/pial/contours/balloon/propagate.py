"""The brain from a few outlines: Kapur's (1995) customised balloon, carried from slice to slice."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from pial.contours.balloon.brain_tissue import CLAIM_MM, BrainTissue
from pial.contours.balloon.coarse import CoarseGrid
from pial.contours.balloon.pins import pinned_part
from pial.contours.balloon.sweep import Sweep
from pial.contours.mends import carry_mends
from pial.contours.model import FORCES, BalloonSettings, Pin, Propagation, Seed, Span
from pial.contours.seeds import draw_seeds, seeds_by_axis, seeds_within
from pial.contours.stack import SliceRun
from pial.errors import PialError
from pial.morphology.balls import closing
from pial.morphology.components import fill_holes, largest_component
from pial.progress import SILENT, Progress
from pial.spatial.grids import strided
from pial.volume import Array, Box, Mask, Spacing, bounding_box

_SULCUS_MM = 4.0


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
    is_crude: bool = True,
    prior: Callable[[Box], Array] | None = None,
    progress: Progress = SILENT,
) -> Propagation:
    """Run the balloon both ways from each outline, and return the solid brain that its contours enclose.

    `estimate` says which voxels look like brain. Given the scan as `image`, the balloon inflates beyond an estimate
    that stops short, and dark seams divide one that `is_crude`, such as a threshold. `prior` gives the probability of
    brain on a box whose slices may step: rough outlines yield where it and the scan agree against them.
    The plain snake and Cohen's balloon follow the edges of `image`, or of the estimate without one.
    With `span`, only the slices between the outlines round it are computed. Previews `ContourFrame`s.
    """
    _check(settings)
    stack = SliceRun.around(estimate.shape, spacing, axis, seeds, pins, span)
    progress, outlines = progress.part(0, 1, "Running the balloon"), seeds_by_axis(seeds, axis, estimate.shape)
    box = _working_box(estimate, spacing, outlines, stack)
    scan = None if image is None else image[box]
    grid = CoarseGrid(estimate[box].shape, spacing)
    expected = None if prior is None else prior(strided(box, tuple(grid.factors))) > 0.5
    is_doubted = is_crude and scan is not None
    evidence = BrainTissue(grid, estimate[box] != 0, seeds_within(outlines, box), scan, is_doubted, expected)
    brain, certain = evidence.estimate, None
    if settings.force == "customised":
        if settings.cut_necks:
            brain, certain = evidence.outlined(progress), evidence.certain
        progress.report(0.1)
        if settings.inflate and scan is not None:
            brain = evidence.inflated(brain, progress)
    crossing = {along: group for along, group in evidence.outlines.items() if along != axis}
    sweep = Sweep(
        stack,
        settings,
        cut_off=_on_stack(evidence.estimate & ~brain, box, stack),
        is_solid=not is_crude and settings.force == "customised",
        brain=_on_stack(brain, box, stack),
        image=stack.cut(estimate if image is None else image),
        starts=_on_stack(draw_seeds(crossing, brain.shape)[1] & brain, box, stack) if crossing else None,
        certain=None if certain is None else _on_stack(certain, box, stack),
    )
    if stack.pins:
        # A pin means the lump that is wrong without it, so the balloon first runs unseen.
        unpinned, _ = sweep.run(progress.part(0.2, 0.5).unwatched())
        # A clean estimate bounds a lobe better than the intensities do, so they count only if it lacks a pinned place.
        is_enough = not evidence.is_crude and all(estimate[pin.voxel] for pin in pins if pin.inside)
        pinnable = _on_stack(evidence.estimate if is_enough else evidence.pinnable(), box, stack)
        sweep = replace(sweep, verdicts=_pin_verdicts(stack, pinnable, unpinned, progress.part(0.5, 0.6)))
    regions, disagreement = sweep.run(progress.part(0.6 if stack.pins else 0.2, 0.9))
    _make_solid(regions, sweep, progress)
    found = stack.result(regions, disagreement)
    exact = [seed for group in outlines.values() for seed in group if seed.exact]
    guide = estimate if image is None else image
    return replace(found, mask=carry_mends(found.mask, guide, spacing, axis, exact, span=found.span, progress=progress))


def _working_box(estimate: Mask, spacing: Spacing, outlines: dict[int, list[Seed]], stack: SliceRun) -> Box:
    """Return the part of the stack's slices that the balloon can reach."""
    reached = draw_seeds(outlines, estimate.shape)[1]
    reached |= estimate != 0
    box = list(bounding_box(reached, tuple(round(CLAIM_MM / 2 / step) for step in spacing)) or ())
    if stack.pins:
        box = [slice(0, size) for size in estimate.shape]
    box[stack.axis] = slice(max(box[stack.axis].start, stack.first), min(box[stack.axis].stop, stack.stop))
    return tuple(box)


def _on_stack(mask: Mask, box: Box, stack: SliceRun) -> Mask:
    """Return a mask of `box` on the stack's slices."""
    slices = np.zeros(np.moveaxis(np.broadcast_to(False, stack.shape), stack.axis, 0).shape, bool)
    np.moveaxis(slices, 0, stack.axis)[box] = mask
    return slices[stack.first : stack.stop]


def _make_solid(regions: Mask, sweep: Sweep, progress: Progress) -> None:
    """Close the sulci that run along the slices, in place. A whole brain also becomes one piece without cavities."""
    stack = sweep.stack
    if (box := bounding_box(regions)) is None:
        return
    solid = closing(regions[box], stack.spacing, _SULCUS_MM)
    progress.check()
    if len(stack) == stack.shape[stack.axis]:
        solid = fill_holes(largest_component(solid))
    regions[box] = solid
    if sweep.verdicts is not None:
        np.copyto(regions, sweep.verdicts > 0, where=sweep.verdicts != 0)


def _check(settings: BalloonSettings) -> None:
    if settings.force not in FORCES:
        raise PialError(f"there is no force called {settings.force}: choose from {', '.join(FORCES)}")
    if not (0 <= settings.elasticity_mm < np.inf and 0 <= settings.rigidity_mm < np.inf):
        raise PialError("elasticity and rigidity must be lengths of 0 mm or more")


def _pin_verdicts(stack: SliceRun, tissue: Mask, found: Mask, progress: Progress) -> Array:
    """Return +1 where pins say brain, −1 where they say not, and 0 elsewhere. Each corrects those before it."""
    verdicts = np.zeros(found.shape, np.int8)
    for number, pin in enumerate(stack.pins):
        progress.report(number / len(stack.pins))
        part = pinned_part(tissue, found, stack.spacing, pin, progress)
        np.copyto(verdicts, 1 if pin.inside else -1, where=part)
        found = found | part if pin.inside else found & ~part
    return verdicts
