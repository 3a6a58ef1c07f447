"""The list of segments, with their volumes."""

from __future__ import annotations

from typing import Any

from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QColorDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from pial.analyses.staleness import outdated_segments
from pial.measure.lesion import measure_lesion
from pial.study.edits.preview import millilitres
from pial.study.edits.segments import add_segment, remove_segment, set_kind, update_segment
from pial.study.kinds import CHOSEN_KINDS, KINDS
from pial.study.state import BRAIN, Segment
from pial.study.visits import visit_title
from pial.study.voxels import Block
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import theme
from pial_app.widgets.controls import (
    DropDown,
    check_box,
    column,
    icon_button,
    label,
    percent_slider,
    plain_tip,
    row,
    show_quietly,
    swatch,
)

COLOUR, NAME, VOLUME, VISIBLE, IN_3D, LOCKED = range(6)
_SWITCHES = {
    VISIBLE: ("visible", "eye", "eye-off-outline", "Show or hide in the slices"),
    IN_3D: ("in_3d", "cube", "cube-outline", "Show or hide in 3D"),
    LOCKED: ("locked", "lock", "lock-open-variant-outline", "Lock or unlock"),
}
_ICON_COLUMN_WIDTH = 22
_SWITCHED_OFF = "#7f8c9b"


class SegmentsPanel(QWidget):
    """Selects, names, shows and locks the segments."""

    def __init__(self, session: Session, jobs: JobRunner) -> None:
        super().__init__()
        self._session, self._jobs = session, jobs
        self._shown: list[Segment] = []
        self._volumes: dict[int, tuple[tuple[Block, ...], float]] = {}
        self._measured: Block | None = None
        self._icons = {
            column: (theme.icon(off, _SWITCHED_OFF), theme.icon(on)) for column, (_, on, off, _) in _SWITCHES.items()
        }
        self.tree = self._make_tree()
        self.add_button = icon_button("plus", "Add a segment", self.add)
        self.remove_button = icon_button("delete-outline", "Remove the selected segment", self._remove)
        self._opacity = percent_slider(
            "The selected segment's opacity", lambda share: self._update("Opacity", opacity=share)
        )
        self._filled = check_box(
            "Fill", "Fill the segment, or show only its outline", lambda on: self._update("Fill or outline", filled=on)
        )
        tip = "What the segment is. A lesion is brain but no tissue, and paths avoid vessels and ventricles"
        self.kind = DropDown(CHOSEN_KINDS, tip, self._set_kind)
        self.visit = DropDown({}, "The visit whose segments these are, and that the tools work on", self._open_visit)
        self.size = label(role="muted")
        self.size.setToolTip("The longest diameter on an axial slice, and the longest at right angles to it")
        self.setLayout(
            column(
                row(label("Segments", "heading"), None, self.visit, self.add_button, self.remove_button, spacing=2),
                self.tree,
                self.size,
                row(self._filled, self._opacity, self.kind, spacing=10),
                margin=8,
                spacing=4,
            )
        )
        session.changed.connect(self._refresh)
        session.activated.connect(self._show_active)
        session.opened.connect(lambda: self._volumes.clear())
        session.outdated_changed.connect(lambda: self._show_volumes(self._volumes))
        session.watch({"hides_patient"}, self._show_visits)

    def add(self) -> None:
        """Add an empty segment, and let the user name it."""
        if self._session.edit("Add a segment", lambda state: add_segment(state, in_3d=True)):
            self._session.set_view(active_segment=self._session.state.segments[-1].id)
            self.tree.editItem(self.tree.currentItem(), NAME)

    def item(self, segment_id: int) -> QTreeWidgetItem:
        """Return a segment's row."""
        return self.tree.topLevelItem([segment.id for segment in self._shown].index(segment_id))

    def _make_tree(self) -> QTreeWidget:
        tree = QTreeWidget(columnCount=6, rootIsDecorated=False, headerHidden=True, uniformRowHeights=True)
        tree.setEditTriggers(QTreeWidget.NoEditTriggers)
        tree.setFocusPolicy(Qt.NoFocus)
        header = tree.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(_ICON_COLUMN_WIDTH)
        for place in (COLOUR, *_SWITCHES):
            header.resizeSection(place, _ICON_COLUMN_WIDTH)
        header.resizeSection(VOLUME, tree.fontMetrics().horizontalAdvance(" 0000 ml "))
        header.setSectionResizeMode(NAME, QHeaderView.Stretch)
        tree.itemClicked.connect(self._on_click)
        tree.itemDoubleClicked.connect(
            lambda item, at: tree.editItem(item, at) if at == NAME else self._on_click(item, at)
        )
        tree.itemChanged.connect(self._on_renamed)
        return tree

    def _update(self, title: str, segment_id: int | None = None, **changes: Any) -> None:
        chosen = segment_id or self._session.active.id
        merge_key = f"opacity {chosen}" if "opacity" in changes else ""
        self._session.edit(title, lambda state: update_segment(state, chosen, **changes), merge_key)

    def _remove(self) -> None:
        segment = self._session.active
        self._session.edit("Remove a segment", lambda state: remove_segment(state, segment.id))

    def _set_kind(self, kind: str) -> None:
        chosen = self._session.active.id
        self._session.edit("Set a segment's kind", lambda state: set_kind(state, chosen, kind))

    def _open_visit(self, visit_id: int) -> None:
        self._session.open_visit(visit_id)
        self._show_visits()

    def _show_visits(self) -> None:
        if self._session.study is None:
            return
        state, with_date = self._session.state, not self._session.hides_patient
        self.visit.offer({visit.id: visit_title(state, visit.id, with_date) for visit in state.visits})
        self.visit.show_value(state.visit)
        self.visit.setVisible(len(state.visits) > 1)

    def _on_click(self, item: QTreeWidgetItem, place: int) -> None:
        segment = self._shown[self.tree.indexOfTopLevelItem(item)]
        if place in _SWITCHES:
            name, *_, title = _SWITCHES[place]
            self._update(title, segment.id, **{name: not getattr(segment, name)})
            self._show_active()
            return
        self._session.set_view(active_segment=segment.id)
        if place == COLOUR and (colour := QColorDialog.getColor(QColor(segment.colour), self, "Colour")).isValid():
            self._update("Change a colour", segment.id, colour=colour.name())

    def _on_renamed(self, item: QTreeWidgetItem) -> None:
        segment, name = self._shown[self.tree.indexOfTopLevelItem(item)], item.text(NAME).strip()
        if name and name != segment.name:
            self._update("Rename a segment", segment.id, name=name)
        else:
            with QSignalBlocker(self.tree):
                item.setText(NAME, segment.name)

    def _refresh(self) -> None:
        state = self._session.state
        with QSignalBlocker(self.tree):
            while self.tree.topLevelItemCount() > len(state.segments):
                self.tree.takeTopLevelItem(len(state.segments))
            for place, segment in enumerate(state.segments):
                if place >= len(self._shown) or self._shown[place] is not segment:
                    self._fill(self.tree.topLevelItem(place) or QTreeWidgetItem(self.tree), segment)
        self._shown = list(state.segments)
        self._show_visits()
        self._show_active()
        known = {key: entry for key, entry in self._volumes.items() if state.has(key) and entry[0] == state.blocks(key)}
        stale = [segment.id for segment in state.segments if segment.id not in known]

        def measure(_progress: object) -> dict[int, tuple[tuple[Block, ...], float]]:
            return known | {key: (state.blocks(key), state.volume_ml(key)) for key in stale}

        self._jobs.start_quietly("Measuring the volumes", measure, self._show_volumes)

    def _fill(self, item: QTreeWidgetItem, segment: Segment) -> None:
        item.setFlags(Qt.ItemIsEnabled | Qt.ItemIsSelectable | Qt.ItemIsEditable)
        item.setIcon(COLOUR, swatch(segment.colour))
        item.setText(NAME, segment.name)
        item.setToolTip(NAME, plain_tip(f"{segment.name} (id {segment.id}). Double-click to rename."))
        item.setTextAlignment(VOLUME, Qt.AlignRight | Qt.AlignVCenter)
        for place, (name, *_, tip) in _SWITCHES.items():
            item.setIcon(place, self._icons[place][getattr(segment, name)])
            item.setToolTip(place, tip)

    def _show_volumes(self, volumes: dict[int, tuple[tuple[Block, ...], float]]) -> None:
        self._volumes, reasons = volumes, outdated_segments(self._session.state, self._session.outdated)
        with QSignalBlocker(self.tree):
            for place, segment in enumerate(self._shown):
                ml = volumes[segment.id][1] if segment.id in volumes else 0
                item, reason = self.tree.topLevelItem(place), reasons.get(segment.id)
                item.setText(VOLUME, millilitres(ml) if ml else "–")
                item.setToolTip(VOLUME, plain_tip(reason.message) if reason else "")
                font, is_outdated = self.tree.font(), reason is not None and reason.is_certain
                font.setStrikeOut(is_outdated)
                item.setFont(VOLUME, font)
                item.setForeground(VOLUME, QColor(theme.WARNING if is_outdated else theme.TEXT))

    def _show_active(self) -> None:
        segment = self._session.active
        if is_another := self.tree.currentItem() is not self.item(segment.id):
            self.tree.setCurrentItem(self.item(segment.id))
        is_own = BRAIN not in (segment.id, segment.within)
        self.remove_button.setEnabled(is_own)
        self.kind.setEnabled(is_own and segment.kind in CHOSEN_KINDS)
        self.kind.offer(
            CHOSEN_KINDS if segment.kind in CHOSEN_KINDS else {segment.kind: KINDS.get(segment.kind, segment.kind)}
        )
        self.kind.show_value(segment.kind)
        show_quietly(self._filled, segment.filled)
        show_quietly(self._opacity, round(100 * segment.opacity))
        self._opacity.setEnabled(segment.filled)
        self._measure_active(is_own and not segment.role)
        if is_another:
            self.layout().activate()  # the line of diameters may just have taken a row from the list
            self.tree.scrollToItem(self.item(segment.id))

    def _measure_active(self, is_drawn: bool) -> None:
        """Show the diameters of a segment that the user made."""
        state, segment_id = self._session.state, self._session.active.id
        block = state.block(segment_id)
        self.size.setVisible(is_drawn and block.values.size > 0)
        if is_drawn and block.values.size and block is not self._measured:
            self._measured = block
            self._jobs.start_quietly(
                "Measuring the diameters",
                lambda _: measure_lesion(state.mask(segment_id, block.box), state.scan),
                lambda size: self.size.setText(f"Axial diameters: {size.diameters}"),
            )
