"""A workflow's steps as numbered cards, of which one is open."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from PyQt5.QtCore import QSize
from PyQt5.QtWidgets import QFrame, QWidget

from pial_app.widgets import theme
from pial_app.widgets.controls import Part, boxed, button, column, label, row


class Card(QFrame):
    """One step: its name, its button, and settings that fold away."""

    def __init__(self, title: str, verb: str, about: str, run: Callable[[], object], *parts: Part) -> None:
        super().__init__()
        self.setProperty("role", "card")
        self.number = 0
        self._done: bool | None = None
        self.header = button(title, "", "Show this step's settings", lambda: None)
        self.header.setProperty("role", "step")
        self.header.setIconSize(QSize(20, 20))
        self.run_button = button(verb, "", about, run)
        self.run_button.setFixedWidth(64)
        self.body = boxed(column(label(about, "muted", wrap=True), *parts))
        self.setLayout(column(row(self.header, self.run_button), self.body, margin=7))

    def show_done(self, done: bool) -> None:
        """Show a tick in place of the step's number, or the number again."""
        if done != self._done:
            self._done = done
            waiting = f"numeric-{self.number}-circle-outline"
            self.header.setIcon(theme.icon("check-circle", theme.GOOD) if done else theme.icon(waiting, theme.MUTED))


class Cards(QWidget):
    """A column of cards, numbered from 1."""

    def __init__(self, *cards: Card) -> None:
        super().__init__()
        self._cards = cards
        self.setLayout(column(*cards, spacing=5))
        for number, card in enumerate(cards, 1):
            card.number = number
            card.show_done(False)
            card.header.clicked.connect(partial(self._toggle, card))
            card.run_button.clicked.connect(lambda _=False, card=card: self.open(card))
        self.open(cards[0])

    def open(self, card: Card | None) -> None:
        """Unfold one card, or none, and fold the others."""
        for other in self._cards:
            other.body.setVisible(other is card)

    def _toggle(self, card: Card) -> None:
        self.open(card if card.body.isHidden() else None)
