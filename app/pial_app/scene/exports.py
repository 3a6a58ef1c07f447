"""Pictures, a turntable, meshes and the report, from the window. Each asks for its path and then works as a job."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path

from PyQt5.QtWidgets import QWidget

from pial.progress import Progress
from pial.rendering.shown_plan import shown_marks
from pial.study.state import State, View
from pial.surface.stage import Stage
from pial_app.jobs.runner import JobRunner
from pial_app.scene import pictures
from pial_app.scene.mesh_cache import rebuilt
from pial_app.scene.pane import ScenePane
from pial_app.session import Session
from pial_app.widgets.controls import ask_save_path

PICTURE_FORMATS = {".png": "PNG picture", ".jpg": "JPEG picture", ".tif": "TIFF picture"}
TURNTABLE_FORMATS = {".gif": "GIF animation", ".webp": "WebP animation"}
MESH_FORMATS = {".stl": "STL", ".ply": "PLY", ".obj": "Wavefront OBJ", ".vtp": "VTK PolyData", ".gii": "GIFTI"}
REPORT_FORMATS = {".pdf": "PDF", ".html": "Web page"}


def export_picture(parent: QWidget, session: Session, jobs: JobRunner, pane: ScenePane) -> None:
    """Save the 3D view as a large picture."""
    if (stage := _stage(session, pane)) and (
        path := ask_save_path(parent, "Save a picture", "view.png", PICTURE_FORMATS)
    ):
        exporter = _exporter(session, pane)
        _start(session, jobs, path, lambda _, progress: exporter.save_picture(path, stage, progress))


def export_turntable(parent: QWidget, session: Session, jobs: JobRunner, pane: ScenePane) -> None:
    """Save one turn of the 3D view as an animation."""
    title = "Save a turntable animation"
    if (stage := _stage(session, pane)) and (path := ask_save_path(parent, title, "turntable.gif", TURNTABLE_FORMATS)):
        exporter = _exporter(session, pane)
        _start(session, jobs, path, lambda _, progress: exporter.save_turntable(path, stage, progress))


def export_meshes(parent: QWidget, session: Session, jobs: JobRunner, pane: ScenePane) -> None:
    """Save the surfaces that are shown in 3D, in one file and in RAS."""
    if session.study is None or not (
        session.view.scene.skin or any(segment.in_3d for segment in session.state.segments)
    ):
        session.notify("Show the segments to export in 3D first.", is_error=True)
    elif path := ask_save_path(parent, "Save the surfaces shown in 3D", "surfaces.stl", MESH_FORMATS):

        def work(state: State, progress: Progress) -> None:
            from pial_app.scene.meshes import write_shown_surfaces

            write_shown_surfaces(path, state, progress)

        _start(session, jobs, path, work)


def export_report(parent: QWidget, session: Session, jobs: JobRunner, pane: ScenePane) -> None:
    """Save the study's report, with the 3D view and its bookmarks."""
    if session.study is not None and (path := ask_save_path(parent, "Save the report", "report.pdf", REPORT_FORMATS)):
        exporter, asked_for = _exporter(session, pane), session.state
        stage = None if pane.frames.fault else pane.mesh_cache.stage
        is_whole = not pane.mesh_cache.is_building

        def work(state: State, progress: Progress) -> None:
            from pial_app.scene.printing import save_report

            is_current = is_whole and state.voxels is asked_for.voxels and state.plan is asked_for.plan
            shown = stage if is_current or stage is None else rebuilt(stage, state, progress)
            save_report(
                path, state, shown, replace(exporter, marks=shown_marks(state, (state.view or View()).scene)), progress
            )

        _start(session, jobs, path, work)


def _stage(session: Session, pane: ScenePane) -> Stage | None:
    if pane.frames.fault:
        session.notify(f"There is no 3D picture to save, because {pane.frames.fault}.", is_error=True)
    elif pane.mesh_cache.is_building:
        session.notify("A surface is still being built. Try again in a moment.", is_error=True)
    elif (stage := pane.mesh_cache.stage) is None:
        session.notify("Nothing is shown in 3D yet.", is_error=True)
    else:
        return stage
    return None


def _exporter(session: Session, pane: ScenePane) -> pictures.PictureExporter:
    return pictures.PictureExporter(
        pane.frames.renderer, shown_marks(session.state, session.view.scene), pane.white_exports
    )


def _start(session: Session, jobs: JobRunner, path: Path, work: Callable[[State, Progress], None]) -> None:
    jobs.export(f"Saving {path.name}", work, lambda _: session.notify(f"Saved {path}"))
