"""The brain and its tissues, as an analysis."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

from pial.analyses.analysis import Analysis, Inputs, Outputs
from pial.analyses.brain.needs import CHANNELS, GIVEN_MASK, OUTLINES, STAGES, TRAINING, Guidance
from pial.analyses.brain.pipeline import Segmentation, segment_head
from pial.analyses.brain.results import brain_files, measure_brain
from pial.analyses.brain.steps import head_settings
from pial.analyses.brain.tissue_segments import known_points, store_tissues
from pial.analyses.needs import LESIONS, Need
from pial.analyses.registry import SEGMENT
from pial.progress import Progress
from pial.study.brain_settings import BrainSettings
from pial.study.edits.draft import Change
from pial.study.edits.segments import show_brain, update_segment
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, Disagreement, State
from pial.study.voxels import AUTOMATIC, PROPAGATED, Block
from pial.tissue.methods import METHOD_SETTINGS, method_named
from pial.tissue.model import TissueInput
from pial.volume import Volume


def _needs(settings: BrainSettings) -> tuple[Need[Any], ...]:
    return CHANNELS, LESIONS, TRAINING, STAGES, GIVEN_MASK if settings.keeps_mask else OUTLINES


def _first_settings(state: State) -> BrainSettings:
    """A brain that was imported or drawn is kept, and only classified."""
    return replace(state.settings, keeps_mask=not state.isolation and not state.is_empty(BRAIN))


def _run(inputs: Inputs, settings: BrainSettings, progress: Progress) -> Outputs:
    given, guidance = (inputs[GIVEN_MASK], Guidance()) if settings.keeps_mask else (None, inputs[OUTLINES])
    points = known_points(inputs[TRAINING], settings)
    found = segment_head(
        TissueInput(inputs.scan, given, inputs[CHANNELS], inputs[LESIONS], points),
        settings,
        axis=guidance.axis if settings.outline_axis is None or guidance.axis is None else settings.outline_axis,
        seeds=guidance.seeds,
        pins=guidance.pins,
        turned=guidance.turned,
        earlier=inputs[STAGES],
        keeps_stages=inputs.keeps_steps,
        progress=progress,
    )
    return brain_outputs(inputs.scan, settings, found, is_led=guidance.axis is not None)


def brain_outputs(scan: Volume, settings: BrainSettings, found: Segmentation, is_led: bool = False) -> Outputs:
    """Return a run's arrays as the runner stores them. `is_led` says that the balloon started from rough outlines."""
    tissues = found.classification
    roles = "brain", *(f"tissue:{one.value}" for one in tissues.classes), *(f"part:{name}" for name in tissues.parts)
    return Outputs(
        change=_storing(scan, settings, found, is_led), unused=_unused(settings, found, is_led), further_roles=roles
    )


def _storing(scan: Volume, settings: BrainSettings, found: Segmentation, is_led: bool) -> Change:
    brain, tissues = Block.of(found.mask), store_tissues(scan, found.classification, settings.tissue.method)
    balloon = found.balloon if is_led else None
    disagreement = balloon and Disagreement(balloon.axis, balloon.disagreement)

    def change(state: State) -> State:
        if not settings.keeps_mask:
            state = update_segment(state, BRAIN, disagreement=disagreement)
        state = replace(state, head=found.head, isolation=found.isolation, priors=None if found.head else found.priors)
        return show_brain(tissues(compute(state, BRAIN, brain, PROPAGATED if is_led else AUTOMATIC)))

    return change


def _unused(settings: BrainSettings, found: Segmentation, is_led: bool) -> tuple[str, ...]:
    """Return the settings that played no part, so that no report names a value that did not run."""
    balloons = {"balloon": is_led, "outline_axis": is_led, "unoutlined_balloon": found.balloon and not is_led}
    unused = [name for name, has_run in balloons.items() if not has_run]
    if settings.keeps_mask or (found.head and found.head.is_stripped):
        unused.append("morphology")
    else:
        unused.append("morphology.dilate_mm" if settings.morphology.recipe == "white" else "morphology.cortex_mm")
    if settings.keeps_mask or settings.use_balloon != bool(found.balloon):
        unused.append("use_balloon")
    own = {*method_named(settings.tissue.method).settings}
    if found.head is not None:
        own |= {*method_named(head_settings(settings).tissue.method).settings}
    return (*unused, *(f"tissue.{name}" for name in METHOD_SETTINGS if name not in own))


ANALYSIS = Analysis(
    SEGMENT,
    "Brain and tissues",
    1,
    _needs,
    BrainSettings,
    _run,
    action="Segment the brain",
    measure=measure_brain,
    files=brain_files,
    first_settings=_first_settings,
)
