"""Outlining one deep structure in a study: the atlas's fit, and showing the structure in 3D."""

from __future__ import annotations

from pial.analyses.brain.checking import stored_priors
from pial.analyses.needs import excluded_mask
from pial.analyses.structures.fitting import DeepFit
from pial.analyses.structures.pipeline import fit_structures
from pial.errors import PialError
from pial.progress import Progress
from pial.study.edits.segments import look_inside, update_segment
from pial.study.state import State


class FitCache:
    """The deep atlas on the study's scan. It takes seconds to fit and is quick to use, so it is kept, but not saved."""

    def __init__(self) -> None:
        self._kept: tuple[object, DeepFit] | None = None

    def known(self, state: State) -> DeepFit | None:
        """Return the kept fit if it is still valid for `state`, else None."""
        kept = self._kept
        return kept[1] if kept is not None and kept[0] == self._key(state) else None

    def get(self, state: State, progress: Progress) -> DeepFit:
        """Return the fit for `state`, computing it if need be."""
        if (fit := self.known(state)) is None:
            priors, exclude = stored_priors(state), excluded_mask(state)
            try:
                fit = fit_structures(state.scan, exclude=exclude, priors=priors, progress=progress)
            except PialError as error:
                raise PialError(f"No structures were found: {error}.") from error
            self._kept = self._key(state), fit
        return fit

    @staticmethod
    def _key(state: State) -> object:
        return state.scan, [state.block(segment_id) for segment_id in state.excluded]


def show_in_3d(state: State, segment_id: int) -> State:
    """Return the state with this segment shown inside a translucent brain."""
    return look_inside(update_segment(state, segment_id, in_3d=True))
