"""The quality check on a study's brain. It is the one that `pial segment` runs, so the verdicts agree."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from pial.brain.steps import priors_for
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.quality.result import Result
from pial.study.state import BRAIN, State
from pial.volume import Volume
from pial.workflow.tissues import tissue_input

_found_for_scan: WeakKeyDictionary[Volume, Priors | None] = WeakKeyDictionary()


def study_result(state: State, progress: Progress = SILENT) -> Result:
    """Return the study's brain and tissues as they stand, for `check_result` and `save_results`.

    An imported or hand-drawn brain comes without priors. They are found here, once for each scan, which takes seconds.
    """
    inputs, priors = tissue_input(state), None if state.head is None else state.head.priors
    if state.head is None and state.settings.use_atlas and not state.is_empty(BRAIN):
        if state.scan not in _found_for_scan:
            _found_for_scan[state.scan] = priors_for(inputs, state.settings, progress)
        priors = _found_for_scan[state.scan]
    fit, prediction = (None, None) if priors is None else (priors.atlas_fit, priors.prediction)
    mask, is_given = state.mask(BRAIN), state.isolation is None
    return Result(
        state.scan, mask, state.tissues(), state.gain, inputs.exclude, state.classes, fit, is_given, prediction
    )
