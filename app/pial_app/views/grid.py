"""The slice views and the 3D view: two by two, three over three, or one at a time."""

from __future__ import annotations

from functools import partial

from PyQt5.QtWidgets import QGridLayout, QSizePolicy, QWidget

from pial_app.jobs.runner import JobRunner
from pial_app.scene.pane import ScenePane
from pial_app.session import SIDE_BY_SIDE, Session
from pial_app.tools.toolbox import Toolbox
from pial_app.views.framing import Framing
from pial_app.views.live import Live
from pial_app.views.slice_view import SliceView


class ViewGrid(QWidget):
    """Lays the views out. `slices` show the first image, and `second_slices` the second when they are side by side."""

    def __init__(self, session: Session, jobs: JobRunner, toolbox: Toolbox) -> None:
        super().__init__()
        self._session = session
        self.live, self.framing = Live(session), Framing(session, self._sizes)
        make_view = partial(SliceView, session, toolbox, self.live, self.framing)
        self.slices = [make_view(axis) for axis in range(3)]
        self.second_slices = [make_view(first.axis, first) for first in self.slices]
        self.scene = ScenePane(session, jobs)
        self.maximised: QWidget | None = None
        self._is_paired = False
        self._panes: list[QWidget] = [*self.slices, *self.second_slices, self.scene]
        self._layout = QGridLayout(self, spacing=3)
        self._layout.setContentsMargins(0, 0, 0, 0)
        for pane in self._panes:
            pane.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
            pane.setParent(self)
        for view in (*self.slices, *self.second_slices):
            view.canvas.maximise_requested.connect(partial(self.toggle, self.slices[view.axis]))
        self.scene.maximise_requested.connect(partial(self.toggle, self.scene))
        jobs.previewed.connect(self.live.take)
        session.changed.connect(self._follow_mix)
        session.view_changed.connect(lambda _: self._follow_mix())
        self.maximise(None)

    def toggle(self, pane: QWidget) -> None:
        """Show a pane alone, or all of them if it is alone already."""
        self.maximise(None if self.maximised is pane else pane)

    def maximise(self, pane: QWidget | None) -> None:
        """Show one pane alone, or with None all of them."""
        self.maximised = pane
        if self.isVisible():
            self.window().setFocus()  # a hidden pane would pass the focus to a button, which takes the arrows and Space
        rows = self._rows()
        places = {pane: (row, column) for row, panes in enumerate(rows) for column, pane in enumerate(panes)}
        for other in self._panes:
            self._layout.removeWidget(other)
            if other in places:
                self._layout.addWidget(other, *places[other])
            other.setVisible(other in places)
        for line in range(3):
            self._layout.setRowStretch(line, line < len(rows))
            self._layout.setColumnStretch(line, line < len(rows[0]))
        self.framing.take_sizes()
        if isinstance(pane, SliceView):
            self._session.active_axis = pane.axis

    def reveal(self, axis: int) -> None:
        """Make sure that the voxel slices across `axis` can be seen, and let the keys act on them."""
        self._session.show_planes(())
        self._session.active_axis = axis
        if self.maximised is not None:
            self.maximise(self.slices[axis])

    def fit(self) -> None:
        """Show the whole head in every view."""
        self.framing.fit()
        self.scene.fit()

    def _rows(self) -> list[list[QWidget]]:
        pane, (sagittal, coronal, axial) = self.maximised, self.slices
        if self._is_paired and isinstance(pane, SliceView):
            return [[pane, self.second_slices[pane.axis]]]
        if pane is not None:
            return [[pane]]
        if self._is_paired:
            return [[views[axis] for axis in (2, 0, 1)] for views in (self.slices, self.second_slices)]
        return [[axial, sagittal], [self.scene, coronal]]  # as in ITK-SNAP

    def _follow_mix(self) -> None:
        if self._session.study is not None and self._is_paired != (self._session.mix == SIDE_BY_SIDE):
            self._is_paired = not self._is_paired
            self.maximise(self.maximised)

    def _sizes(self) -> list[tuple[int, int, int]]:
        return [(view.axis, view.canvas.width(), view.canvas.height()) for view in self.slices if not view.isHidden()]
