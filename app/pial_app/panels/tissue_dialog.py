"""EM in full: the user's own classes, training points, further channels, and the histogram of the classes."""

from __future__ import annotations

import html
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pyqtgraph as pg
from PyQt5.QtCore import QSignalBlocker, Qt
from PyQt5.QtGui import QColor
from PyQt5.QtWidgets import QColorDialog, QDialog, QListWidget, QListWidgetItem, QWidget

from pial.analyses.brain.tissue_segments import latest_classification
from pial.study.edits.layers import use_as_channel
from pial.study.state import State
from pial.tissue.histogram import Histograms, class_histograms
from pial.tissue.model import CSF, GREY, OTHER, WHITE, TissueClass
from pial.tissue.presets import PRESETS
from pial_app.jobs.opening import Opener
from pial_app.jobs.runner import JobRunner
from pial_app.panels.fields import Fields
from pial_app.session import Session
from pial_app.tools.toolbox import Toolbox
from pial_app.tools.training import TrainingTool
from pial_app.widgets import theme
from pial_app.widgets.controls import DropDown, ask_open_path, button, column, form, icon_button, label, row, swatch
from pial_app.widgets.dialogs import IMAGE_FILTER

_CLASSES = "settings.tissue.classes"
_KINDS = {CSF: "CSF", GREY: "Grey matter", WHITE: "White matter", OTHER: "None of them"}
_NEW_COLOURS = ("#ef6b9b", "#b48cf0", "#4fd0d0", "#f09a4a")
_FIRST_OWN_VALUE = 6


class TissueDialog(QDialog):
    """Edits the classes and channels that the next classification uses."""

    def __init__(self, parent: QWidget, session: Session, jobs: JobRunner, toolbox: Toolbox) -> None:
        super().__init__(parent, windowTitle="Classes and channels")
        self._session, self._jobs, self._toolbox, self._fields = session, jobs, toolbox, Fields(session)
        self._plotted: object = None
        self.preset = DropDown(
            {}, "A ready-made list of classes", lambda name: self._set_classes(PRESETS[name]) if name else None
        )
        self.classes, self.channels = QListWidget(), QListWidget(maximumHeight=70)
        self.channels.itemChanged.connect(self._tick_channel)
        self.classes.currentRowChanged.connect(lambda _: self._show_chosen())
        self.classes.itemChanged.connect(lambda item: self._change(name=item.text().strip() or self._chosen.name))
        self.kind = DropDown(
            _KINDS, "The tissue that this class is added to in exports", lambda kind: self._change(kind=kind)
        )
        self._points = label(role="muted")
        self.mark_button = button(
            "Mark points", "scatter-plot", "Click typical voxels of this class in the views", self._mark
        )
        self.plot = pg.PlotWidget(background=theme.CANVAS, enableMenu=False)
        self.plot.setLabels(bottom="Corrected intensity", left="ml")
        self.plot.hideButtons()
        self.plot.addLegend(offset=(8, 8))
        self.add_button = icon_button("plus", "Add a class", self._add_class)
        left = column(
            row(
                label("Classes", "heading"),
                self.preset,
                None,
                icon_button("palette-outline", "Choose the class's colour", self._pick_colour),
                self.add_button,
                icon_button("delete-outline", "Remove the class", self._remove_class),
            ),
            self.classes,
            form({"Counts as": self.kind}),
            row(
                self.mark_button,
                self._points,
                None,
                icon_button("close", "Remove all training points", self._clear_points),
            ),
            row(
                label("Further channels", "heading"),
                None,
                icon_button("plus", "Add another contrast of the same head", self._ask_channel),
            ),
            self.channels,
            label("EM uses the ticked layers the next time that you run Classify.", "muted"),
        )
        layout = row(left, self.plot, spacing=12)
        layout.setStretch(1, 1)
        self.setLayout(column(layout, margin=12))
        self.resize(760, 400)
        session.changed.connect(self._refresh)

    def showEvent(self, _event: object) -> None:
        """Catch up with the study, which is not followed while the dialog is hidden."""
        self._refresh()

    def add_channel(self, path: Path) -> None:
        """Add an image as a registered layer that EM classifies with."""
        Opener(self, self._session, self._jobs).load([path], "channel")

    @property
    def _listed(self) -> tuple[TissueClass, ...]:
        return self._session.state.settings.tissue.classes

    @property
    def _chosen(self) -> TissueClass:
        return self._listed[min(max(self.classes.currentRow(), 0), len(self._listed) - 1)]

    def _set_classes(self, classes: tuple[TissueClass, ...]) -> None:
        self._fields.set(_CLASSES, classes)

    def _change(self, **values: Any) -> None:
        self._set_classes(
            tuple(replace(tissue, **values) if tissue is self._chosen else tissue for tissue in self._listed)
        )

    def _add_class(self) -> None:
        used = [tissue.value for tissue in self._listed] + [point.value for point in self._session.state.training]
        value = max(_FIRST_OWN_VALUE, *(taken + 1 for taken in used))
        self._set_classes(
            (*self._listed, TissueClass(value, "New class", OTHER, _NEW_COLOURS[value % len(_NEW_COLOURS)]))
        )
        self.classes.setCurrentRow(len(self._listed) - 1)

    def _remove_class(self) -> None:
        if len(self._listed) > 2:
            self._set_classes(tuple(tissue for tissue in self._listed if tissue is not self._chosen))
        else:
            self._session.notify("Classifying needs at least two classes.")

    def _pick_colour(self) -> None:
        if (colour := QColorDialog.getColor(QColor(self._chosen.colour), self, "Colour")).isValid():
            self._change(colour=colour.name())

    def _mark(self) -> None:
        self._toolbox.tool(TrainingTool).value = self._chosen.value
        self._toolbox.select(TrainingTool)
        self.hide()

    def _clear_points(self) -> None:
        self._session.edit("Remove the training points", lambda state: replace(state, training=()))

    def _ask_channel(self) -> None:
        if (path := ask_open_path(self, "Add a channel", IMAGE_FILTER)) is not None:
            self.add_channel(path)

    def _tick_channel(self, item: QListWidgetItem) -> None:
        layer_id, is_ticked = item.data(Qt.UserRole), item.checkState() == Qt.Checked
        self._session.edit("Choose the channels", lambda state: use_as_channel(state, layer_id, is_ticked))

    def _list_layers(self) -> None:
        layers = self._session.state.layers[1:]
        with QSignalBlocker(self.channels):
            for item, layer in zip(_resized(self.channels, len(layers)), layers, strict=True):
                item.setText(layer.name)
                item.setData(Qt.UserRole, layer.id)
                item.setCheckState(Qt.Checked if layer.is_channel else Qt.Unchecked)

    def _refresh(self) -> None:
        if not self.isVisible():
            return
        state, listed = self._session.state, self._listed
        preset = next((name for name, classes in PRESETS.items() if classes == listed), None)
        self.preset.offer({name: name.capitalize() for name in PRESETS} | ({} if preset else {None: "Your own"}))
        self.preset.show_value(preset)
        with QSignalBlocker(self.classes):
            for item, tissue in zip(_resized(self.classes, len(listed)), listed, strict=True):
                item.setText(tissue.name)
                item.setIcon(swatch(tissue.colour))
                item.setFlags(item.flags() | Qt.ItemIsEditable)
            self.classes.setCurrentRow(listed.index(self._chosen))
        self._show_chosen()
        self._list_layers()
        if self._plotted != (subject := (state.scan, state.head, state.kept_labels)):
            self._plotted = subject
            self._jobs.start_quietly("Making the histogram", lambda _: _histograms(state), self._plot)

    def _show_chosen(self) -> None:
        self.kind.show_value(self._chosen.kind)
        count = sum(point.value == self._chosen.value for point in self._session.state.training)
        self._points.setText(f"{count} marked" if count or self._chosen.kind != OTHER else "Empty until it has points")

    def _plot(self, found: tuple[tuple[TissueClass, ...], Histograms] | None) -> None:
        self.plot.clear()
        self.plot.setTitle(None if found else "Run Classify to see the classes' histogram")
        if found is not None:
            classes, histograms = found
            for tissue in classes:
                volumes = np.asarray(histograms.volumes[tissue.value])
                # The legend reads its names as HTML.
                name = html.escape(tissue.name)
                self.plot.plot(
                    histograms.edges,
                    volumes,
                    stepMode="center",
                    fillLevel=0,
                    pen=tissue.colour,
                    brush=f"{tissue.colour}60",
                    name=name,
                )


def _resized(widget: QListWidget, count: int) -> list[QListWidgetItem]:
    """Return a list's items after making them `count`. They are reused, since one may be sending its signal."""
    while widget.count() > count:
        widget.takeItem(count)
    return [widget.item(place) or QListWidgetItem(widget) for place in range(count)]


def _histograms(state: State) -> tuple[tuple[TissueClass, ...], Histograms] | None:
    classification = latest_classification(state)
    return None if classification is None else (classification.classes, class_histograms(state.scan, classification))
