"""The quality check on a study's brain. It is the one that `pial segment` runs, so the verdicts agree."""

from __future__ import annotations

from dataclasses import replace
from weakref import WeakKeyDictionary

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.steps import priors_for
from pial.analyses.brain.tissue_segments import excluded_mask
from pial.priors.model import Priors
from pial.progress import SILENT, Progress
from pial.study.state import BRAIN, State
from pial.tissue.model import TissueInput
from pial.volume import Volume

_found_for_scan: WeakKeyDictionary[Volume, Priors | None] = WeakKeyDictionary()


def study_result(state: State, progress: Progress = SILENT) -> CheckedBrain:
    """Return the study's brain and tissues as they stand, for `check_result` and `save_results`.

    An imported or hand-drawn brain comes without priors, and a study from before the network without its prediction.
    They are found here, once for each scan, which takes seconds.
    """
    mask, lesion = state.mask(BRAIN), excluded_mask(state)
    result = CheckedBrain(
        state.scan, mask, state.tissues(), state.gain, lesion, state.classes, is_given=not state.isolation
    )
    priors = None if state.head is None else state.head.priors
    is_lacking = priors.atlas_fit.is_trusted and priors.prediction is None if priors else state.head is None
    if is_lacking and state.settings.use_atlas and mask.any():
        if state.scan not in _found_for_scan:
            inputs = TissueInput(state.scan, mask, exclude=lesion)
            _found_for_scan[state.scan] = priors_for(inputs, state.settings, progress)
        priors = _found_for_scan[state.scan]
    return result if priors is None else replace(result, atlas_fit=priors.atlas_fit, prediction=priors.prediction)
