"""The window's work with the DICOM archive: opening series from it, and sending a study's results back."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from pial.errors import PialError
from pial.export.for_archive import write_for_archive
from pial.io.dicom.source_series import NoSource, adopt_source
from pial.io.pacs.connection import Archive
from pial.io.pacs.fetching import fetch_series
from pial.io.pacs.searching import SeriesEntry
from pial.io.pacs.sending import NotAllStored, Outgoing, describe_destination, gather_files, send_files
from pial.io.segments import writable_formats
from pial.progress import Progress
from pial.study.state import State
from pial_app.jobs.archive_dialogs import AddressDialog, SearchDialog, SendDialog, stored_archive
from pial_app.jobs.documents import Documents
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import dialogs
from pial_app.widgets.notices import Notices

_SEND, _BANNER = "Send", "archive"


class ArchiveJobs:
    """Asks what to fetch or send, and queues the jobs that do it."""

    def __init__(
        self, window: QWidget, session: Session, jobs: JobRunner, documents: Documents, notices: Notices
    ) -> None:
        self._window, self._session, self._jobs = window, session, jobs
        self._documents, self._notices = documents, notices

    def ask_fetch(self) -> None:
        """Search the archive, and open the chosen series or add them to the study."""
        if (archive := self._archive()) is None:
            return
        dialog = SearchDialog(self._window, self._jobs, archive, may_add=self._session.study is not None)
        if dialog.exec():
            self._fetch(dialog.archive, dialog.ticked, dialog.adds)
        dialog.deleteLater()

    def ask_send(self) -> None:
        """Ask which segments to send, write them, and show whose study they join before sending."""
        images = [layer for layer in self._session.state.visit_layers if not layer.output]
        if not (sources := [layer for layer in images if ".dcm" in writable_formats(layer.volume)]):
            self._session.notify(f"Nothing can be sent: {NoSource.of(self._session.state.scan)}.", is_error=True)
            return
        if (archive := self._archive()) is None:
            return
        dialog = SendDialog(self._window, self._session.state, sources)
        if dialog.exec():
            folder = self._documents.fetched.new_folder()
            work = partial(self._prepare, archive, folder, dialog.segment_ids, dialog.layer.value)
            self._jobs.export("Preparing to send", work, lambda prepared: self._confirm(archive, *prepared))
        dialog.deleteLater()

    def _archive(self) -> Archive | None:
        """Return the archive, after asking for its address the first time."""
        if stored_archive() is None:
            dialog = AddressDialog(self._window, self._jobs)
            dialog.exec()
            dialog.deleteLater()
        return stored_archive()

    def _fetch(self, archive: Archive, series: Sequence[SeriesEntry], adds: bool) -> None:
        folder, layers = self._documents.fetched.new_folder(), self._session.state.layers if adds else ()

        def work(progress: Progress) -> list[Path]:
            homes = fetch_series(archive, series, folder, progress)
            # A saved study has its images, but needs their files again to write DICOM.
            return [
                home
                for entry, home in zip(series, homes, strict=True)
                if not sum(adopt_source(layer.volume, entry.uid, home) for layer in layers)
            ]

        def show(homes: list[Path]) -> None:
            if not homes:
                self._session.notify("The study has these images already, and now has their DICOM files too.")
            elif adds:
                self._documents.add_layers(homes)
            else:
                self._documents.open(*homes)

        self._jobs.start("Fetching from the archive", work, show)

    @staticmethod
    def _prepare(
        archive: Archive, folder: Path, segment_ids: list[int], layer_id: int, state: State, progress: Progress
    ) -> tuple[list[Outgoing], list[str]]:
        segments = [state.segment(key) for key in segment_ids]
        warnings = write_for_archive(folder, state, segments, layer_id, progress.part(0, 0.9))
        files = gather_files([folder])
        lines = describe_destination(archive, files, progress.part(0.9, 1))
        return files, [*lines, *(f"⚠ {warning}" for warning in warnings)]

    def _confirm(self, archive: Archive, files: list[Outgoing], lines: list[str]) -> None:
        if self._session.preview is not None:
            lines.append("⚠ The change that is previewed is not in these files.")
        lines.append("Pial cannot take back what the archive has stored.")
        if dialogs.choose(self._window, f"Send to {archive}?", "\n\n".join(lines), [_SEND]) == _SEND:
            self._send(archive, files)

    def _send(self, archive: Archive, files: list[Outgoing]) -> None:
        def work(_state: State, progress: Progress) -> list[str] | PialError:
            try:
                return send_files(archive, files, progress)
            except PialError as error:
                return error

        def show(outcome: list[str] | PialError) -> None:
            if isinstance(outcome, PialError):
                rest = outcome.rest if isinstance(outcome, NotAllStored) else files
                self._offer_again(archive, rest, str(outcome), "error")
                return
            self._notices.remove(_BANNER)
            self._session.notify(f"{archive} stored {len(files)} files.")
            self._session.warn(outcome)

        # It stays if the user cancels. The same files have the same UIDs, so sending them again makes no duplicates.
        self._offer_again(archive, files, f"{archive} does not have all the files yet.", "note")
        self._jobs.export("Sending to the archive", work, show)

    def _offer_again(self, archive: Archive, files: list[Outgoing], text: str, role: str) -> None:
        self._notices.show_banner(_BANNER, text, role, {"Send the rest": partial(self._send, archive, files)})
