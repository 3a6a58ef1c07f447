"""The questions that the window must have answered before it goes on."""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np
from PyQt5.QtCore import QSize, Qt, QTimer
from PyQt5.QtGui import QIcon, QImage, QPixmap
from PyQt5.QtWidgets import QDialog, QDialogButtonBox, QListWidget, QListWidgetItem, QMessageBox, QWidget

from pial.io import SCAN_SUFFIXES
from pial.io.choices import THUMBNAIL_SIDE, ChoiceNeeded
from pial.study.storage.archive import SUFFIX
from pial_app.widgets.controls import column, label

_WAIT_POLL_MS = 30


def file_filter(title: str, suffixes: Sequence[str]) -> str:
    """DICOM files often have no suffix, so all files are always on offer."""
    patterns = " ".join(f"*{each} *{each.upper()}" for each in suffixes)
    return f"{title} ({patterns});;All files (*)"


IMAGE_FILTER = file_filter("Images", list(SCAN_SUFFIXES))
OPEN_FILTER = file_filter("Scans and studies", [SUFFIX, *SCAN_SUFFIXES])


def ask(
    parent: QWidget, question: str, detail: str, answers: QMessageBox.StandardButtons
) -> QMessageBox.StandardButton:
    """Closing the box answers Cancel."""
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


class Chooser(QDialog):
    """Picks one of several series or frames, by description and thumbnail."""

    def __init__(self, parent: QWidget, needed: ChoiceNeeded) -> None:
        super().__init__(parent, windowTitle=f"Choose a {needed.keyword}")
        self._choices = needed.choices
        self.list = QListWidget(
            iconSize=QSize(THUMBNAIL_SIDE * 3 // 4, THUMBNAIL_SIDE * 3 // 4), wordWrap=True, spacing=2
        )
        for choice in needed.choices:
            self.list.addItem(QListWidgetItem(_thumbnail(choice.thumbnail), f"{choice.key}: {choice.description}"))
        self.list.setCurrentRow(0)
        self.list.itemDoubleClicked.connect(self.accept)
        buttons = QDialogButtonBox(
            QDialogButtonBox.Open | QDialogButtonBox.Cancel, accepted=self.accept, rejected=self.reject
        )
        plural = "series" if needed.keyword == "series" else "frames"
        self.setLayout(
            column(
                label(f"{needed.path} holds {len(needed.choices)} {plural}.", wrap=True), self.list, buttons, margin=12
            )
        )
        self.resize(620, 520)

    def choose(self) -> str | None:
        """The chosen key, or None if the user cancels."""
        key = self._choices[self.list.currentRow()].key if self.exec() else None
        self.deleteLater()
        return key


def _thumbnail(picture: np.ndarray | None) -> QIcon:
    if picture is None:
        return QIcon()
    square = np.zeros((THUMBNAIL_SIDE, THUMBNAIL_SIDE), np.uint8)
    top, left = ((THUMBNAIL_SIDE - side) // 2 for side in picture.shape)
    square[top : top + picture.shape[0], left : left + picture.shape[1]] = picture
    return QIcon(QPixmap.fromImage(QImage(square.data, *square.shape, THUMBNAIL_SIDE, QImage.Format_Grayscale8).copy()))
