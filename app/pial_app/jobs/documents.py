"""Opening, saving, closing and recovering studies."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import partial
from pathlib import Path

import platformdirs
from PyQt5.QtCore import QObject, QSettings, pyqtSignal
from PyQt5.QtWidgets import QMessageBox, QWidget

from pial.errors import PialError
from pial.study.state import State
from pial.study.storage.archive import SUFFIX, is_study, load_study, save_study
from pial.study.storage.journal import Journal
from pial.study.storage.recovery import Abandoned, find_abandoned
from pial.study.study import Study
from pial_app.jobs.reading import read_scan_then
from pial_app.jobs.runner import JobRunner, wait_for
from pial_app.session import Session
from pial_app.widgets import dialogs
from pial_app.widgets.controls import ask_save_path, suggest_saving_in
from pial_app.widgets.notices import Notices
from pial_resources import SAMPLE_SCAN

_RECENT_COUNT = 8


def recovery_folder() -> Path:
    return Path(os.environ.get("PIAL_RECOVERY") or platformdirs.user_state_path("pial", appauthor=False) / "recovery")


def recent_files() -> list[Path]:
    return [Path(each) for each in QSettings().value("recent", [], "QStringList")]


def _is_same_file(one: Path | None, other: Path | None) -> bool:
    return one is not None and other is not None and one.exists() and one.samefile(other)


class Documents(QObject):
    changed = pyqtSignal()
    """The title, the file or whether there is unsaved work."""
    _troubled = pyqtSignal(str)

    def __init__(self, window: QWidget, session: Session, jobs: JobRunner, notices: Notices) -> None:
        super().__init__(window)
        self._window, self._session, self._jobs, self._notices = window, session, jobs, notices
        self.title = ""
        self.file: Path | None = None
        self.journal: Journal | None = None
        self._saved: State | None = None
        self._offered: list[Abandoned] = []
        self._troubled.connect(self._show_trouble)
        jobs.exports_dropped.connect(lambda text: notices.show_banner("exports", text, "warning"))
        session.changed.connect(self.changed.emit)

    @property
    def is_modified(self) -> bool:
        return self._session.study is not None and self._session.state is not self._saved

    @property
    def stem(self) -> str:
        """For the names of files made from this study."""
        return self.title.split(".")[0] or "study"

    def open(self, path: Path) -> None:
        path = path.absolute()

        def show(state: State) -> None:
            title = "Sample (Colin 27)" if path == SAMPLE_SCAN else path.name
            if self.show(state, title, path if is_study(path) else None) and path != SAMPLE_SCAN:
                self.remember(path)

        self._jobs.cancel_all_but_exports()
        if is_study(path):
            self._jobs.start(f"Opening {path.name}", lambda _: load_study(path), show)
        else:
            read_scan_then(self._window, self._jobs, path, lambda scan: show(State(scan)))

    def show(self, state: State, title: str, file: Path | None) -> bool:
        """Put a study in the window, unless the one that is there stays."""
        was_modified = self.is_modified
        if not self.may_close():
            return False
        if was_modified and not self.is_modified and _is_same_file(file, self.file):
            return False  # `state` was read before the work in the window was saved over its file
        study = Study(state)
        journal = Journal.start(recovery_folder(), study, title, str(file or ""), self._troubled.emit)
        self._adopt(study, title, file, journal, saved=state)
        return True

    def save(self) -> bool:
        return self.save_to(self.file) if self.file else self.save_as()

    def save_as(self) -> bool:
        path = ask_save_path(self._window, "Save the study", self.stem + SUFFIX, {SUFFIX: "Pial study"})
        return path is not None and self.save_to(path)

    def save_to(self, path: Path) -> bool:
        state = self._session.state
        try:
            wait_for(partial(save_study, path, replace(state, view=self._session.view)))
        except PialError as error:
            self._session.notify(f"{error}. Your work is still here: save it somewhere else.", is_error=True)
            return False
        self.title, self.file, self._saved = path.name, path, state
        if self.journal is not None:
            self.journal.mark_saved(str(path), up_to_date=not self.is_modified)
        self.remember(path)
        self._session.notify(f"Saved {path}")
        return True

    def may_close(self) -> bool:
        """Wait for exports, and ask about unsaved work. Return False if the user wants to stay, or saving failed."""
        if not self._finish_exports():
            return False
        if not self.is_modified:
            return True
        question, detail = f"Save your work on “{self.title}”?", "What you do not save is lost."
        answer = dialogs.ask(self._window, question, detail, QMessageBox.Save | QMessageBox.Discard)
        return self.save() if answer == QMessageBox.Save else bool(answer == QMessageBox.Discard)

    def close(self, keep_journal: bool = False) -> None:
        if self.journal is not None:
            self.journal.close(keep=keep_journal)
            self.journal = None
        while self._offered:
            self._offered.pop().leave()

    def remember(self, path: Path) -> None:
        others = [str(each) for each in recent_files() if each != path]
        QSettings().setValue("recent", [str(path), *others][:_RECENT_COUNT])
        self.changed.emit()

    def offer_recovery(self) -> None:
        wait_for(lambda: self._offered.extend(find_abandoned(recovery_folder())))
        for each in self._offered:
            steps = f"{each.unsaved_steps} unsaved step{'s' * (each.unsaved_steps > 1)}"
            text = f"Pial was stopped with {steps} on “{each.title}” ({each.time[:16].replace('T', ' ')})."
            actions = {"Restore": partial(self._restore, each), "Discard…": partial(self._discard, each)}
            self._notices.show_banner(str(each.path), text, "note", actions)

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

    def _restore(self, abandoned: Abandoned) -> None:
        def show(study: Study) -> None:
            if abandoned in self._offered and self.may_close():
                self._withdraw(abandoned)
                journal = abandoned.resume(study, self._troubled.emit)
                self._adopt(
                    study, abandoned.title, Path(abandoned.file) if abandoned.file else None, journal, saved=None
                )

        self._jobs.start("Restoring your work", abandoned.rebuild, show)

    def _discard(self, abandoned: Abandoned) -> None:
        question = f"Discard the unsaved work on “{abandoned.title}”?"
        if dialogs.ask(self._window, question, "This cannot be undone.", QMessageBox.Discard) == QMessageBox.Discard:
            self._withdraw(abandoned)
            abandoned.discard()

    def _withdraw(self, abandoned: Abandoned) -> None:
        self._offered.remove(abandoned)
        self._notices.remove(str(abandoned.path))

    def _adopt(self, study: Study, title: str, file: Path | None, journal: Journal, saved: State | None) -> None:
        if self.journal is not None:
            self.journal.close()
        self.title, self.file, self.journal, self._saved = title, file, journal, saved
        self._notices.show_banner("scan", "\n".join(study.state.scan.warnings), "warning", lasting=True)
        self._notices.remove("journal")
        source = file or Path(study.state.scan.source.path)
        suggest_saving_in(source.parent if source.is_absolute() and source != SAMPLE_SCAN else Path.home())
        self._session.open(study)

    def _show_trouble(self, cause: str) -> None:
        text = f"The recovery journal cannot be written ({cause}). Until it can, a crash loses what you have not saved."
        self._notices.show_banner("journal", text if cause else "", "warning", lasting=True)
