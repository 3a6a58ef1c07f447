"""What the review offers to do about each kind of doubt."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from PyQt5.QtWidgets import QWidget

from pial.analyses.brain.checking import stored_priors
from pial.analyses.registry import LESIONS
from pial.editing import brain as steps
from pial.editing.doubts import NOT_FOLLOWED
from pial.editing.reorienting import reorientations, reoriented
from pial.findings import LEAK, LESION_LIKE, MISSING, ORIENTATION, Finding
from pial.io import write_volume
from pial.io.atomic import refuse_to_replace
from pial.priors.atlas.model import AtlasFit
from pial.priors.model import BRAIN as BRAIN_REGIONS
from pial.progress import Progress
from pial.settings import with_value
from pial.study.edits.draft import EditDraft
from pial.study.edits.outlines import fill_outline, set_exact
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.tissue.model import ADULT_CLASSES
from pial.tissue.presets import NEWBORN_CLASSES
from pial_app.jobs.documents import Documents
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.mending import mend_slice
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets import dialogs
from pial_app.widgets.controls import ask_save_path

_ATLAS_ALONE = (
    "The network takes this for brain, so it may be no leak. Look, then drag the border or dismiss the doubt."
)
_LARGEST_NEWBORN_ML = 800
_OF_A_NEWBORN = ("size", "contrast", "disagreement", "proportion")
"""The doubts that a newborn's brain raises when it is given an adult's classes."""


@dataclass(frozen=True)
class Fix:
    """A button's title and tip, and what it does."""

    title: str
    tip: str
    run: Callable[[], object]


class Fixes:
    """Finds the fix for a doubt about the open study."""

    def __init__(
        self, window: QWidget, session: Session, jobs: JobRunner, toolbox: Toolbox, documents: Documents
    ) -> None:
        self._window, self._session, self._jobs = window, session, jobs
        self._toolbox, self._documents = toolbox, documents

    def of(self, doubt: Finding) -> Fix | None:
        """Return the fix for a doubt, if there is one."""
        state = self._session.state
        if doubt.kind == LEAK and doubt.voxel is not None and _network_says_brain(state, doubt.voxel):
            return Fix("Correct by hand", _ATLAS_ALONE, self._correct_by_hand)
        if doubt.kind in (LEAK, MISSING) and doubt.voxel is not None:
            correct = partial(self._toolbox.mend_at, [doubt.voxel], doubt.kind == MISSING)
            return Fix("Correct", "Preview the correction of this whole fault", correct)
        if doubt.kind == LESION_LIKE:
            return Fix("Find lesions", "Search this visit's images", partial(self._session.analyse, LESIONS))
        if doubt.kind == NOT_FOLLOWED:
            return Fix(
                "Follow exactly", "Make the brain on this slice just what you drew", partial(self._follow, doubt)
            )
        if doubt.kind == ORIENTATION and (priors := stored_priors(state)) and priors.atlas_fit.is_trusted:
            return Fix(
                "Reorient…", "Save an upright copy of the scan, and open it", partial(self._reorient, priors.atlas_fit)
            )
        if (
            doubt.kind in _OF_A_NEWBORN
            and state.classes == ADULT_CLASSES
            and state.volume_ml(BRAIN) < _LARGEST_NEWBORN_ML
        ):
            run = partial(self._session.run, "Classifying", _classify_newborn)
            return Fix("It is a newborn", "Classify again, with unmyelinated and myelinated white matter", run)
        return None

    def _correct_by_hand(self) -> None:
        self._session.set_view(active_segment=BRAIN)
        self._toolbox.select(CorrectTool)
        self._session.notify(_ATLAS_ALONE)

    def _follow(self, doubt: Finding) -> None:
        assert doubt.axis is not None
        place = doubt.axis, doubt.slices[0]
        if (outline := self._session.state.segment(BRAIN).outline(*place)) is not None:
            drawn = fill_outline(self._session.state, doubt.axis, outline.contours)
            self._session.set_view(active_segment=BRAIN)
            mend_slice(
                self._session, "Follow an outline exactly", lambda state: set_exact(state, BRAIN, *place, drawn), place
            )

    def _reorient(self, fit: AtlasFit) -> None:
        scan = self._session.state.scan
        changes = reorientations(scan, fit)
        detail = (
            "No scan shows which side of the head is the left, so check that against a known landmark afterwards. "
            "The copy opens as a new study, and the original file stays as it is."
        )
        if (chosen := dialogs.choose(self._window, "Set the head upright?", detail, list(changes))) is None:
            return
        name = f"{self._documents.stem}_reoriented.nii.gz"
        if (path := ask_save_path(self._window, "Save the reoriented scan", name, {".nii.gz": "NIfTI"})) is None:
            return

        def write(_state: State, _progress: Progress) -> None:
            refuse_to_replace(path, Path(scan.source.path))
            write_volume(path, reoriented(scan, changes[chosen]))

        self._jobs.export("Saving the reoriented scan", write, lambda _: self._documents.open(path))


def _network_says_brain(state: State, voxel: tuple[int, int, int]) -> bool:
    """There is then no better border to fall back to, and a click would cut into whatever looks alike."""
    priors = stored_priors(state)
    return bool(priors and priors.prediction and priors.prediction.at(BRAIN_REGIONS, np.array([voxel]))[0] > 0.5)


def _classify_newborn(state: State, progress: Progress) -> Edit:
    draft = EditDraft(state)
    draft.add(lambda now: replace(now, settings=with_value(now.settings, "tissue.classes", NEWBORN_CLASSES)))
    draft.add(steps.classify(draft.state, progress).change)
    return draft.edit("Classify as a newborn")
