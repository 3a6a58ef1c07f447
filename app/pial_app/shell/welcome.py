"""What an empty window shows: how to begin."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from pathlib import Path

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QApplication, QWidget

from pial_app.jobs.documents import recent_files
from pial_app.shell.help import DISCLAIMER
from pial_app.widgets.controls import boxed, button, column, label, row
from pial_resources import SAMPLE_SCAN


class Welcome(QWidget):
    """Offers to open a file, a folder, the sample or a recent file, or to start a batch."""

    def __init__(
        self,
        open_path: Callable[[Path], object],
        ask_file: Callable[[], object],
        ask_folder: Callable[[], object],
        ask_batch: Callable[[], object],
    ) -> None:
        super().__init__()
        logo = label()
        logo.setPixmap(QApplication.windowIcon().pixmap(96, 96))
        self.sample_button = button("Try the sample", "brain", "A real T1 head scan", partial(open_path, SAMPLE_SCAN))
        self.archive_button = button("From the archive…", "server-network", "Find a patient in a PACS", lambda: None)
        starts = [
            button("Open scans or a study…", "file-outline", "Ctrl+O", ask_file, primary=True),
            button("Open a folder…", "folder-outline", "DICOM series, or the results of a batch", ask_folder),
            self.archive_button,
            button("Start a batch…", "folder-multiple-outline", "Segment many scans, then review them", ask_batch),
            self.sample_button,
        ]
        for start in starts:
            start.setMinimumHeight(36)
        recent = [button(_short(path), "history", str(path), partial(open_path, path)) for path in recent_files()[:5]]
        for link in recent:
            link.setProperty("role", "link")
        texts = [
            logo,
            label("Pial", "title"),
            label("Open a head MRI, or drop a patient's scans on this window. Then press “Segment the brain”."),
            label("DICOM, NIfTI, Analyze, MGZ, NRRD, MetaImage, MINC and PAR/REC", "muted"),
        ]
        disclaimer = label(DISCLAIMER, "muted")
        for text in (*texts, disclaimer):
            text.setAlignment(Qt.AlignCenter)
        middle = boxed(column(*texts, label(), row(*starts, spacing=10), label(), *recent, spacing=8))
        self.setLayout(column(None, row(None, middle, None), None, disclaimer, margin=16))


def _short(path: Path) -> str:
    """Return a path's folder and name for a button, since scans often share a name. `&` is escaped."""
    return str(Path(*path.parts[-2:]))[-70:].replace("&", "&&")
