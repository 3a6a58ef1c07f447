"""Offering back the work of a window that was killed."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QMessageBox, QWidget

from pial.editing.layers import recall_patients
from pial.io.leftovers import remove_leftovers
from pial.progress import Progress
from pial.study.storage.recovery import Abandoned, UnreadableJournal, find_abandoned
from pial.study.study import Study
from pial_app.jobs.runner import JobRunner, plain_message, wait_for
from pial_app.widgets import dialogs
from pial_app.widgets.notices import Notices


class RecoveryOffers:
    """A banner for each abandoned journal. `adopt` shows a restored study, and returns False if the user declines."""

    def __init__(
        self, window: QWidget, jobs: JobRunner, notices: Notices, adopt: Callable[[Abandoned, Study], bool]
    ) -> None:
        self._window, self._jobs, self._notices, self._adopt = window, jobs, notices, adopt
        self._offered: list[Abandoned] = []

    def offer(self, folder: Path) -> None:
        """Look for abandoned journals in a folder, and show their banners."""
        unreadable: list[Path] = []
        wait_for(remove_leftovers)
        wait_for(lambda: self._offered.extend(find_abandoned(folder, unreadable.append)))
        for kept in unreadable:
            text = f"Pial was stopped, and its recovery journal is too damaged to restore. It is kept as {kept}."
            self._notices.show_banner(str(kept), text, "warning")
        for journal in self._offered:
            steps = f"{journal.unsaved_steps} unsaved step{'s' * (journal.unsaved_steps > 1)}"
            text = f"Pial was stopped with {steps} on “{journal.title}” ({journal.time[:16].replace('T', ' ')})."
            text += " Its journal is damaged, so some may be lost." * journal.is_damaged
            actions = {"Restore": partial(self._restore, journal), "Discard…": partial(self._discard, journal)}
            self._notices.show_banner(str(journal.path), text, "note", actions)

    def close(self) -> None:
        """Leave the journals that are still on offer for the next start."""
        while self._offered:
            self._offered.pop().leave()

    def _restore(self, journal: Abandoned) -> None:
        def rebuild(progress: Progress) -> Study:
            study = journal.rebuild(progress)
            recall_patients(study.state, progress)
            return study

        def show(study: Study) -> None:
            if journal in self._offered and self._adopt(journal, study):
                self._withdraw(journal)
                if journal.is_damaged:
                    losses = " ".join(journal.losses) or "All of it could be read."
                    self._tell_damage(journal, f"The journal was damaged. {losses} Check the study, and save it.")

        def fail(error: Exception) -> None:
            if isinstance(error, UnreadableJournal) and journal in self._offered:
                self._withdraw(journal)
                journal.set_aside()
                self._tell_damage(journal, str(error))
            else:
                self._notices.show_banner("recovery", plain_message("Restoring your work", error), "error")

        self._jobs.start("Restoring your work", rebuild, show, fail)

    def _tell_damage(self, journal: Abandoned, text: str) -> None:
        if journal.is_broken or not journal.path.exists():
            text += f" The journal is kept as {journal.path if journal.path.exists() else journal.set_aside_path}."
        self._notices.show_banner("recovery", text, "warning")

    def _discard(self, journal: Abandoned) -> None:
        question = f"Discard the unsaved work on “{journal.title}”?"
        detail = f"The damaged journal moves to {journal.set_aside_path.parent}."
        detail = detail if journal.is_broken else "This cannot be undone."
        if dialogs.ask(self._window, question, detail, QMessageBox.Discard) == QMessageBox.Discard:
            self._withdraw(journal)
            journal.discard()

    def _withdraw(self, journal: Abandoned) -> None:
        self._offered.remove(journal)
        self._notices.remove(str(journal.path))
