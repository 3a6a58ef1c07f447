"""The balloon step: from outlines on a few slices to the solid brain."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from pial.brain.isolation import make_solid
from pial.brain.model import Head, Isolation
from pial.brain.outlines import automatic_seeds, claimed_tissue
from pial.brain.settings import BrainSettings
from pial.contours.model import Pin, Propagation, Seed, Span
from pial.progress import SILENT, Progress
from pial.tissue.model import TissueInput
from pial.volume import Mask, bounding_box, plane


def propagate_outlines(
    inputs: TissueInput,
    head: Head,
    isolation: Isolation,
    settings: BrainSettings,
    axis: int,
    seeds: Sequence[Seed],
    *,
    pins: Sequence[Pin] = (),
    span: Span | None = None,
    progress: Progress = SILENT,
) -> Propagation:
    """The solid brain that the balloon encloses, on the slices of `span` or on all. Previews `ContourFrame`s.

    Without seeds, the outlines are those of the brain as isolated within the atlas.
    """
    from pial.contours.balloon.propagate import propagate_brain

    scan, balloon = inputs.scan, settings.balloon
    claimed = claimed_tissue(head.classification.kinds(), isolation.mask, scan.spacing, axis, seeds, pins)
    if not any(seed.mask.any() for seed in seeds):
        drawn = {seed.index for seed in seeds}
        seeds = (*seeds, *(each for each in automatic_seeds(isolation.mask, axis) if each.index not in drawn))
    image = None if balloon.force == "customised" else scan.data
    found = propagate_brain(
        isolation.estimate | claimed,
        scan.spacing,
        axis,
        seeds,
        balloon,
        pins=pins,
        span=span,
        image=image,
        progress=progress.part(0, 0.85),
    )
    mask = found.mask & (isolation.mask | claimed)
    if span is None and (box := bounding_box(mask)) is not None:
        mask[box] = make_solid(mask[box], scan.spacing, np.zeros_like(mask[box]), progress)
    return replace(found, mask=_with_what_is_certain(mask, found, seeds, inputs.exclude))


def _with_what_is_certain(mask: Mask, found: Propagation, seeds: Sequence[Seed], lesion: Mask | None) -> Mask:
    """Within the span, the excluded region is brain, and a mended slice is exactly as the user left it."""
    within = (slice(None),) * found.axis + (slice(*found.span),)
    if lesion is not None:
        mask[within] |= lesion[within]
    for seed in seeds:
        if seed.exact and found.span[0] <= seed.index < found.span[1]:
            plane(mask, found.axis, seed.index)[...] = seed.mask
    return mask
