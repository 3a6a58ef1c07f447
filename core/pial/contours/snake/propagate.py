"""A structure from outlines on one axis or several: tracked along each, joined, and refined in 3D."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.contours.animation import show_slices
from pial.contours.model import Pin, Propagation, Seed, SnakeSettings, Span
from pial.contours.seeds import draw_seeds, seeds_by_axis, seeds_within
from pial.contours.snake.appearance import IntensityModel
from pial.contours.snake.fusion import fuse
from pial.contours.snake.refinement import REACH_MM, refine
from pial.contours.snake.tracking import track_structure
from pial.contours.stack import NO_OUTLINE, ball
from pial.errors import PialError
from pial.intensities import find_scaling
from pial.morphology.components import label_components
from pial.progress import SILENT, Progress
from pial.volume import Box, Mask, Volume, bounding_box, plane, plane_axes

_PINNED_MM = 5.0
"""Refinement leaves this much round a pin as the snake has it."""
_SPECK_SHARE = 0.005


def propagate_structure(
    scan: Volume,
    axis: int,
    seeds: Sequence[Seed],
    settings: SnakeSettings,
    *,
    pins: Sequence[Pin] = (),
    span: Span | None = None,
    progress: Progress = SILENT,
) -> Propagation:
    """Follow a structure between its outlines, and beyond them until it ends or `span` does. Previews `ContourFrame`s.

    `span` and the result's disagreement are across `axis`. Make carefully drawn seeds exact: the others first settle
    on the edges near them.
    """
    if not all(0 <= weight < np.inf for weight in (settings.continuity, settings.elasticity, settings.rigidity)):
        raise PialError("the snake's weights must be numbers of 0 or more")
    groups = seeds_by_axis(seeds, axis, scan.shape)
    drawn = {along: group for along, group in groups.items() if any(seed.mask.any() for seed in group)}
    if not drawn:
        raise PialError(NO_OUTLINE)
    progress, share = progress.part(0, 1, "Tracking the structure"), 0.8 / len(drawn)
    tracks = {
        along: track_structure(
            scan,
            along,
            group,
            settings,
            pins,
            span if along == axis else None,
            progress.part(done * share, (done + 1) * share),
        )
        for done, (along, group) in enumerate(drawn.items())
    }
    found = tracks.get(axis) or Propagation(
        np.zeros(scan.shape, bool), axis, span or (0, scan.shape[axis]), np.zeros(scan.shape[axis], np.float32)
    )
    # Rough outlines count as they have settled.
    outlines = {
        along: [
            seed if seed.exact else replace(seed, mask=plane(tracks[along].mask, along, seed.index)) for seed in group
        ]
        for along, group in groups.items()
    }
    masks = {along: track.mask for along, track in tracks.items()}
    mask = _joined(scan, masks, outlines, settings, pins, progress)
    slices = np.moveaxis(mask, axis, 0)
    slices[: found.span[0]] = slices[found.span[1] :] = False
    changed = (mask != found.mask).any(axis=plane_axes(axis))
    show_slices(mask, axis, (index for index in range(*found.span) if changed[index]), progress)
    return replace(found, mask=mask)


def _joined(
    scan: Volume,
    tracked: dict[int, Mask],
    outlines: dict[int, list[Seed]],
    settings: SnakeSettings,
    pins: Sequence[Pin],
    progress: Progress,
) -> Mask:
    mask = np.logical_or.reduce(list(tracked.values()))
    box = bounding_box(mask, tuple(int(2 * REACH_MM / step) + 1 for step in scan.spacing))
    if box is None:
        return mask
    near = seeds_within(outlines, box)
    if len(tracked) > 1:
        shifted = {
            axis: [replace(seed, index=seed.index - box[axis].start) for seed in outlines[axis]] for axis in tracked
        }
        mask[box] = fuse({axis: track[box] for axis, track in tracked.items()}, shifted, scan.spacing)
    outlined, enclosed = draw_seeds(near, mask[box].shape)
    free = _between_outlines(near, outlined.shape) if len(tracked) == 1 else np.ones_like(outlined)
    for pin in pins:
        centre = [at - side.start for at, side in zip(pin.voxel, box, strict=True)]
        free &= ~ball(free.shape, scan.spacing, centre, _PINNED_MM)
    if (free & ~outlined).any() and enclosed.any():
        np.copyto(mask[box], _refined(scan, box, mask[box], near, settings, progress), where=free)
    np.copyto(mask[box], enclosed, where=outlined)
    return mask


def _between_outlines(outlines: dict[int, list[Seed]], shape: tuple[int, ...]) -> Mask:
    between = np.zeros(shape, bool)
    for axis, seeds in outlines.items():
        if seeds:
            np.moveaxis(between, axis, 0)[seeds[0].index : seeds[-1].index] = True
    return between


def _refined(
    scan: Volume, box: Box, mask: Mask, outlines: dict[int, list[Seed]], settings: SnakeSettings, progress: Progress
) -> Mask:
    image = find_scaling(scan.data[box]).apply(scan.data[box])
    axis = max(outlines, key=lambda along: sum(np.count_nonzero(seed.mask) for seed in outlines[along]))
    appearance = IntensityModel.learn(
        [plane(image, axis, seed.index) for seed in outlines[axis]],
        [seed.mask for seed in outlines[axis]],
        [scan.spacing[side] for side in plane_axes(axis)],
    )
    refined = refine(mask, image, appearance.evidence(image), scan.spacing, outlines, settings.continuity, progress)
    # Where the scan shows no border, smoothing alone would wear a thin section away.
    before, after = (np.count_nonzero(part, axis=plane_axes(axis), keepdims=True) for part in (mask, refined))
    pieces, sizes = label_components(np.where(2 * after < before, mask, refined))
    return (sizes > _SPECK_SHARE * sizes.max())[pieces]
