"""The list of segments, with their volumes."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QColorDialog, QHeaderView, QTreeWidget, QTreeWidgetItem, QWidget

from pial.measure.lesion import measure_lesion
from pial.study.edits.preview import millilitres
from pial.study.edits.segments import add_segment, remove_segment, update_segment
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import Block
from pial_app.jobs.runner import JobRunner
from pial_app.session import Session
from pial_app.widgets import theme
from pial_app.widgets.controls import (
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
        self.lesion = check_box(
            "Lesion", "Leave it out of the tissue fit, and keep it inside the brain", self._set_lesion
        )
        self.size = label(role="muted")
        self.size.setToolTip("The longest diameter on an axial slice, and the longest at right angles to it")
        self.setLayout(
            column(
                row(label("Segments", "heading"), None, self.add_button, self.remove_button, spacing=0),
                self.tree,
                self.size,
                row(self._filled, self._opacity, self.lesion, spacing=10),
                margin=8,
                spacing=4,
            )
        )
        session.changed.connect(self._refresh)
        session.activated.connect(self._show_active)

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

    def _set_lesion(self, is_lesion: bool) -> None:
        chosen = self._session.active.id

        def change(state: State) -> State:
            others = tuple(other for other in state.excluded if other != chosen)
            return replace(state, excluded=(*others, chosen) if is_lesion else others)

        if self._session.edit("Mark a lesion", change) and self._session.state.head is not None:
            self._session.notify("Segment the brain again (F5) for this to take effect.")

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
        self._show_active()
        known = {
            key: entry for key, entry in self._volumes.items() if state.has(key) and entry[0] == _sources(state, key)
        }
        stale = [segment.id for segment in state.segments if segment.id not in known]

        def measure(_progress: object) -> dict[int, tuple[tuple[Block, ...], float]]:
            return known | {key: (_sources(state, key), _volume_ml(state, key)) for key in stale}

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
        self._volumes = volumes
        with QSignalBlocker(self.tree):
            for place, segment in enumerate(self._shown):
                ml = volumes[segment.id][1] if segment.id in volumes else 0
                self.tree.topLevelItem(place).setText(VOLUME, millilitres(ml) if ml else "–")

    def _show_active(self) -> None:
        segment = self._session.active
        if is_another := self.tree.currentItem() is not self.item(segment.id):
            self.tree.setCurrentItem(self.item(segment.id))
        is_own = BRAIN not in (segment.id, segment.within)
        self.remove_button.setEnabled(is_own)
        self.lesion.setEnabled(is_own)
        show_quietly(self.lesion, segment.id in self._session.state.excluded)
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


def _lesions(state: State, segment_id: int) -> tuple[int, ...]:
    """Return the lesions that are left out of a tissue, and none for any other segment."""
    return state.excluded if state.segment(segment_id).within == BRAIN else ()


def _sources(state: State, segment_id: int) -> tuple[Block, ...]:
    return (*state.blocks(segment_id), *map(state.block, _lesions(state, segment_id)))


def _volume_ml(state: State, segment_id: int) -> float:
    box = state.blocks(segment_id)[-1].box
    mask = state.mask(segment_id, box)
    for lesion_id in _lesions(state, segment_id):
        mask &= ~state.mask(lesion_id, box)
    return np.count_nonzero(mask) * state.scan.voxel_ml
