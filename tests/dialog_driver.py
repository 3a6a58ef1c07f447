"""Dropping files on the real window, and answering its dialogs."""

from PyQt5.QtCore import QMimeData, QPoint, Qt, QTimer, QUrl
from PyQt5.QtGui import QDragEnterEvent, QDropEvent
from PyQt5.QtWidgets import QApplication


def answer_next_dialog(answer):
    def look():
        if (dialog := QApplication.activeModalWidget()) is not None:
            timer.stop()
            answer(dialog)

    timer = QTimer(QApplication.instance(), interval=5, timeout=look)
    timer.start()


def choose(button):
    answer_next_dialog(lambda box: box.button(button).click())


def choose_text(text):
    """Press the button with this text in the next message box. The list that is returned receives its question."""
    asked = []

    def press(box):
        asked.append(box.text())
        next(button for button in box.buttons() if button.text() == text).click()

    answer_next_dialog(press)
    return asked


def drop(window, *paths):
    data = QMimeData()
    data.setUrls([QUrl.fromLocalFile(str(path)) for path in paths])
    for kind in (QDragEnterEvent, QDropEvent):
        QApplication.sendEvent(window, kind(QPoint(600, 300), Qt.CopyAction, data, Qt.LeftButton, Qt.NoModifier))
