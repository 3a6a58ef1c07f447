"""The further files of a brain that `--save` asks for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from pial.analyses.analysis import Files
from pial.analyses.brain.checking import checked_brain
from pial.analyses.brain.tissue_segments import latest_classification, tissue_input
from pial.errors import PialError
from pial.io.result_names import EXTRAS
from pial.progress import SILENT, Progress
from pial.study.brain_settings import BrainSettings
from pial.study.state import BRAIN, State
from pial.volume import Array


def check_extras(extras: Sequence[str], settings: BrainSettings) -> None:
    """Refuse, before the work is done, what cannot be saved."""
    if unknown := [extra for extra in extras if extra not in EXTRAS]:
        raise PialError(f"there is no '{unknown[0]}' to save: choose from {', '.join(EXTRAS)}")
    if "intracranial" in extras and not settings.use_atlas:
        raise PialError("the intracranial mask comes from the network, which is turned off with the atlas")


def extra_files(
    state: State, extras: Sequence[str], progress: Progress = SILENT, *, report_in_3d: bool = True
) -> tuple[Files, list[str]]:
    """Return the files for these keys of `EXTRAS`, and warnings. One that cannot be made becomes a warning."""
    maker, files = _Maker(state, progress, report_in_3d), {}
    for extra in dict.fromkeys(extras):
        try:
            files[EXTRAS[extra]] = getattr(maker, extra)()
        except PialError as error:
            maker.warnings.append(f"{EXTRAS[extra]} is not written: {error}")
    return files, list(dict.fromkeys(maker.warnings))


class _Maker:
    """Has a method for each key of `EXTRAS`, which returns that file's content."""

    def __init__(self, state: State, progress: Progress, report_in_3d: bool) -> None:
        self._state, self._scan, self._progress, self._report_in_3d = state, state.scan, progress, report_in_3d
        self.warnings: list[str] = []

    def field(self) -> Any:
        return self._scan.with_data(self._gain())

    def corrected(self) -> Any:
        values = self._gain()
        return self._scan.with_data(np.divide(self._scan.data, values, out=values, casting="unsafe"))

    def probabilities(self) -> Any:
        from pial.tissue.probabilities import class_probabilities

        inputs, classes = tissue_input(self._state, self._mask()), latest_classification(self._state)
        assert classes is not None
        return self._scan.with_data(class_probabilities(inputs, classes))

    def stripped(self) -> Any:
        return self._scan.with_data(np.where(self._state.mask(BRAIN), self._scan.data, 0))

    def intracranial(self) -> Any:
        if (inside := checked_brain(self._state).intracranial) is None:
            raise PialError("no head was found in the scan")
        return self._scan.with_data(inside)

    def mni(self) -> Any:
        from pial.analyses.regions.mni import register_to_mni, resample_to_mni
        from pial.study.anatomy import poor_fit

        brain = checked_brain(self._state)
        to_mni, agreement = register_to_mni(self._scan, brain.healthy_tissues, brain.exclude, self._progress)
        if warning := poor_fit(agreement):
            self.warnings.append(warning)
        return resample_to_mni(self._scan, to_mni)

    def surface(self) -> Callable[..., object]:
        from pial.surface.export import write_mask_surface

        return partial(write_mask_surface, scan=self._scan, mask=self._mask())

    def report(self) -> Callable[..., object]:
        from pial.export.html import write_report

        return partial(write_report, state=self._state, progress=self._progress, in_3d=self._report_in_3d)

    def _mask(self) -> Array:
        if self._state.is_empty(BRAIN):
            raise PialError("no brain was found in the scan")
        return self._state.mask(BRAIN)

    def _gain(self) -> Array:
        gain = self._state.gain or (self._state.head.classification.gain if self._state.head else None)
        if gain is None:
            self.warnings.append(
                "this method estimates no gain field, so the field is saved as 1 and the scan as it is"
            )
        return np.ones(self._scan.shape, np.float32) if gain is None else gain.full()
