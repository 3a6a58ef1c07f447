"""The balloon step: from the isolated brain and the user's outlines to the final boundary."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pial.contours.model import Pin, Propagation, Seed, Span, TurnedOutline
from pial.errors import PialError
from pial.priors.model import BRAIN
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.brain_stages import Head, Isolation
from pial.tissue.model import TissueInput
from pial.volume import Mask, plane, plane_axes

_AUTOMATIC_OUTLINES = 7


def propagate_outlines(
    inputs: TissueInput,
    head: Head,
    isolation: Isolation,
    settings: BrainSettings,
    axis: int,
    seeds: Sequence[Seed],
    *,
    pins: Sequence[Pin] = (),
    turned: Sequence[TurnedOutline] = (),
    span: Span | None = None,
    exact_leads: bool = False,
    progress: Progress = SILENT,
) -> Propagation:
    """Return the solid brain that the balloon encloses, on the slices of `span` or on all. Previews `ContourFrame`s.

    The balloon starts from the rough outlines, or with `exact_leads` from any. Without them it starts from sections
    of the isolated brain, and exact outlines mend its result. Outlines on `turned` planes lead a first, coarse balloon,
    whose sections then count as rough outlines.
    """
    from pial.contours.balloon.propagate import propagate_brain
    from pial.contours.mends import carry_mends
    from pial.contours.turned import by_frame, turned_balloon

    if turned:
        first = isolation.mask
        for outlines in by_frame(turned):
            first = turned_balloon(first, inputs.scan, outlines, settings.balloon, progress.unreported())
        taken = {seed.index for seed in seeds if seed.axis in (axis, None)}
        seeds = (*seeds, *(seed for seed in _automatic_seeds(first, axis) if seed.index not in taken))
    is_led = any(seed.mask.any() and (exact_leads or not seed.exact) for seed in seeds)
    scan, balloon = inputs.scan, settings.balloon if is_led else settings.unoutlined_balloon
    if not is_led:
        # Sections of the isolated brain know no more than it does, so only a prior can justify leaving it.
        balloon = replace(balloon, cut_necks=False, inflate=balloon.inflate and head.prediction is not None)
    found = propagate_brain(
        isolation.mask,
        scan.spacing,
        axis,
        seeds if is_led else _automatic_seeds(isolation.mask, axis),
        balloon,
        pins=pins,
        span=span,
        image=scan.data,
        is_crude=False,
        prior=None if head.prediction is None else partial(head.prediction.probability, BRAIN),
        progress=progress,
    )
    mask = found.mask
    if not is_led:
        mask = carry_mends(mask, scan.data, scan.spacing, axis, seeds, span=found.span, progress=progress)
    if inputs.exclude is not None:
        within = (slice(None),) * axis + (slice(*found.span),)
        mask[within] |= inputs.exclude[within]
    return replace(found, mask=mask)


def _automatic_seeds(brain: Mask, axis: int) -> tuple[Seed, ...]:
    """Return outlines of `brain` on evenly spread slices."""
    present = np.flatnonzero(brain.any(axis=plane_axes(axis)))
    if not present.size:
        raise PialError("no brain was found to outline: draw an outline, or run Isolate with a smaller erosion")
    shares = np.linspace(0.05, 0.95, _AUTOMATIC_OUTLINES)
    indices = np.unique(present[(shares * len(present)).astype(int)]).tolist()
    return tuple(Seed(index, plane(brain, axis, index)) for index in indices)
