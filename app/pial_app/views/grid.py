"""The three slice views and the 3D view, two by two or one at a time."""

from __future__ import annotations

from functools import partial

from PyQt5.QtWidgets import QGridLayout, QSizePolicy, QWidget

from pial_app.jobs.runner import JobRunner
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.tools.toolbox import Toolbox
from pial_app.views.live import Live
from pial_app.views.slice_view import SliceView


class ViewGrid(QWidget):
    def __init__(self, session: Session, jobs: JobRunner, toolbox: Toolbox) -> None:
        super().__init__()
        self._session = session
        self.live = Live(session)
        self.slices = [SliceView(session, toolbox, self.live, axis) for axis in range(3)]
        self.scene = ScenePane(session, jobs)
        self.maximised: QWidget | None = None
        sagittal, coronal, axial = self.slices
        self._panes: list[QWidget] = [axial, sagittal, self.scene, coronal]  # as in ITK-SNAP
        self._layout = QGridLayout(self, spacing=3)
        self._layout.setContentsMargins(0, 0, 0, 0)
        for place, pane in enumerate(self._panes):
            pane.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
            self._layout.addWidget(pane, *divmod(place, 2))
        for view in self.slices:
            view.canvas.maximise_requested.connect(partial(self.toggle, view))
        self.scene.maximise_requested.connect(partial(self.toggle, self.scene))
        jobs.previewed.connect(self.live.take)
        self.maximise(None)

    def toggle(self, pane: QWidget) -> None:
        self.maximise(None if self.maximised is pane else pane)

    def maximise(self, pane: QWidget | None) -> None:
        """None shows all four."""
        self.maximised = pane
        if self.isVisible():
            self.window().setFocus()  # a hidden pane would pass the focus to a button, which takes the arrows and Space
        for each in self._panes:
            each.setVisible(pane in (None, each))
        shown = [divmod(place, 2) for place, each in enumerate(self._panes) if pane in (None, each)]
        for line in range(2):
            self._layout.setRowStretch(line, any(row == line for row, _ in shown))
            self._layout.setColumnStretch(line, any(column == line for _, column in shown))
        if isinstance(pane, SliceView):
            self._session.active_axis = pane.axis

    def reveal(self, axis: int) -> None:
        """Make sure that the slices across `axis` can be seen, and let the keys act on them."""
        self._session.active_axis = axis
        if self.maximised is not None:
            self.maximise(self.slices[axis])

    def fit(self) -> None:
        for view in self.slices:
            view.canvas.fit()
        self.scene.fit()
