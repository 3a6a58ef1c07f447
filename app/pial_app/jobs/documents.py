"""Opening, saving, closing and recovering studies."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import platformdirs
from PyQt5.QtCore import QObject, QSettings, pyqtSignal
from PyQt5.QtWidgets import QMessageBox, QWidget

from pial.editing.layers import register_again
from pial.editing.scan_choice import title_of
from pial.errors import PialError
from pial.findings import DANGER, READING, REMARK, Finding, said_once
from pial.io.details import home_of
from pial.io.leftovers import is_temporary
from pial.io.suffixes import stem_of
from pial.study.edits.layers import keep_patients
from pial.study.state import State
from pial.study.storage.archive import SUFFIX, is_study, save_study
from pial.study.storage.container import content_digest
from pial.study.storage.journal import Journal
from pial.study.storage.recovery import Abandoned
from pial.study.study import Edit, Study
from pial_app.jobs.fetched import FetchedFolders
from pial_app.jobs.opening import Opener
from pial_app.jobs.recovering import RecoveryOffers
from pial_app.jobs.runner import JobRunner, wait_for
from pial_app.session import PREVIEW_JOB, Session
from pial_app.widgets import dialogs
from pial_app.widgets.controls import ask_open_paths, ask_save_path, suggest_saving_in
from pial_app.widgets.notices import Notices
from pial_resources import SAMPLE_SCAN

_RECENT_COUNT = 8
_SAVE_APART, _REPLACE = "Save under another name…", "Replace it"


def recovery_folder() -> Path:
    """Return the folder of the recovery journals."""
    return Path(os.environ.get("PIAL_RECOVERY") or platformdirs.user_state_path("pial", appauthor=False) / "recovery")


def recent_files() -> list[Path]:
    """Return the files and folders that were opened last, newest first."""
    return [Path(name) for name in QSettings().value("recent", [], "QStringList")]


def _is_same_file(one: Path | None, other: Path | None) -> bool:
    return one is not None and other is not None and one.exists() and one.samefile(other)


class Documents(QObject):
    """The study in the window: its title, its file and its recovery journal."""

    changed = pyqtSignal()
    """The title, the file or whether there is unsaved work."""
    leaving = pyqtSignal()
    """The study may be about to close, so work that a tool still holds should join it."""
    _troubled = pyqtSignal(str)

    def __init__(self, window: QWidget, session: Session, jobs: JobRunner, notices: Notices) -> None:
        super().__init__(window)
        self._window, self._session, self._jobs, self._notices = window, session, jobs, notices
        self.title = ""
        self.file: Path | None = None
        self.journal: Journal | None = None
        self._saved: State | None = None
        self._file_digest = ""
        """What `file` held when this window last read or saved it."""
        self.fetched = FetchedFolders()
        self._opener = Opener(window, session, jobs, self._show_opened)
        self._offers = RecoveryOffers(window, jobs, notices, self._show_restored)
        self._troubled.connect(self._show_trouble)
        jobs.exports_dropped.connect(lambda text: notices.show_banner("exports", text, "warning"))
        session.changed.connect(self._show_image_warnings)
        session.changed.connect(self.changed.emit)

    @property
    def is_modified(self) -> bool:
        """Whether the study has unsaved work."""
        return self._session.study is not None and self._session.state is not self._saved

    @property
    def stem(self) -> str:
        """The start of the names of files made from this study."""
        return "-".join(stem_of(part).removesuffix(SUFFIX) for part in self.title.split("/")) or "study"

    def open(self, *paths: Path) -> None:
        """Open a study, or make one of scans: the best becomes its scan, and the others registered layers."""
        self._opener.load(paths, "open")

    def drop(self, paths: Sequence[Path]) -> None:
        """Take dropped files. Label maps join the open study, and for scans the user says whether they do."""
        self._opener.load(paths, "drop")

    def add_layers(self, paths: Sequence[Path]) -> None:
        """Read images, register them to the scan, and add them to the open study."""
        self._opener.load(paths, "add")

    def ask_layers(self) -> None:
        """Ask for image files, and add them as layers."""
        self.add_layers(ask_open_paths(self._window, "Add layers", dialogs.IMAGE_FILTER))

    def add_visit(self, paths: Sequence[Path]) -> None:
        """Add images as `add_layers` does, but never to a visit that the study has."""
        self._opener.load(paths, "visit")

    def ask_visit(self) -> None:
        """Ask for the images of another visit, and add them."""
        self.add_visit(ask_open_paths(self._window, "Add a visit", dialogs.IMAGE_FILTER))

    def register_again(self, layer_id: int) -> None:
        """Register a layer once more, starting from where it lies now."""
        label = "Register a layer"
        self._session.run("Registering", lambda state, progress: Edit(label, register_again(state, layer_id, progress)))

    def keep_patient(self, keep: bool) -> None:
        """Store the patient's name, ID and dates in the study, or take them out of it."""
        label = "Keep the patient's details" if keep else "Remove the patient's details"
        self._session.edit(label, lambda state: keep_patients(state, keep))

    def show(self, state: State, title: str, file: Path | None) -> bool:
        """Put a study in the window. Return False if the one that is there stays."""
        last_saved, digest = self._saved, content_digest(file) if file else ""
        if not self.may_close():
            return False
        if self._saved is not last_saved and _is_same_file(file, self.file):
            return False  # `state` was read before the work in the window was saved over its file
        study = Study(state)
        journal = Journal.start(
            recovery_folder(), study, title, str(file or ""), self._troubled.emit, file_digest=digest
        )
        self._file_digest = digest
        self._adopt(study, title, file, journal, saved=state)
        return True

    def save(self) -> bool:
        """Save the study, asking where if it has no file yet. Return whether it was saved."""
        return self.save_to(self.file) if self.file else self.save_as()

    def save_as(self, stem: str = "") -> bool:
        """Ask where to save the study, and return whether it was saved."""
        path = ask_save_path(self._window, "Save the study", (stem or self.stem) + SUFFIX, {SUFFIX: "Pial study"})
        return path is not None and self.save_to(path)

    def save_to(self, path: Path) -> bool:
        """Save the study with its view. If that fails, tell the user and return False.

        If the file has changed on disk, the user may choose another one, which `file` then names.
        """
        if _is_same_file(path, self.file) and content_digest(path) != self._file_digest:
            question = f"“{path.name}” has changed on disk since you opened or saved it."
            detail = "Another window or person may have saved work in it. Replacing it erases that work."
            if (answer := dialogs.choose(self._window, question, detail, [_SAVE_APART, _REPLACE])) != _REPLACE:
                return answer == _SAVE_APART and self.save_as(f"{self.stem}-copy")
        state = self._session.state
        try:
            wait_for(partial(save_study, path, replace(state, view=self._session.view)))
        except PialError as error:
            self._session.notify(f"{error}. Your work is still here: save it somewhere else.", is_error=True)
            return False
        self.title, self.file, self._saved, self._file_digest = path.name, path, state, content_digest(path)
        if self.journal is not None:
            self.journal.mark_saved(str(path), not self.is_modified, self._file_digest)
        self.remember(path)
        self._session.notify(f"Saved {path}")
        if self._session.preview is not None:
            self._session.notify("The preview was not saved. Press Enter to apply it, and save again.", is_error=True)
        return True

    def may_close(self) -> bool:
        """Wait for exports, and ask about unsaved work. Return False if the user wants to stay, or saving failed."""
        self.leaving.emit()
        if not self._finish_exports() or not self._finish_preview():
            return False
        if not self.is_modified and self._session.preview is None:
            return True
        question, detail = f"Save your work on “{self.title}”?", "What you do not save is lost."
        if (preview := self._session.preview) is not None:
            detail = f"Saving applies the change that is previewed: {preview.summary}. {detail}"
        answer = dialogs.ask(self._window, question, detail, QMessageBox.Save | QMessageBox.Discard)
        if answer == QMessageBox.Save:
            return self._session.accept_preview() and self.save()
        return bool(answer == QMessageBox.Discard)

    def close(self, keep_journal: bool = False) -> None:
        """End the journal. One that is kept is offered back at the next start."""
        if self.journal is not None:
            self.journal.close(keep=keep_journal)
            self.journal = None
        self._offers.close()
        self.fetched.keep_only(())

    def remember(self, path: Path) -> None:
        """Put a path first among the recent files."""
        others = [str(recent) for recent in recent_files() if recent != path]
        QSettings().setValue("recent", [str(path), *others][:_RECENT_COUNT])
        self.changed.emit()

    def offer_recovery(self) -> None:
        """Offer back the work of any window that was killed."""
        self._offers.offer(recovery_folder())

    def _show_opened(self, state: State, path: Path) -> bool:
        title = "Sample (Colin 27)" if path == SAMPLE_SCAN else path.name if is_study(path) else title_of(path)
        title = state.layers[0].name if is_temporary(path) else title
        was_shown = self.show(state, title, path if is_study(path) else None)
        if was_shown and path != SAMPLE_SCAN and not is_temporary(path):
            self.remember(path)
        return was_shown

    def _show_restored(self, abandoned: Abandoned, study: Study) -> bool:
        if not self.may_close():
            return False
        file = Path(abandoned.file) if abandoned.file else None
        self._file_digest = content_digest(abandoned.file) if abandoned.file_digest is None else abandoned.file_digest
        self._adopt(study, abandoned.title, file, abandoned.resume(study, self._troubled.emit), saved=None)
        return True

    def _finish_exports(self) -> bool:
        """Wait for the exports, unless the user discards them. Return False if the user would rather stay."""
        if not (exports := self._jobs.exports):
            return True
        self._jobs.resume()
        answer = dialogs.wait_until(
            self._window, f"Waiting for “{exports[-1]}” to finish.", lambda: not self._jobs.exports
        )
        if answer == QMessageBox.Discard:
            self._jobs.cancel()
        return bool(answer != QMessageBox.Cancel)

    def _finish_preview(self) -> bool:
        """Wait for a preview that is being computed, unless the user discards it. Return False to stay."""

        def is_done() -> bool:
            return not self._jobs.runs_quietly(PREVIEW_JOB)

        return is_done() or dialogs.wait_until(self._window, "Waiting for the preview.", is_done) != QMessageBox.Cancel

    def _adopt(self, study: Study, title: str, file: Path | None, journal: Journal, saved: State | None) -> None:
        if self.journal is not None:
            self.journal.close()
        self.title, self.file, self.journal, self._saved = title, file, journal, saved
        self._notices.remove("journal")
        source = file or Path(study.state.scan.source.path)
        is_users = source.is_absolute() and source != SAMPLE_SCAN and not is_temporary(source)
        suggest_saving_in(source.parent if is_users else Path.home())
        self._notices.remove("archive")
        self.fetched.keep_only(home_of(layer.volume) for layer in study.state.layers)
        self._session.open(study)

    def _show_image_warnings(self) -> None:
        """Keep the doubts about each image's file in view for as long as the image is in the study."""
        state = self._session.state
        said = [
            (layer.name if state.layers[1:] else "", Finding(warning, kind=READING))
            for layer in state.layers
            for warning in layer.volume.warnings
        ]
        for key, role, gravity in (("scan", "note", REMARK), ("sides and sizes", "error", DANGER)):
            text = "\n".join(said_once((name, doubt.message) for name, doubt in said if doubt.gravity == gravity))
            if text != self._notices.texts.get(key, ""):
                self._notices.show_banner(key, text, role, lasting=True)

    def _show_trouble(self, cause: str) -> None:
        text = f"The recovery journal cannot be written ({cause}). Until it can, a crash loses what you have not saved."
        self._notices.show_banner("journal", text if cause else "", "warning", lasting=True)
