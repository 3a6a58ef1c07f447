"""The Lesions page: add a lesion, correct it, and write the report."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtWidgets import QWidget

from pial_app.panels.cards import Card, Cards
from pial_app.session import Session
from pial_app.tools.correcting import CorrectTool
from pial_app.tools.marking import LesionTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import column


class LesionsPanel(QWidget):
    """A card for each step."""

    def __init__(self, session: Session, toolbox: Toolbox, save_report: Callable[[], object]) -> None:
        super().__init__()
        self._session, self._toolbox = session, toolbox
        about = "Draw a stroke across it, on the image that shows it best. Enter applies."
        self.draw = Card("Add a lesion", "Draw", about, lambda: toolbox.select(LesionTool))
        about = "Click what is missing, and right-click what is too much."
        self.correct = Card("Correct", "Start", about, self._correct)
        self.report = Card("Report", "Save…", "Volumes, diameters and pictures, as PDF or a web page.", save_report)
        self.cards = Cards(self.draw, self.correct, self.report)
        self.setLayout(column(self.cards, None, margin=8))
        session.changed.connect(lambda: self.draw.show_done(bool(session.state.excluded)))

    def _correct(self) -> None:
        """Take up the correcting tool on a lesion, so that a click meant for one cannot change the brain."""
        lesions = self._session.state.excluded
        if not lesions:
            self._session.notify("There is no lesion to correct yet. Add one first.", is_error=True)
            return
        if self._session.active.id not in lesions:
            self._session.set_view(active_segment=lesions[-1])
        self._toolbox.select(CorrectTool)
