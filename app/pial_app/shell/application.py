"""Setting Qt up, and running the window until it closes."""

from __future__ import annotations

import gc
import signal
import sys
from collections.abc import Sequence
from pathlib import Path
from types import TracebackType

from PyQt5.QtCore import Qt, QTimer
from PyQt5.QtWidgets import QApplication

from pial_app.jobs.runner import plain_message
from pial_app.shell.window import Window
from pial_app.widgets.theme import apply_theme

_SWITCH_SECONDS = 0.0005
"""The GUI thread waits this long for the GIL at each of its many calls into Qt while a worker computes."""
_SIGNAL_CHECK_MS = 250


def make_application() -> QApplication:
    """Return the themed QApplication."""
    sys.setswitchinterval(_SWITCH_SECONDS)
    QApplication.setAttribute(Qt.AA_EnableHighDpiScaling)
    QApplication.setAttribute(Qt.AA_UseHighDpiPixmaps)
    QApplication.setAttribute(Qt.AA_DisableWindowContextHelpButton)
    application = QApplication(["pial"], organizationName="pial", applicationName="pial", desktopFileName="pial")
    apply_theme(application)
    # A full collection walks every object of every imported library, and would stall the window for 100 ms.
    gc.freeze()
    return application


def run_window(paths: Sequence[Path]) -> int:
    """Show the window with any `paths` open, and return the exit status once it closes."""
    application = make_application()
    window = Window()

    def report(_kind: type[BaseException], error: BaseException, _trace: TracebackType | None) -> None:
        window.session.notify(plain_message("The last action", error), is_error=True)

    def stop(number: int, _frame: object) -> None:
        application.exit(128 + number)

    # Without a hook of ours, PyQt aborts the process on any uncaught exception.
    sys.excepthook = report
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, stop)
    # Python sees a signal only while it runs some code.
    QTimer(window, interval=_SIGNAL_CHECK_MS, timeout=lambda: None).start()
    window.show()
    if paths:
        window.open(*paths)
    QTimer.singleShot(0, window.documents.offer_recovery)
    status = int(application.exec())
    if window.isVisible():
        # Stopped from outside, with no chance to ask: the next start offers the work back.
        window.shut_down(keep_journal=True)
    return status
