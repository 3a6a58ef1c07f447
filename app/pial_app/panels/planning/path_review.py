"""What the planned trajectory meets on its way, its warnings, and the segments that it should keep clear of."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QHeaderView, QTreeWidgetItem, QWidget

from pial.analyses.regions.dkt import DISCLAIMER
from pial.planning.measuring import PASSAGE_HEADER, Encounter
from pial.planning.plan_warnings import PathReview, review_path, study_warnings
from pial.planning.segment_kinds import avoided_segments, is_hazard
from pial.progress import Progress
from pial.rendering.shown_plan import planned_path
from pial.study.plan import SceneView
from pial.study.state import Segment
from pial_app.jobs.runner import JobRunner
from pial_app.panels.planning.fields import show_warnings, warning_label
from pial_app.panels.planning.named_values import PairList
from pial_app.scene.mesh_cache import adjust_scene
from pial_app.session import Session
from pial_app.widgets.controls import Table, check_box, column, label, plain_tip, show_quietly, swatch
from pial_app.widgets.theme import DANGER

_NAME_PIXELS = 115
"""A wider name gets two lines."""
_CLEAR_SKIN_OPACITY = 0.85
_PASSAGE_TIP = (
    "In mm: the depth at which the path enters, its length inside, and the clearance of the instrument's wall"
)


class PassageTable(Table):
    """Encounters, one to a row, in a table as tall as its rows."""

    def __init__(self, title: str) -> None:
        super().__init__()
        self._header = title, *PASSAGE_HEADER[1:]
        self.setWordWrap(True)
        self.setStyleSheet("QHeaderView::section { padding: 3px 0; font-weight: normal; }")
        self.setToolTip(plain_tip(_PASSAGE_TIP))
        self.hide()

    def show_encounters(self, found: Sequence[Encounter]) -> None:
        """Show the rows, with those in red where the instrument touches what it should avoid."""
        self.show_rows(self._header, [met.cells for met in found])
        for row_index, met in enumerate(found):
            self.item(row_index, 0).setToolTip(plain_tip(met.name))
            for index in range(len(self._header) * (met.is_avoided and not met.passage.clearance_mm)):
                self.item(row_index, index).setForeground(QColor(DANGER))
        header = self.horizontalHeader()
        header.setStretchLastSection(False)
        header.setSectionResizeMode(QHeaderView.Fixed)
        header.setDefaultSectionSize(header.fontMetrics().horizontalAdvance(max(PASSAGE_HEADER[1:], key=len)) + 4)
        header.setSectionResizeMode(0, QHeaderView.Stretch)
        metrics, usual = self.fontMetrics(), self.verticalHeader().defaultSectionSize()
        heights = [usual + metrics.height() * (metrics.horizontalAdvance(met.name) > _NAME_PIXELS) for met in found]
        for row_index, height in enumerate(heights):
            self.setRowHeight(row_index, height)
        self.setFixedHeight(header.sizeHint().height() + sum(heights) + 4)
        self.setVisible(bool(found))


class PathReviewSection(QWidget):
    """The warnings and tables of the planned path, worked out again in the background after each change."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._reviewed: object = None
        self.warnings = warning_label()
        """The panel shows these above the path's figures, where they are always in sight."""
        self.segments, self.regions = PassageTable("Segment"), PassageTable("Cortex")
        self._disclaimer = label(DISCLAIMER, "muted", wrap=True)
        self._disclaimer.hide()
        self.setLayout(column(self.segments, self.regions, self._disclaimer))
        session.changed.connect(self._review)
        session.view_changed.connect(lambda names: self._review() if "scene" in names else None)

    def _review(self) -> None:
        state = self._session.state
        if (path := planned_path(state, self._session.view.scene)) is None:
            self._reviewed = None
            return
        segments = [(segment.name, state.blocks(segment.id)) for segment in state.segments]
        avoided = [segment.id for segment in avoided_segments(state)]
        subject = state.scan, path.points, path.width_mm, segments, avoided, state.anatomy, state.layers[1:]

        def work(progress: Progress) -> PathReview:
            review = review_path(state, path, progress)
            return replace(review, warnings=review.warnings + study_warnings(state))

        if subject != self._reviewed:
            self._reviewed = subject
            self.setEnabled(False)
            self.warnings.setEnabled(False)
            self._jobs.start_quietly("Trajectory", work, self._show)

    def _show(self, review: PathReview) -> None:
        show_warnings(self.warnings, review.warnings)
        self.segments.show_encounters(review.segments)
        self.regions.show_encounters(review.regions)
        self._disclaimer.setVisible(bool(review.regions))
        self.setEnabled(True)
        self.warnings.setEnabled(True)


class AvoidSection(QWidget):
    """Ticks for the segments that paths should keep clear of, and the switch for the scalp's colours."""

    def __init__(self, session: Session) -> None:
        super().__init__()
        self._session = session
        self._listed: list[tuple[Segment, bool]] = []
        self.list = PairList(most_rows=5)
        self.list.itemChanged.connect(self._on_tick)
        self._hint = label("Find the ventricles or the vessels under Anatomy, or draw a segment.", "muted", wrap=True)
        tip = "How far a path from each point would stay from the central gyri and what is ticked under Keep clear of"
        self.colour_scalp = check_box("Colour the scalp by clearance", tip, self._colour_scalp)
        self.setLayout(column(self._hint, self.list))
        session.changed.connect(self._refresh)
        session.view_changed.connect(lambda names: self._refresh() if "scene" in names else None)

    def _refresh(self) -> None:
        state, scene = self._session.state, self._session.view.scene
        show_quietly(self.colour_scalp, scene.clearance_map and scene.skin)
        avoided = avoided_segments(state)
        self.colour_scalp.setEnabled(bool(avoided or state.anatomy) or self.colour_scalp.isChecked())
        self._hint.setVisible(not avoided)
        hazards_first = sorted(state.own_segments, key=is_hazard, reverse=True)
        listed = [(segment, segment in avoided) for segment in hazards_first]
        if listed == self._listed and listed:
            return
        self._listed = listed
        with QSignalBlocker(self.list):
            items = self.list.show_pairs([(segment.name, "") for segment, _ in listed])
            for item, (segment, is_avoided) in zip(items, listed, strict=True):
                item.setIcon(0, swatch(segment.colour))
                item.setCheckState(0, Qt.Checked if is_avoided else Qt.Unchecked)

    def _on_tick(self, item: QTreeWidgetItem) -> None:
        segment, is_avoided = self._listed[self.list.indexOfTopLevelItem(item)][0], item.checkState(0) == Qt.Checked
        title = f"{'Avoid' if is_avoided else 'Stop avoiding'} {segment.name}"
        self._session.edit(title, lambda state: replace(state, plan=state.plan.with_avoidance(segment.id, is_avoided)))

    def _colour_scalp(self, is_on: bool) -> None:
        if is_on:
            opacity = max(self._session.view.scene.skin_opacity, _CLEAR_SKIN_OPACITY)
            adjust_scene(self._session, clearance_map=True, skin=True, skin_opacity=opacity)
        else:
            adjust_scene(self._session, clearance_map=False, skin_opacity=SceneView.skin_opacity)
