"""The Layers panel: the study's images, and the window and colour map of the one that is shown."""

from __future__ import annotations

from PyQt5.QtCore import QSignalBlocker, QSize, Qt
from PyQt5.QtWidgets import QListWidget, QListWidgetItem, QWidget

from pial.study.edits.layers import remove_layer, rename_layer, use_as_channel
from pial.study.layers import SCAN_LAYER, Layer
from pial_app.jobs.documents import Documents
from pial_app.panels.display import DisplayPanel
from pial_app.panels.layers.fit import FitCard
from pial_app.panels.layers.roles import LayerRoles
from pial_app.session import Session
from pial_app.tools.toolbox import Toolbox
from pial_app.views.colour_maps import COLOUR_MAPS
from pial_app.widgets import theme
from pial_app.widgets.controls import (
    DropDown,
    button,
    check_box,
    column,
    form,
    icon_button,
    intensity_field,
    plain_tip,
    row,
    show_intensity,
    show_quietly,
)

_ROWS = (2, 4)
"""The fewest and the most that the list shows without scrolling."""


class LayersPanel(QWidget):
    """Clicking a layer shows it, and a double click renames it."""

    def __init__(self, session: Session, toolbox: Toolbox, documents: Documents) -> None:
        super().__init__()
        self._session, self._documents = session, documents
        self._listed: tuple[Layer, ...] = ()
        self.fit, self.display = FitCard(session, toolbox, documents.register_again), DisplayPanel(session)
        self.roles = LayerRoles(session)
        self.list = QListWidget(focusPolicy=Qt.NoFocus, horizontalScrollBarPolicy=Qt.ScrollBarAlwaysOff)
        self.list.setIconSize(QSize(16, 16))
        self.list.setEditTriggers(QListWidget.DoubleClicked)
        self.list.currentRowChanged.connect(self._show)
        self.list.itemChanged.connect(self._rename)
        self.add_button = button(
            "Add an image…", "layers-plus", "Another scan of this head (Ctrl+L)", documents.ask_layers
        )
        self.rename_button = icon_button(
            "rename-box", "Rename (double-click)", lambda: self.list.editItem(self.list.currentItem())
        )
        self.fit_button = icon_button(
            "image-filter-center-focus", "Check or nudge its fit", lambda: self.fit.show_fit(self._layer)
        )
        self.remove_button = icon_button("delete-outline", "Remove the layer", self._remove)
        titles = {name: title for name, (title, _) in COLOUR_MAPS.items()}
        self.colour_map = DropDown(titles, "The shown image's colour map", session.set_colour_map)
        self.width_field = intensity_field("The range of intensities from black to white", self._set_levels)
        self.level_field = intensity_field("The intensity shown as middle grey", self._set_levels)
        for field in (self.width_field, self.level_field):
            field.setFixedWidth(72)
        automatic = icon_button("brightness-auto", "Automatic contrast (Ctrl+J)", lambda: session.set_levels(None))
        self.channel = check_box(
            "Use as a channel", "Classify the tissues with this image as well as the scan", self._set_channel
        )
        rows = {"Colours": self.colour_map, "W / L": row(self.width_field, self.level_field, automatic, spacing=2)}
        buttons = row(self.add_button, None, self.rename_button, self.fit_button, self.remove_button, spacing=2)
        self.setLayout(
            column(self.list, buttons, self.fit, self.roles, form(rows), self.channel, self.display, None, margin=8)
        )
        session.changed.connect(self._refresh)
        session.watch({"background", "second", "mix", "shown", "levels", "displays"}, self._refresh)

    @property
    def _layer(self) -> Layer:
        return self._session.shown.layer or self._session.state.layers[0]

    def _refresh(self) -> None:
        layers, shown = self._session.state.layers, self._session.shown
        with QSignalBlocker(self.list):
            if layers != self._listed:
                self._list(layers)
            self.list.setCurrentRow(layers.index(shown.layer) if shown.layer else -1)
        self.rename_button.setEnabled(shown.layer is not None)
        for widget in (self.fit_button, self.remove_button, self.channel):
            widget.setEnabled(self._layer.id != SCAN_LAYER)
        show_quietly(self.channel, self._layer.is_channel)
        self.colour_map.show_value(shown.colour_map)
        black, white = shown.levels
        show_intensity(self.width_field, white - black, shown.levels)
        show_intensity(self.level_field, (black + white) / 2, shown.levels)

    def _list(self, layers: tuple[Layer, ...]) -> None:
        self._listed = layers
        # The items are kept, because one of them may be in the midst of being renamed.
        while self.list.count() > len(layers):
            self.list.takeItem(len(layers))
        for place, layer in enumerate(layers):
            sizes = " × ".join(f"{step:.2g}" for step in layer.volume.spacing)
            if layer.id == SCAN_LAYER:
                icon, note = theme.icon("grid"), "The segments lie on this image's grid."
            elif layer.accepted:
                icon, note = theme.icon("layers-outline"), ""
            else:
                icon, note = theme.icon("alert-outline", theme.WARNING), "Its fit is not accepted yet."
            item = self.list.item(place) or QListWidgetItem(self.list)
            item.setIcon(icon)
            item.setText(layer.name)
            item.setToolTip(plain_tip(f"{layer.name}: voxels of {sizes} mm. {note}"))
            item.setFlags(item.flags() | Qt.ItemIsEditable)
        self.list.setFixedHeight(self.list.sizeHintForRow(0) * min(max(len(layers), _ROWS[0]), _ROWS[1]) + 4)

    def _show(self, place: int) -> None:
        if place >= 0:
            self._session.show_image(self._listed[place].key)

    def _rename(self, item: QListWidgetItem) -> None:
        layer, name = self._listed[self.list.row(item)], item.text()
        self._listed = ()  # so that a blank name is put back
        self._session.edit("Rename a layer", lambda state: rename_layer(state, layer.id, name))
        self._refresh()

    def _remove(self) -> None:
        layer = self._layer
        if self._session.edit("Remove a layer", lambda state: remove_layer(state, layer.id)):
            self._session.notify(f"Removed “{layer.name}”. Ctrl+Z brings it back.")

    def _set_channel(self, is_channel: bool) -> None:
        layer = self._layer
        self._session.edit("Choose the channels", lambda state: use_as_channel(state, layer.id, is_channel))

    def _set_levels(self) -> None:
        level, half = self.level_field.value(), self.width_field.value() / 2
        if half > 0:
            self._session.set_levels((level - half, level + half))
