"""The rows of the list of segments. Many segments of one kind are one row until it is opened."""

from __future__ import annotations

from collections.abc import Sequence

from PyQt5.QtCore import QEvent, QItemSelectionModel, QModelIndex, QSignalBlocker, Qt
from PyQt5.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from pial.study import kinds
from pial.study.state import Segment
from pial_app.widgets import theme
from pial_app.widgets.controls import plain_tip, swatch

COLOUR, NAME, VOLUME, VISIBLE, IN_3D, LOCKED = range(6)
SWITCHES = {
    VISIBLE: ("visible", "eye", "eye-off-outline", "Show or hide in the slices"),
    IN_3D: ("in_3d", "cube", "cube-outline", "Show or hide in 3D"),
    LOCKED: ("locked", "lock", "lock-open-variant-outline", "Lock or unlock"),
}
"""Each column's field of a segment, its icons for on and off, and its tip."""

_ICON_COLUMN_WIDTH = 22
_SWITCHED_OFF = "#7f8c9b"
_LEAST_IN_GROUP = 4
_GROUP_TITLES = {
    kinds.STRUCTURE: "Structures",
    kinds.VENTRICLE: "Ventricles",
    kinds.VESSEL: "Vessels",
    kinds.TRACT: "Tracts",
    kinds.MARGIN: "Margins",
    kinds.LESION: "Lesions",
    kinds.OTHER: "Others",
}


def _group_of(segment: Segment) -> str:
    """Return the kind under which a segment is listed. The atlas's ventricles stay with its other structures."""
    if segment.is_lesion:
        return kinds.LESION
    return kinds.STRUCTURE if segment.role.startswith("structure:") else segment.kind


class SegmentTree(QTreeWidget):
    """Only `highlight` highlights a row, so the highlighted segment is always the one that the tools work on."""

    def __init__(self) -> None:
        super().__init__(columnCount=6, rootIsDecorated=False, headerHidden=True, uniformRowHeights=True, indentation=0)
        self.setEditTriggers(QTreeWidget.NoEditTriggers)
        self.setExpandsOnDoubleClick(False)
        self.setFocusPolicy(Qt.NoFocus)
        header = self.header()
        header.setStretchLastSection(False)
        header.setMinimumSectionSize(_ICON_COLUMN_WIDTH)
        for place in (COLOUR, *SWITCHES):
            header.resizeSection(place, _ICON_COLUMN_WIDTH)
        header.resizeSection(VOLUME, self.fontMetrics().horizontalAdvance(" 0000 ml "))
        header.setSectionResizeMode(NAME, QHeaderView.Stretch)
        self._icons = {
            place: (theme.icon(off, _SWITCHED_OFF), theme.icon(on)) for place, (_, on, off, _) in SWITCHES.items()
        }
        self.rows: dict[int, QTreeWidgetItem] = {}
        """By the segments' ids."""
        self.groups: dict[str, QTreeWidgetItem] = {}
        """By kind."""
        self._shown: dict[int, Segment] = {}
        self._places: list[tuple[int, str | None]] = []
        self._highlighted: int | None = None

    def selectionCommand(self, _index: QModelIndex, _event: QEvent | None = None) -> QItemSelectionModel.SelectionFlags:
        """Leave the highlight alone, whatever the mouse does."""
        return QItemSelectionModel.NoUpdate

    def segments_of(self, item: QTreeWidgetItem) -> list[Segment]:
        """Return a row's segment, or the members of a group's row."""
        return [self._shown[key] for key, row in self.rows.items() if row is item or row.parent() is item]

    def show_segments(self, segments: Sequence[Segment]) -> None:
        """List the segments. Rows are kept where they can be, since one may be in the midst of being renamed."""
        of_kinds = [_group_of(segment) for segment in segments]
        grouped = {kind for kind in _GROUP_TITLES if of_kinds.count(kind) >= _LEAST_IN_GROUP}
        places = [(one.id, kind if kind in grouped else None) for one, kind in zip(segments, of_kinds, strict=True)]
        with QSignalBlocker(self):
            if places != self._places:
                self._lay_out(places)
            for segment in segments:
                if self._shown.get(segment.id) is not segment:
                    self._fill(self.rows[segment.id], segment)
            self._shown = {segment.id: segment for segment in segments}
            for kind, group in self.groups.items():
                group.setText(NAME, f"{_GROUP_TITLES[kind]} ({group.childCount()})")
                self._show_switches(group, self.segments_of(group))

    def highlight(self, segment_id: int) -> None:
        """Highlight a segment's row. A segment that has just been selected is brought into sight."""
        row, is_another = self.rows[segment_id], segment_id != self._highlighted
        self._highlighted = segment_id
        self.clearSelection()
        row.setSelected(True)
        if is_another:
            if row.parent() is not None:
                self.open_group(row.parent(), True)
            self.scrollToItem(row)

    def open_group(self, group: QTreeWidgetItem, is_open: bool) -> None:
        """Show or hide a group's rows."""
        with QSignalBlocker(self):
            group.setIcon(COLOUR, theme.icon("chevron-down" if is_open else "chevron-right"))
        group.setExpanded(is_open)

    def _lay_out(self, places: list[tuple[int, str | None]]) -> None:
        # Lesions are what the user came for, so theirs is the one group that starts open.
        is_open = {kinds.LESION: True} | {kind: group.isExpanded() for kind, group in self.groups.items()}
        scrolled = self.verticalScrollBar().value()
        self.clear()
        self.rows, self.groups, self._shown, self._places = {}, {}, {}, places
        for segment_id, kind in places:
            if kind is not None and kind not in self.groups:
                self.groups[kind] = QTreeWidgetItem(self)
                self.groups[kind].setFlags(Qt.ItemIsEnabled)
            self.rows[segment_id] = QTreeWidgetItem(self if kind is None else self.groups[kind])
        for kind, group in self.groups.items():
            self.open_group(group, is_open.get(kind, False))
        self.doItemsLayout()
        self.verticalScrollBar().setValue(scrolled)

    def _fill(self, row: QTreeWidgetItem, segment: Segment) -> None:
        row.setFlags(Qt.ItemIsEnabled | Qt.ItemIsSelectable | Qt.ItemIsEditable)
        row.setIcon(COLOUR, swatch(segment.colour))
        row.setText(NAME, segment.name)
        row.setToolTip(NAME, plain_tip(f"{segment.name} (id {segment.id}). Double-click to rename."))
        row.setTextAlignment(VOLUME, Qt.AlignRight | Qt.AlignVCenter)
        self._show_switches(row, [segment])

    def _show_switches(self, row: QTreeWidgetItem, segments: list[Segment]) -> None:
        for place, (name, *_, tip) in SWITCHES.items():
            row.setIcon(place, self._icons[place][any(getattr(segment, name) for segment in segments)])
            row.setToolTip(place, tip)
