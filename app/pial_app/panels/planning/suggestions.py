"""The paths that Pial suggests to a lesion, of which one at a time is in the plan."""

from __future__ import annotations

from functools import partial

from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QRadioButton, QWidget

from pial.planning.entries import MOST_SUGGESTIONS, Suggestion, suggest_paths, take_suggestion
from pial.planning.preparing import add_hazards
from pial.progress import Progress
from pial.rendering.shown_plan import planned_path
from pial.study.edits.draft import EditDraft
from pial.study.plan import NEEDLE_WIDTH_MM
from pial.study.state import State
from pial.study.study import Edit
from pial_app.session import Session
from pial_app.widgets.controls import column, label, show_quietly


class SuggestionsSection(QWidget):
    """A choice among the suggestions, with what each trades. They are dropped once a segment's voxels change."""

    changed = pyqtSignal()

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self.offered: list[Suggestion] = []
        self._made_from: object = None
        self.choices = [QRadioButton(autoExclusive=False) for _ in range(MOST_SUGGESTIONS)]
        self.sentences = [label(role="muted", wrap=True) for _ in self.choices]
        for index, choice in enumerate(self.choices):
            choice.clicked.connect(partial(self._take, index))
        self.setLayout(column(*(part for pair in zip(self.choices, self.sentences, strict=True) for part in pair)))
        session.changed.connect(self._refresh)

    def suggest(self, segment_id: int) -> None:
        """Find what a path must avoid and suggest paths to a segment, as one job that adds the first of them."""
        found, path = list[Suggestion](), planned_path(self._session.state, self._session.view.scene)
        earlier, failures = self.offered, list[str]()

        def work(state: State, progress: Progress) -> Edit:
            draft = EditDraft(state)
            failures[:] = add_hazards(draft, progress.part(0, 0.8))
            width_mm = NEEDLE_WIDTH_MM if path is None else path.width_mm
            found[:] = suggest_paths(draft.state, segment_id, width_mm, progress.part(0.8, 1))
            draft.add(take_suggestion(found[0], earlier).change)
            return draft.edit("Suggest paths")

        def show() -> None:
            self.offered, self._made_from = found, self._session.state.voxels
            self._session.warn(failures)
            self._refresh()

        self._session.run("Suggesting paths", work, show, animated=False)

    def _take(self, index: int) -> None:
        self._session.apply(take_suggestion(self.offered[index], self.offered))
        self._refresh()

    def _refresh(self) -> None:
        state = self._session.state
        if state.voxels != self._made_from:
            self.offered = []
        planned = [path.points for path in state.plan.trajectories]
        for index, (choice, sentence) in enumerate(zip(self.choices, self.sentences, strict=True)):
            if is_offered := index < len(self.offered):
                choice.setText(self.offered[index].title)
                sentence.setText(self.offered[index].sentence)
                show_quietly(choice, self.offered[index].path.points in planned)
            choice.setVisible(is_offered)
            sentence.setVisible(is_offered)
        self.changed.emit()
