"""The planning panel: pages for the anatomy, the path, the craniotomy, the exports and the 3D view."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtCore import Qt, pyqtSignal
from PyQt5.QtWidgets import QFrame, QLabel, QLayout, QStackedWidget, QTabBar, QWidget

from pial.rendering.shown_plan import planned_path
from pial_app.jobs.runner import JobRunner
from pial_app.panels.planning.anatomy import CortexSection, HazardsSection
from pial_app.panels.planning.clipping import BookmarksSection, ViewSection
from pial_app.panels.planning.craniotomy import CraniotomySection
from pial_app.panels.planning.lesion import LesionSection
from pial_app.panels.planning.measurements import MarksSection
from pial_app.panels.planning.path_editor import PathEditor
from pial_app.panels.planning.path_review import AvoidSection, PathReviewSection
from pial_app.panels.planning.path_views import PathViews
from pial_app.panels.planning.suggestions import SuggestionsSection
from pial_app.panels.planning.surfaces import SurfacesSection
from pial_app.panels.planning.tracts import FindSection, SeriesSection, TrackingSection
from pial_app.panels.planning.volume import VolumeSection
from pial_app.scene import exports
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.tools.measuring import MeasuringTool, OpeningTool, TrajectoryTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import boxed, button, check_box, column, label, row, scrolling


class PlanningPanel(QWidget):
    """Holds the sections as cards on five pages. A new path or a measuring tool turns it to the Path page."""

    structures_requested = pyqtSignal()
    navigation_requested = pyqtSignal()

    def __init__(self, session: Session, jobs: JobRunner, scene_pane: ScenePane, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._toolbox, self._pane = session, toolbox, scene_pane
        self._path_count = 0
        self.surfaces, self.view = SurfacesSection(session), ViewSection(session, scene_pane)
        self.volume, self.bookmarks = VolumeSection(session), BookmarksSection(session, scene_pane)
        self.cortex, self.hazards = CortexSection(session), HazardsSection(session, self.structures_requested.emit)
        self.suggestions = SuggestionsSection(session)
        self.lesion = LesionSection(session, jobs, scene_pane.mesh_cache, self.suggestions.suggest)
        self.craniotomy = CraniotomySection(session, jobs, scene_pane.mesh_cache, toolbox)
        self._suggested = _card("Suggested paths", self.suggestions)
        self._suggested.hide()
        self.suggestions.changed.connect(lambda: self._suggested.setVisible(bool(self.suggestions.offered)))
        self.marks, self.path = MarksSection(session, toolbox), PathEditor(session)
        self.path_views = PathViews(session, scene_pane, toolbox.tool(TrajectoryTool))
        self.review, self.avoid = PathReviewSection(session, jobs), AvoidSection(session)
        tip = "DICOM with the plan burned in, RTSTRUCT, SEG, paths, meshes, and the plan as PDF"
        self.navigation = button("For navigation…", "export", tip, self.navigation_requested.emit, primary=True)
        self._path_name = label(role="heading")
        self._path_name.setMinimumWidth(1)
        self._path_cards = (
            _card(self._path_name, self.review.warnings, self.avoid.colour_scalp, self.path, self.path_views),
            _card("On the way", self.review),
            _card("Keep clear of", self.avoid),
        )
        self.series, self.tracts = SeriesSection(session, jobs), FindSection(session)
        self.tracking = TrackingSection(session)
        pages = {
            "Anatomy": (
                _card("Lesion", self.lesion),
                _card("Ventricles and vessels", self.hazards),
                _card("Cortex", self.cortex),
            ),
            "Tracts": (
                _card("Diffusion series", self.series),
                _card("Motor, language and visual", self.tracts),
                _card("Through segments", self.tracking),
            ),
            "Path": (self._suggested, _card("Paths and measurements", self.marks), *self._path_cards),
            "Flap": (_card("Craniotomy", self.craniotomy), _card("Along the scalp", self.craniotomy.distances)),
            "Export": (_card("The plan", self.navigation), _card("The 3D view", self._exports(jobs))),
            "Show": (
                _card("Surfaces", self.surfaces),
                _card("Inside", self.view),
                _card("Volume rendering", self.volume),
                _card("Bookmarks", self.bookmarks),
            ),
        }
        self._pages = QStackedWidget()
        self._tabs = QTabBar(drawBase=False, expanding=True, usesScrollButtons=False, focusPolicy=Qt.NoFocus)
        for title, cards in pages.items():
            self._tabs.addTab(title)
            # Each page scrolls by itself, so that the tabs stay in sight.
            self._pages.addWidget(scrolling(boxed(column(*cards, None, margin=8))))
        self._tabs.currentChanged.connect(self._pages.setCurrentIndex)
        self.setLayout(column(self._tabs, self._pages, spacing=0))
        self.setEnabled(False)
        session.opened.connect(self._on_opened)
        session.changed.connect(self._show_path)
        session.view_changed.connect(lambda names: self._show_path() if "scene" in names else None)
        toolbox.changed.connect(self._on_tool)

    def reveal(self, widget: QWidget) -> None:
        """Turn to the page that holds a widget."""
        for index in range(self._pages.count()):
            if self._pages.widget(index).isAncestorOf(widget):
                self._tabs.setCurrentIndex(index)

    def _on_opened(self) -> None:
        self.setEnabled(True)
        self._path_count = len(self._session.state.plan.trajectories)

    def _on_tool(self) -> None:
        self._pane.canvas.set_tool(self._toolbox.current)
        if isinstance(self._toolbox.current, MeasuringTool):
            self.reveal(self.craniotomy if isinstance(self._toolbox.current, OpeningTool) else self.marks)

    def _show_path(self) -> None:
        state = self._session.state
        path = planned_path(state, self._session.view.scene)
        self._path_name.setText(path.name if path else "")
        for card in self._path_cards:
            card.setVisible(path is not None)
        earlier, self._path_count = self._path_count, len(state.plan.trajectories)
        if self._path_count > earlier:
            self.reveal(self.path)

    def _exports(self, jobs: JobRunner) -> QLayout:
        def saver(text: str, icon_name: str, tip: str, export: Callable[..., None]) -> QWidget:
            return button(text, icon_name, tip, lambda: export(self, self._session, jobs, self._pane))

        def set_white(is_white: bool) -> None:
            self._pane.white_exports = is_white

        return column(
            row(
                saver("Picture…", "camera-outline", "The 3D view at 2880 × 2160 pixels", exports.export_picture),
                saver("Turntable…", "rotate-360", "An animation of one whole turn", exports.export_turntable),
            ),
            row(
                saver("Meshes…", "vector-triangle", "The surfaces shown, in RAS mm", exports.export_meshes),
                saver("Report…", "file-document-outline", "As PDF, or as one HTML file", exports.export_report),
            ),
            check_box("White background", "For pictures that will be printed", set_white),
        )


def _card(heading: str | QLabel, *parts: QWidget | QLayout) -> QFrame:
    return boxed(column(label(heading, "heading") if isinstance(heading, str) else heading, *parts, margin=8), "card")
