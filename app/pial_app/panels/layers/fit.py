"""Showing how a layer lies on the scan, for the user to accept or nudge."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from PyQt5.QtCore import pyqtSignal
from PyQt5.QtWidgets import QFrame, QSizePolicy, QToolButton

from pial.spatial.transforms import rigid_transform, shift_and_turn
from pial.study.edits.layers import accept_fit, nudge_layer
from pial.study.layers import Layer
from pial_app.images import SCAN
from pial_app.session import CHECKERBOARD, SINGLE, Session
from pial_app.tools.navigation import CrosshairTool, NudgeTool, movable_layer
from pial_app.tools.toolbox import Toolbox
from pial_app.widgets import theme
from pial_app.widgets.controls import button, column, form, icon_button, label, row

STEP = 0.5
"""Of a nudge, in mm or degrees."""
_SHIFTS = (("Left", "Right"), ("Posterior", "Anterior"), ("Inferior", "Superior"))
_TURNS = (
    ("nose down", "nose up"),
    ("top of the head to the left", "top of the head to the right"),
    ("nose to the right", "nose to the left"),
)
"""A negative and a positive right-handed turn about each RAS axis."""


class FitCard(QFrame):
    """Opens by itself on each layer whose registration nobody has accepted."""

    opened = pyqtSignal()

    def __init__(self, session: Session, toolbox: Toolbox, register_again: Callable[[int], object]) -> None:
        super().__init__(visible=False)
        self.setProperty("role", "card")
        self._session, self._toolbox = session, toolbox
        self._waiting: set[int] = set()
        self._asked: int | None = None
        """An accepted layer whose fit the user wants to see again."""
        self.text, self.doubt = label(wrap=True), label(wrap=True)
        self.doubt.setStyleSheet(f"color: {theme.WARNING}")
        self.accept_button = button("Accept fit", "check", "The layer lies on the scan", self._accept, primary=True)
        self.drag_button = button("Drag", "arrow-all", NudgeTool.hint, partial(toolbox.select, NudgeTool))
        self.drag_button.setCheckable(True)
        toolbox.changed.connect(lambda: self.drag_button.setChecked(isinstance(toolbox.current, NudgeTool)))
        again = icon_button("refresh", "Register again", lambda: self._layer and register_again(self._layer.id))
        self.nudges: dict[str, QToolButton] = {}
        shifts, turns = row(spacing=1), row(spacing=1)
        for axis, unit in enumerate(np.eye(3) * STEP):
            for side, sign in enumerate((-1, 1)):
                towards, turn = _SHIFTS[axis][side], _TURNS[axis][side]
                shift_tip, turn_tip = f"Shift {STEP} mm: {towards.lower()}", f"Turn {STEP}°: {turn}"
                self.nudges[towards] = icon_button("", shift_tip, partial(self._nudge, sign * unit, 0 * unit))
                self.nudges[towards].setText(towards[0])
                self.nudges[turn] = icon_button("", turn_tip, partial(self._nudge, 0 * unit, sign * unit))
                self.nudges[turn].setIcon(theme.icon(("rotate-right", "rotate-left")[side], theme.AXIS_COLOURS[axis]))
                shifts.addWidget(self.nudges[towards])
                turns.addWidget(self.nudges[turn])
        for nudge in self.nudges.values():
            nudge.setAutoRepeat(True)
            nudge.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Fixed)
        buttons = row(self.accept_button, self.drag_button, again, spacing=4)
        self.setLayout(column(buttons, self.doubt, self.text, form({"Shift": shifts, "Turn": turns}), margin=6))
        self._study = session.study
        session.opened.connect(self._forget)
        session.changed.connect(self._on_changed)
        session.watch({"background", "second", "mix", "shown"}, self._refresh)

    def show_fit(self, layer: Layer) -> None:
        """Show a layer against the scan, with this card open."""
        is_judging = self._asked is not None and self._session.mix != SINGLE
        self._asked, mix = layer.id, self._session.mix if is_judging else CHECKERBOARD
        self._session.set_view(background=layer.key, second=SCAN, mix=mix)
        self._refresh()
        self.opened.emit()

    @property
    def _layer(self) -> Layer | None:
        layer = movable_layer(self._session)
        return layer if layer is not None and (layer.id == self._asked or not layer.accepted) else None

    def _forget(self) -> None:
        """Ask about the fits of another study. With another visit of the same study, they have been asked about."""
        is_same_study, self._study, self._asked = self._session.study is self._study, self._session.study, None
        self._waiting = {layer.id for layer in self._session.state.layers if is_same_study and not layer.accepted}

    def _on_changed(self) -> None:
        waiting = [layer for layer in self._session.state.layers if not layer.accepted]
        new = [layer for layer in waiting if layer.id not in self._waiting]
        self._waiting = {layer.id for layer in waiting}
        if new and self._layer in (None, *new):  # a fit that the user is looking at stays on screen
            self.show_fit(new[0])
        self._refresh()

    def _refresh(self) -> None:
        layer = self._layer
        self.setVisible(layer is not None)
        if layer is not None:
            middle = layer.volume.to_world(np.subtract(layer.volume.shape, 1) / 2)
            mm, degrees = shift_and_turn(layer.transform, middle)
            self.text.setText(
                f"Do the edges of “{layer.name[:30]}” meet the scan's? Moved {mm:.1f} mm, {degrees:.1f}°."
            )
            self.doubt.setText(layer.doubt)
            self.doubt.setVisible(bool(layer.doubt))

    def _nudge(self, shift_mm: np.ndarray, turn_degrees: np.ndarray) -> None:
        if (layer := self._layer) is not None:
            motion = rigid_transform(shift_mm, turn_degrees, self._session.point)
            self._session.edit("Nudge a layer", lambda state: nudge_layer(state, layer.id, motion), f"step {layer.id}")

    def _accept(self) -> None:
        if (layer := self._layer) is None:
            return
        self._asked = None
        if not layer.accepted:
            self._session.edit("Accept a layer's fit", lambda state: accept_fit(state, layer.id))
        if (following := next((other for other in self._session.state.layers if not other.accepted), None)) is not None:
            self.show_fit(following)
            return
        self._session.set_view(mix=SINGLE)
        self._refresh()
        if isinstance(self._toolbox.current, NudgeTool):
            self._toolbox.select(CrosshairTool)
