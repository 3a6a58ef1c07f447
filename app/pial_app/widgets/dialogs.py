"""The questions that the window must have answered before it goes on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np
from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QIcon, QImage, QPixmap
from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QMessageBox, QWidget

from pial.io import SCAN_SUFFIXES
from pial.io.choices import THUMBNAIL_SIDE, ChoiceNeeded
from pial.io.discovery import FoundScan
from pial.study.storage.archive import SUFFIX
from pial_app.widgets.controls import column, label

_WAIT_POLL_MS = 30


def file_filter(title: str, suffixes: Sequence[str]) -> str:
    """Return a file dialog's filter. DICOM files often have no suffix, so all files are always on offer."""
    patterns = " ".join(f"*{suffix} *{suffix.upper()}" for suffix in suffixes)
    return f"{title} ({patterns});;All files (*)"


IMAGE_FILTER = file_filter("Images", list(SCAN_SUFFIXES))
OPEN_FILTER = file_filter("Scans and studies", [SUFFIX, *SCAN_SUFFIXES])


def ask(
    parent: QWidget, question: str, detail: str, answers: QMessageBox.StandardButtons
) -> QMessageBox.StandardButton:
    """Return the standard button that the user presses. Closing the box answers Cancel."""
    box = QMessageBox(QMessageBox.Question, "Pial", f"{question}\n\n{detail}", answers | QMessageBox.Cancel, parent)
    box.setTextFormat(Qt.PlainText)
    answer = box.exec()
    box.deleteLater()
    return answer


def wait_until(parent: QWidget, text: str, is_done: Callable[[], bool]) -> QMessageBox.StandardButton:
    """Show a box until `is_done`. Return Ok if it came to that, or else the user's Discard or Cancel."""
    box = QMessageBox(QMessageBox.Information, "Pial", text, QMessageBox.Discard | QMessageBox.Cancel, parent)
    box.setTextFormat(Qt.PlainText)
    timer = QTimer(box, interval=_WAIT_POLL_MS, timeout=lambda: box.done(QMessageBox.Ok) if is_done() else None)
    timer.start()
    answer = box.exec()
    timer.stop()
    box.deleteLater()
    return answer


def choose(parent: QWidget, question: str, detail: str, answers: Sequence[str]) -> str | None:
    """Return the answer that the user picks, or None for Cancel. The first is the default."""
    box = QMessageBox(QMessageBox.Question, "Pial", f"{question}\n\n{detail}", QMessageBox.Cancel, parent)
    box.setTextFormat(Qt.PlainText)
    buttons = {box.addButton(answer, QMessageBox.AcceptRole): answer for answer in answers}
    box.setDefaultButton(next(iter(buttons)))
    box.exec()
    box.deleteLater()
    return buttons.get(box.clickedButton())


class _PictureList(QDialog):
    """A list of thumbnails with a line of text beside each."""

    def __init__(self, parent: QWidget, title: str, heading: str) -> None:
        super().__init__(parent, windowTitle=title)
        side = THUMBNAIL_SIDE * 3 // 4
        self.list = QListWidget(iconSize=QSize(side, side), wordWrap=True, spacing=2)
        self.list.itemDoubleClicked.connect(self._open_only)
        buttons = QDialogButtonBox(
            QDialogButtonBox.Open | QDialogButtonBox.Cancel, accepted=self.accept, rejected=self.reject
        )
        self.setLayout(column(label(heading, wrap=True), self.list, buttons, margin=12))
        self.resize(620, 520)

    def _open_only(self, _item: QListWidgetItem) -> None:
        self.accept()


class FrameChooser(_PictureList):
    """Picks one of the frames of a 4D image, or of several series."""

    def __init__(self, parent: QWidget, needed: ChoiceNeeded) -> None:
        kind = "frames" if needed.keyword == "frame" else "series"
        super().__init__(parent, f"Choose a {needed.keyword}", f"{needed.path} holds {len(needed.choices)} {kind}.")
        self._choices = needed.choices
        for choice in needed.choices:
            self.list.addItem(QListWidgetItem(_thumbnail(choice.thumbnail), choice.description))
        self.list.setCurrentRow(0)

    def choose(self) -> str | None:
        """Return the chosen frame's key, or None if the user cancels."""
        key = self._choices[self.list.currentRow()].key if self.exec() else None
        self.deleteLater()
        return key


class ImageChooser(_PictureList):
    """Picks any number of the series and files that were found. A double click picks one alone."""

    def __init__(
        self, parent: QWidget, found: Sequence[FoundScan], ticked: Sequence[FoundScan], hides_patient: bool
    ) -> None:
        heading = f"There are {len(found)} images. Tick those to open, or double-click one to open it alone."
        super().__init__(parent, "Choose images", heading)
        self._found = found
        patients = list(dict.fromkeys(replace(scan.patient, study_date="") for scan in found if scan.patient))
        for scan in found:
            text = f"{scan.number}: {scan.description}" if scan.series else str(scan.path)
            if (patient := scan.patient) is not None:
                number = f"Patient {patients.index(replace(patient, study_date='')) + 1}"
                named = " · ".join(filter(None, (patient.name, patient.id, patient.study_date)))
                text += f"\n{number if hides_patient else named or number}"
            item = QListWidgetItem(_thumbnail(scan.thumbnail), text, self.list)
            item.setCheckState(Qt.Checked if scan in ticked else Qt.Unchecked)

    def choose(self) -> list[FoundScan]:
        """Return the chosen images; none if the user cancels."""
        is_accepted = self.exec()
        self.deleteLater()
        rows = range(self.list.count()) if is_accepted else ()
        return [self._found[row] for row in rows if self.list.item(row).checkState() == Qt.Checked]

    def _open_only(self, item: QListWidgetItem) -> None:
        for other in map(self.list.item, range(self.list.count())):
            other.setCheckState(Qt.Checked if other is item else Qt.Unchecked)
        self.accept()


def _thumbnail(picture: np.ndarray | None) -> QIcon:
    if picture is None:
        return QIcon()
    square = np.zeros((THUMBNAIL_SIDE, THUMBNAIL_SIDE), np.uint8)
    top, left = ((THUMBNAIL_SIDE - side) // 2 for side in picture.shape)
    square[top : top + picture.shape[0], left : left + picture.shape[1]] = picture
    return QIcon(QPixmap.fromImage(QImage(square.data, *square.shape, THUMBNAIL_SIDE, QImage.Format_Grayscale8).copy()))
