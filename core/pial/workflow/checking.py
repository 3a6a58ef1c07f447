"""The quality check on a study's brain. It is the one that `pial segment` runs, so the verdicts agree."""

from __future__ import annotations

from weakref import WeakKeyDictionary

from pial.brain.steps import fit_atlas
from pial.priors.atlas.model import AtlasFit
from pial.progress import SILENT, Progress
from pial.quality.result import Result
from pial.study.state import BRAIN, State
from pial.volume import Volume
from pial.workflow.tissues import tissue_input

_found_for_scan: WeakKeyDictionary[Volume, AtlasFit | None] = WeakKeyDictionary()


def study_result(state: State, progress: Progress = SILENT) -> Result:
    """Return the study's brain and tissues as they stand, for `check_result` and `save_results`.

    An imported or hand-drawn brain comes without priors. They are found here, once for each scan, which takes seconds.
    """
    inputs, fit = tissue_input(state), state.head and state.head.atlas_fit
    if state.head is None and state.settings.use_atlas and not state.is_empty(BRAIN):
        if state.scan not in _found_for_scan:
            _found_for_scan[state.scan] = fit_atlas(inputs, state.settings, progress)
        fit = _found_for_scan[state.scan]
    mask, is_given = state.mask(BRAIN), state.isolation is None
    return Result(state.scan, mask, state.tissues(), state.gain, inputs.exclude, state.classes, fit, is_given=is_given)
