"""What the brain's analysis reads from a study, and what other analyses read of the brain."""

from __future__ import annotations

from dataclasses import dataclass, replace

import msgspec

from pial.analyses.brain.checking import checked_brain, priors_of, stored_priors
from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.needs import LESIONS, Need, placed
from pial.analyses.registry import SEGMENT
from pial.contours.model import Pin, Seed, Span, TurnedOutline
from pial.priors.given_masks import require_brain_mask
from pial.priors.model import Priors
from pial.progress import Progress
from pial.study.brain_stages import Head, Isolation
from pial.study.edits.outlines import propagation_axis, seeds_of
from pial.study.state import BRAIN, State
from pial.tissue.model import TrainingPoint
from pial.volume import Array, Mask


@dataclass(frozen=True, eq=False)
class Guidance:
    """What the user gave the balloon. `axis` is None if no rough outline leads it."""

    axis: int | None = None
    seeds: tuple[Seed, ...] = ()
    pins: tuple[Pin, ...] = ()
    turned: tuple[TurnedOutline, ...] = ()


def _rough_outlines(state: State) -> dict[str, object]:
    brain = state.segment(BRAIN)
    rough: dict[str, object] = {f"{one.axis}:{one.index}": one.contours for one in brain.outlines if not one.exact}
    if brain.turned_outlines:
        rough["-1:-1"] = [outline.in_world() for outline in brain.turned_outlines]  # they are on no axis and no slice
    return rough


def _guidance(state: State, _progress: Progress) -> Guidance:
    brain = state.segment(BRAIN)
    return Guidance(propagation_axis(brain), seeds_of(state, brain), brain.pins, brain.turned_outlines)


def _brain_sources(state: State) -> object:
    tissues = [(tissue.kind, state.block(BRAIN + tissue.value)) for tissue in state.classes]
    return state.block(BRAIN), tissues, LESIONS.sources(state), _priors_sources(state), not state.isolation


def _priors(state: State, progress: Progress) -> Priors | None:
    priors = priors_of(state, progress)
    if not state.isolation and not state.is_empty(BRAIN):
        require_brain_mask(state.scan, state.mask(BRAIN), priors.prediction if priors else None)
    return priors


def _priors_sources(state: State) -> object:
    return (priors := stored_priors(state)) and (priors.atlas_fit.affine, priors.atlas_fit.warp)


CHANNELS: Need[tuple[Array, ...]] = Need(
    "the channels",
    lambda state: [placed(layer) for layer in state.channels],
    lambda state, progress: tuple(state.layer_voxels(layer.id, progress) for layer in state.channels),
)
TRAINING: Need[tuple[TrainingPoint, ...]] = Need(
    "the training points", lambda state: state.training, lambda state, _: state.training
)
OUTLINES: Need[Guidance] = Need("the brain's outlines", _rough_outlines, _guidance)
"""Only rough outlines count as a change. Pins, exact outlines and paint are in the mask from when they are made."""
STAGES: Need[tuple[Head | None, Isolation | None]] = Need(
    "the earlier steps", lambda _: {}, lambda state, _: (state.head, state.isolation)
)
"""They only save time: each is used again if its own `made_from` shows that it would come out the same."""
GIVEN_MASK: Need[Mask] = Need("the brain's mask", lambda state: state.block(BRAIN), lambda state, _: state.mask(BRAIN))

BRAIN_MASK = replace(GIVEN_MASK, after=SEGMENT)
BRAIN_AND_TISSUES: Need[CheckedBrain] = Need("the brain or its tissues", _brain_sources, checked_brain, after=SEGMENT)
PRIORS: Need[Priors | None] = Need("the atlas's fit", _priors_sources, _priors, after=SEGMENT)


def with_outlines_carried(state: State, used: State, axis: int, span: Span | None) -> State:
    """Record in the brain's result that the balloon has been run again on some slices, from the outlines of `used`."""
    if (result := state.result(SEGMENT)) is None or result.settings.get("keeps_mask", True):
        return state
    balloon, unused = msgspec.to_builtins(used.settings.balloon), {*result.unused}
    if propagation_axis(used.segment(BRAIN)) is not None:
        if "balloon" not in unused and result.settings["balloon"] != balloon:
            return state  # Its slices now come from two settings, so it stays out of date.
        unused = (unused - {"balloon"}) | (
            {"unoutlined_balloon"} if span in (None, (0, used.scan.shape[axis])) else set()
        )
        result = replace(result, settings=result.settings | {"balloon": balloon}, unused=tuple(sorted(unused)))

    def is_covered(key: str) -> bool:
        title, _, place = key.partition("#")
        if title != OUTLINES.title:
            return False
        along, index = map(int, place.split(":"))
        return span is None or (along == axis and span[0] <= index < span[1])

    inputs = {key: word for key, word in result.inputs.items() if not is_covered(key)}
    inputs |= {key: word for key, word in OUTLINES.digests(used).items() if is_covered(key)}
    return state.with_result(replace(result, inputs=inputs))
