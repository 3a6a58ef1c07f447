"""Opening and dropping files: reading them as jobs, and asking only what the files do not tell."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

from PyQt5.QtWidgets import QWidget

from pial.editing import opening
from pial.editing.layers import is_another_patient, new_state, recall_patients
from pial.editing.opening import Images
from pial.editing.scan_choice import best_scan, layer_name
from pial.io.choices import ChoiceNeeded
from pial.io.discovery import FoundScan
from pial.progress import Progress
from pial.study.edits.draft import EditDraft
from pial.study.state import State
from pial.study.storage.archive import is_study, load_study
from pial.study.study import Edit
from pial.volume import Volume
from pial_app.jobs.diffusion import DiffusionOpener
from pial_app.jobs.runner import JobRunner
from pial_app.jobs.transfers import Transfers, import_kind
from pial_app.session import Session
from pial_app.widgets import dialogs

Purpose = Literal["open", "add", "channel", "visit", "drop"]
"""To make a new study, to add layers, channels or a visit to the open one, or whichever suits the files."""

_ADD, _OPEN = "Add as layers", "Open as a new study"
_LEAVE_OUT, _ADD_ANYWAY = "Leave out", "Add anyway"


@dataclass(frozen=True)
class _Request:
    paths: tuple[Path, ...]
    purpose: Purpose
    imports: tuple[tuple[str, Path], ...] = ()
    """Segmentations and point lists, with their kind of import. They wait until there is a scan to lay them on."""

    @property
    def title(self) -> str:
        """The title of its jobs."""
        return f"Opening {self.paths[0].name if len(self.paths) == 1 else f'{len(self.paths)} files'}"


class Opener:
    """Turns paths into a new study, or into layers and segments of the open one.

    `show` puts a study that came from a path into the window, and returns False if the user keeps the open one.
    Adding layers needs none.
    """

    def __init__(
        self, window: QWidget, session: Session, jobs: JobRunner, show: Callable[[State, Path], bool] = lambda *_: False
    ) -> None:
        self._window, self._session, self._jobs, self._show = window, session, jobs, show

    def load(self, paths: Sequence[Path], purpose: Purpose) -> None:
        """Read studies, scans, DICOM folders, label maps and point lists, in any mixture."""
        paths = list(dict.fromkeys(path.absolute() for path in paths))
        studies = [path for path in paths if is_study(path)]
        if self._session.study is None or (studies and purpose == "drop"):
            purpose = "open"
        if purpose == "open":
            self._jobs.cancel_all_but_exports()
        if studies and purpose == "open":
            self._open_study(studies, [path for path in paths if path not in studies])
        elif paths:
            request = _Request(tuple(paths), purpose)
            self._jobs.start(request.title, partial(_gather, request), lambda found: self._take(*found))

    def _open_study(self, studies: list[Path], others: list[Path]) -> None:
        def read(progress: Progress) -> State:
            recall_patients(state := load_study(studies[0]), progress)
            return state

        def show(state: State) -> None:
            if self._show(state, studies[0]):
                self._session.warn([f"Left out: {path.name}. A window holds one study." for path in studies[1:]])
                self.load(others, "add")

        self._jobs.start(f"Opening {studies[0].name}", read, show)

    def _take(self, request: _Request, found: Images | ChoiceNeeded | list[FoundScan]) -> None:
        """Go on with what has been read, or ask the user which images to read."""
        take = partial(self._take, request)
        if isinstance(found, Images):
            self._place(request, found)
        elif isinstance(found, ChoiceNeeded):
            show = self._show if request.purpose == "open" else None
            if DiffusionOpener(self._window, self._session, self._jobs, show).offer(found):
                return
            if (frame := dialogs.FrameChooser(self._window, found).choose()) is not None:
                self._jobs.start(request.title, partial(opening.read_frame, Path(found.path), frame), take)
        elif chosen := dialogs.ImageChooser(
            self._window, found, opening.suggest(found), self._session.hides_patient
        ).choose():
            self._jobs.start(request.title, partial(opening.read_images, chosen), take)

    def _place(self, request: _Request, images: Images) -> None:
        if request.purpose == "channel":
            images = Images([*images.scans, *images.label_maps], [], images.warnings)
        if request.purpose == "drop" and images.scans:
            answer = self._ask_add_or_open(images.scans)
            if answer == _OPEN:
                self._jobs.cancel_all_but_exports()
                self._open_images(request, images)
            elif answer == _ADD:
                is_told = all(is_another_patient(self._session.state, scan) for scan in images.scans)
                self._add_images(request, images, query_patients=not is_told)
        elif request.purpose == "open":
            self._open_images(request, images)
        else:
            self._add_images(request, images, query_patients=True)

    def _ask_add_or_open(self, scans: list[Volume]) -> str | None:
        is_other = all(is_another_patient(self._session.state, scan) for scan in scans)
        question = f"Add {_listed(scans)} to the open study?"
        if is_other:
            return dialogs.choose(self._window, question, "The header names another patient.", [_OPEN, _ADD])
        return dialogs.choose(self._window, question, "Layers are registered to the study's scan.", [_ADD, _OPEN])

    def _open_images(self, request: _Request, images: Images) -> None:
        scan = best_scan(images.scans) if images.scans else images.label_maps[0]
        draft = EditDraft(new_state(scan))
        if (others := self._of_this_patient(draft.state, images.without(scan))) is None:
            return

        def show(warnings: list[str]) -> None:
            path = request.paths[0] if len(request.paths) == 1 else Path(scan.source.path)
            if self._show(draft.state, path):
                self._session.warn(warnings)
                self._import(request)

        if others.scans or others.label_maps:
            self._jobs.start(request.title, partial(opening.add_images, draft, others), show)
        else:
            show(others.warnings)

    def _add_images(self, request: _Request, images: Images, query_patients: bool) -> None:
        wanted = self._of_this_patient(self._session.state, images) if query_patients else images
        if wanted is None:
            return
        warnings: list[str] = []

        def work(state: State, progress: Progress) -> Edit:
            draft = EditDraft(state)
            is_channel, is_visit = request.purpose == "channel", request.purpose == "visit"
            warnings.extend(opening.add_images(draft, wanted, progress, is_channel, is_visit))
            return draft.edit("Add layers" if wanted.scans else "Import segments")

        def show() -> None:
            self._session.warn(warnings)
            if self._session.state.segments[-1].id not in known:
                self._session.set_view(active_segment=self._session.state.segments[-1].id)

        known = {segment.id for segment in self._session.state.segments}
        if wanted.scans or wanted.label_maps:
            self._session.run(f"Adding {_listed([*wanted.scans, *wanted.label_maps])}", work, show)
        else:
            self._session.warn(wanted.warnings)
        self._import(request)

    def _of_this_patient(self, state: State, images: Images) -> Images | None:
        """Return the images without those of another patient, unless the user wants them. None if the user cancels."""
        others = [scan for scan in images.scans if is_another_patient(state, scan)]
        if not others:
            return images
        question = f"The header of {_listed(others)} names another patient than that of “{state.layers[0].name}”."
        answer = dialogs.choose(
            self._window, question, "The name, ID or date of birth differs.", [_LEAVE_OUT, _ADD_ANYWAY]
        )
        return None if answer is None else images if answer == _ADD_ANYWAY else images.without(*others)

    def _import(self, request: _Request) -> None:
        for kind, path in request.imports:
            Transfers(self._window, self._session, self._jobs).import_file(kind, path)


def _gather(request: _Request, progress: Progress) -> tuple[_Request, Images | ChoiceNeeded | list[FoundScan]]:
    """Set the imports apart, and read the images or find what to ask about them."""
    imports = tuple((kind, path) for path in request.paths if (kind := import_kind(path)))
    paths = [path for path in request.paths if all(path != imported for _, imported in imports)]
    if not paths and request.purpose == "open":
        paths, imports = list(request.paths), ()  # with no scan to lay them on, reading them says what to do
    return replace(request, imports=imports), opening.gather_images(paths, progress) if paths else Images()


def _listed(volumes: Sequence[Volume]) -> str:
    return ", ".join(f"“{layer_name(volume)}”" for volume in volumes)
