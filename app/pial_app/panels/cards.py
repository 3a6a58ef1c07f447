"""A job's steps as numbered cards, whose settings fold away until they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from PyQt5.QtCore import QSize
from PyQt5.QtWidgets import QFrame, QWidget

from pial_app.widgets import theme
from pial_app.widgets.controls import Part, boxed, button, column, icon_button, label, row

_BUTTON_WIDTH = 64


class Card(QFrame):
    """One step: its name, its button, a sentence `about` it, the parts that are always `shown`, and its `settings`."""

    def __init__(
        self, title: str, verb: str, about: str, run: Callable[[], object], *settings: Part, shown: Sequence[Part] = ()
    ) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.number = 0
        self._done: bool | None = None
        self.header = button(title, "", about, lambda: None)
        self.header.setProperty("role", "step")
        self.header.setIconSize(QSize(20, 20))
        self.fold_button = icon_button("tune", "Show or hide this step's settings", self.header.click)
        self.fold_button.setCheckable(True)
        self.run_button = button(verb, "", about, run)
        self.run_button.setFixedWidth(max(_BUTTON_WIDTH, self.fontMetrics().horizontalAdvance(verb) + 24))
        self.about, self.body = label(about, "muted", wrap=True), boxed(column(*settings))
        top = row(self.header, self.fold_button, self.run_button, spacing=3)
        self.setLayout(column(top, self.about, *shown, self.body, spacing=3))
        self.layout().setContentsMargins(7, 4, 5, 5)
        self.has_settings = bool(settings)
        self.fold_button.setVisible(self.has_settings)

    def show_done(self, done: bool) -> None:
        """Show a tick in place of the step's number, or the number again."""
        if done != self._done:
            self._done = done
            waiting = f"numeric-{self.number}-circle-outline"
            self.header.setIcon(theme.icon("check-circle", theme.GOOD) if done else theme.icon(waiting, theme.MUTED))


class Cards(QWidget):
    """A column of cards, numbered from 1. While one shows its settings, the others give up their sentence."""

    def __init__(self, *cards: Card) -> None:
        super().__init__()
        self.steps: list[Card] = []
        self.setLayout(column(spacing=4))
        for card in cards:
            self.add(card)

    def add(self, card: Card) -> None:
        """Append a step."""
        self.steps.append(card)
        self.layout().addWidget(card)
        card.number = len(self.steps)
        card.show_done(False)
        card.header.clicked.connect(partial(self._toggle, card))
        self.open(None)

    def open(self, card: Card | None) -> None:
        """Show the settings of one card, or of none."""
        for other in self.steps:
            other.body.setVisible(other is card)
            other.fold_button.setChecked(other is card)
            other.about.setVisible(card in (None, other))

    def _toggle(self, card: Card) -> None:
        self.open(card if card.body.isHidden() and card.has_settings else None)
