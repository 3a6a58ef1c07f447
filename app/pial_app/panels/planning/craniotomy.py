"""The craniotomy: suggesting and drawing flaps and burr holes, looking through them, and their place on the scalp."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from PyQt5.QtWidgets import QPushButton, QWidget

from pial.errors import PialError
from pial.planning.craniotomy import OpeningReview, review_openings, show_under_openings, suggest_flap
from pial.planning.openings import opening_of
from pial.planning.scalp_distances import PLACE_HEADER, TAPE_NOTE, ScalpPlace, add_scalp_landmarks, place_on_scalp
from pial.planning.vault import find_scalp
from pial.progress import Progress
from pial.rendering.shown_plan import opening_camera, planned_path
from pial.rendering.shown_surfaces import SCALP
from pial.study.edits.segments import update_segment
from pial.study.plan import Mark, Plan
from pial.study.state import BRAIN
from pial_app.jobs.runner import JobRunner
from pial_app.panels.planning.fields import TypedNumber, show_warnings, warning_label
from pial_app.panels.planning.named_values import PairList
from pial_app.scene.mesh_cache import MeshCache, adjust_scene
from pial_app.session import Session
from pial_app.tools.measuring import OPENING_TOOLS, MeasuringTool
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets.controls import button, check_box, column, icon_button, label, row, show_quietly

_GLASS = 0.35
_Figures = tuple[list[OpeningReview], ScalpPlace | None, list[str]]
"""The reviews, the place of the planned path's entry, and the warnings."""


class CraniotomySection(QWidget):
    """Lists the flaps and burr holes, and measures the chosen one in the background after each change."""

    def __init__(self, session: Session, jobs: JobRunner, mesh_cache: MeshCache, toolbox: Toolbox) -> None:
        super().__init__()
        self._session, self._jobs, self._mesh_cache, self._toolbox = session, jobs, mesh_cache, toolbox
        self._measured: object = None
        self._figures: _Figures = [], None, []
        tip = "Round the planned path, wide enough for its lesion, and short of the sinuses"
        self.suggest = button("Suggest a flap", "auto-fix", tip, self._suggest, primary=True)
        self.tools = {tool: self._tool_button(tool) for tool in OPENING_TOOLS}
        self.list = PairList(most_rows=5)
        self.list.currentItemChanged.connect(self._show_figures)
        self.diameter = TypedNumber(2, 30, " mm", "The burr hole's diameter", self._resize)
        self.remove = icon_button("delete-outline", "Delete the chosen flap or burr hole", self._remove)
        self.warnings = warning_label()
        tip = "Cut the openings out of the skin, and show the cortex, vessels and lesions through them"
        self.look = check_box("Look through the opening", tip, self._look)
        self.glass = check_box("Translucent cortex", "Show what lies under the cortex", self._set_glass)
        parts = self.list, row(self.diameter, None, self.remove), self.warnings, self.look, self.glass
        self.setLayout(column(self.suggest, row(*self.tools.values()), *parts))

        self.figures = label(wrap=True)
        tip = "Add the nasion, the tragi, and the vertex and inion for the midline. Drag them on the skin in 3D"
        self.landmarks = button("Place the landmarks", "map-marker-outline", tip, self._place_landmarks)
        self.distances = column(self.figures, self.landmarks, label(TAPE_NOTE, "muted", wrap=True))
        """The panel shows these on a card of their own."""
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda names: self._refresh() if "scene" in names else None)
        toolbox.changed.connect(self._show_tool)

    def showEvent(self, _event: object) -> None:
        """Measure, which is done only while the figures are in sight."""
        if self._session.study is not None:
            self._refresh()

    @property
    def _chosen(self) -> Mark | None:
        openings = self._session.state.plan.openings
        return openings[min(max(self.list.chosen, 0), len(openings) - 1)] if openings else None

    def _tool_button(self, tool: type[MeasuringTool]) -> QPushButton:
        widget = button(tool.title, tool.icon, tool.hint, partial(self._take_up, tool))
        widget.setCheckable(True)
        return widget

    def _take_up(self, tool: type[MeasuringTool]) -> None:
        self._toolbox.select(tool)
        self._show_tool()

    def _show_tool(self) -> None:
        for tool, widget in self.tools.items():
            widget.setChecked(isinstance(self._toolbox.current, tool))

    def _refresh(self) -> None:
        state, scene = self._session.state, self._session.view.scene
        path, openings = planned_path(state, scene), state.plan.openings
        self.suggest.setEnabled(path is not None)
        self.look.setEnabled(bool(openings))
        show_quietly(self.look, scene.opened and scene.skin and bool(openings))
        show_quietly(self.glass, state.segment(BRAIN).opacity_3d < 1)
        if not self.isVisible() or (subject := (state.scan, state.plan.marks, state.voxels, path)) == self._measured:
            return
        self._measured = subject

        def work(progress: Progress) -> _Figures:
            try:
                reviews = review_openings(state, progress)
                scalp = None if path is None else find_scalp(state, progress)
            except PialError as error:
                return [], None, [str(error)]
            entry = place_on_scalp(scalp, state.plan, path.points[0]) if scalp and path else None
            return reviews, entry, [f"{one.opening.mark.name}: {text}" for one in reviews for text in one.warnings]

        self.list.show_pairs([(mark.name, "") for mark in openings])
        for widget in (self.figures, self.warnings):
            widget.setEnabled(False)
        self._jobs.start_quietly("Craniotomy", work, self._take_figures)

    def _take_figures(self, figures: _Figures) -> None:
        self._figures = reviews, _, warnings = figures
        if reviews:
            self.list.show_pairs([(review.opening.mark.name, review.size) for review in reviews])
        if self.list.chosen < 0:
            self.list.choose(0)
        show_warnings(self.warnings, warnings)
        for widget in (self.figures, self.warnings):
            widget.setEnabled(True)
        self._show_figures()

    def _show_figures(self) -> None:
        (reviews, entry, _), chosen, blocks = self._figures, self._chosen, []
        for review in (review for review in reviews if review.opening.mark == chosen):
            sinus = [f"Rim to a sinus: {review.sinus}"] * bool(review.sinus)
            blocks.append([f"Centre of {review.opening.mark.name}", *_lines(review.place), *sinus])
        if entry is not None:
            blocks.append(["The path's entry", *_lines(entry)])
        self.figures.setText("\n\n".join("\n".join(block) for block in blocks) or "Plan a path or draw a flap.")
        self.remove.setVisible(chosen is not None)
        self.diameter.setVisible(chosen is not None and chosen.kind == "burr hole")
        if chosen is not None and chosen.kind == "burr hole":
            show_quietly(self.diameter, float(chosen.width_mm))

    def _suggest(self) -> None:
        if (path := planned_path(self._session.state, self._session.view.scene)) is not None:
            self._session.run(
                "Suggesting a flap", lambda state, progress: suggest_flap(state, path, progress), self._face_opening
            )

    def _place_landmarks(self) -> None:
        self._session.run("Placing the landmarks", add_scalp_landmarks, self._show_skin)

    def _show_skin(self) -> None:
        adjust_scene(self._session, skin=True, skin_opacity=max(self._session.view.scene.skin_opacity, 0.5))

    def _face_opening(self, is_close: bool = False) -> None:
        """Turn the 3D view to the chosen flap, or else the last one, or the chosen burr hole."""
        self._show_skin()
        scalp, stage, chosen = self._mesh_cache.solids.get(SCALP), self._mesh_cache.stage, self._chosen
        flaps = [mark for mark in self._session.state.plan.openings if mark.kind == "flap"]
        mark = chosen if (is_close and chosen in flaps) or not flaps else flaps[-1]
        if scalp is not None and stage is not None and mark is not None:
            path = planned_path(self._session.state, self._session.view.scene) if is_close else None
            close = opening_camera(opening_of(scalp, mark), path)
            adjust_scene(self._session, camera=close.zoomed(1.0 if is_close else 0.4), clip=None)

    def _look(self, is_on: bool) -> None:
        if is_on:
            self._session.edit("Show what lies under the opening", show_under_openings)
            self._face_opening(is_close=True)
        adjust_scene(self._session, opened=is_on)

    def _set_glass(self, is_on: bool) -> None:
        opacity = _GLASS if is_on else 1.0
        self._session.edit("Change the cortex's opacity", lambda now: update_segment(now, BRAIN, opacity_3d=opacity))

    def _resize(self, mm: float) -> None:
        self._edit_chosen("Change", lambda plan, index: plan.with_changed_mark(index, width_mm=mm))

    def _remove(self) -> None:
        self._edit_chosen("Delete", Plan.without_mark)

    def _edit_chosen(self, verb: str, change: Callable[[Plan, int], Plan]) -> None:
        if (mark := self._chosen) is not None:
            self._session.edit(
                f"{verb} {mark.name}", lambda now: replace(now, plan=change(now.plan, now.plan.marks.index(mark)))
            )


def _lines(place: ScalpPlace) -> list[str]:
    return [f"{title}: {text}" for title, text in zip(PLACE_HEADER, place.cells, strict=True)]
