"""The planning panel: what the 3D view shows, measurements, bookmarks and exports."""

from __future__ import annotations

from collections.abc import Callable

from PyQt5.QtWidgets import QLayout, QWidget

from pial_app.jobs.runner import JobRunner
from pial_app.panels.planning.clipping import BookmarksSection, ViewSection
from pial_app.panels.planning.measurements import MarksSection
from pial_app.panels.planning.surfaces import SurfacesSection
from pial_app.scene import exports
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import boxed, button, check_box, column, label, row


class PlanningPanel(QWidget):
    def __init__(self, session: Session, jobs: JobRunner, scene_pane: ScenePane, toolbox: Toolbox) -> None:
        super().__init__()
        self.surfaces = SurfacesSection(session)
        self.view = ViewSection(session, scene_pane)
        self.marks = MarksSection(session, jobs, scene_pane, toolbox)
        self.bookmarks = BookmarksSection(session, scene_pane)
        sections = {
            "Surfaces": self.surfaces,
            "Inside": self.view,
            "Measurements": self.marks,
            "Bookmarks": self.bookmarks,
            "Export": self._exports(session, jobs, scene_pane),
        }
        cards = [boxed(column(label(title, "heading"), part, margin=8), "card") for title, part in sections.items()]
        self.setLayout(column(*cards, None, margin=8))
        self.setEnabled(session.study is not None)
        session.opened.connect(lambda: self.setEnabled(True))
        toolbox.changed.connect(lambda: scene_pane.canvas.set_tool(toolbox.current))

    def _exports(self, session: Session, jobs: JobRunner, pane: ScenePane) -> QLayout:
        def saver(text: str, icon_name: str, tip: str, export: Callable[..., None]) -> QWidget:
            return button(text, icon_name, tip, lambda: export(self, session, jobs, pane))

        def set_white(is_white: bool) -> None:
            pane.white_exports = is_white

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
