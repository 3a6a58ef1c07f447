"""A study's brain as the quality check and the other analyses take it."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.steps import priors_for
from pial.analyses.needs import LESIONS, excluded_mask
from pial.analyses.registry import SEGMENT
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.study.digests import digest
from pial.study.state import BRAIN, State
from pial.tissue.model import TissueInput
from pial.volume import Volume

_found_for_scan: WeakKeyDictionary[Volume, tuple[str, Priors | None]] = WeakKeyDictionary()


def checked_brain(state: State, progress: Progress = SILENT) -> CheckedBrain:
    """Return the study's brain and tissues as they stand, with the priors to hold them against."""
    images = state.mask(BRAIN), state.tissues(), state.gain, excluded_mask(state)
    brain = CheckedBrain(state.scan, *images, state.classes, is_given=not state.isolation)
    priors = priors_of(state, progress)
    return brain if priors is None else replace(brain, atlas_fit=priors.atlas_fit, prediction=priors.prediction)


def stored_priors(state: State) -> Priors | None:
    """Return the priors that the brain's last run used, if the study holds them."""
    return state.priors if state.head is None else state.head.priors


def priors_of(state: State, progress: Progress = SILENT) -> Priors | None:
    """Return the scan's priors, or None if the atlas is turned off.

    An imported or hand-drawn brain comes without priors, and a study from before the network without its prediction.
    They are found here, once for each scan and set of lesions, which takes seconds.
    """
    priors, result = stored_priors(state), state.result(SEGMENT)
    is_lacking = priors.atlas_fit.is_trusted and priors.prediction is None if priors else state.head is None
    uses_atlas = (result.settings if result else {}).get("use_atlas", state.settings.use_atlas)
    if not (is_lacking and uses_atlas) or state.is_empty(BRAIN):
        return priors
    lesions, known = digest(LESIONS.sources(state)), _found_for_scan.get(state.scan)
    if known is None or known[0] != lesions:
        inputs = TissueInput(state.scan, state.mask(BRAIN), exclude=excluded_mask(state))
        known = _found_for_scan[state.scan] = (
            lesions,
            priors_for(inputs, replace(state.settings, use_atlas=True), progress),
        )
    return known[1]
