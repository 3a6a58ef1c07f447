"""A job's steps as numbered cards, whose settings fold away until they are asked for."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial

from PyQt5.QtCore import QEvent, QObject, QSize, QTimer
from PyQt5.QtWidgets import QFrame, QScrollArea, QWidget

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

    @property
    def about_height(self) -> int:
        """The pixels that its sentence takes when it is shown."""
        return int(self.about.heightForWidth(self.layout().contentsRect().width()) + self.layout().spacing())

    def show_done(self, done: bool) -> None:
        """Show a tick in place of the step's number, or the number again."""
        if done != self._done:
            self._done = done
            waiting = f"numeric-{self.number}-circle-outline"
            self.header.setIcon(theme.icon("check-circle", theme.GOOD) if done else theme.icon(waiting, theme.MUTED))


class Cards(QWidget):
    """A column of cards, numbered from 1.

    While one shows its settings the others give up their sentence, and so do the last ones on a page that is too short.
    """

    def __init__(self, *cards: Card) -> None:
        super().__init__()
        self.steps: list[Card] = []
        self._opened: Card | None = None
        self._area: QScrollArea | None = None
        self._fitting = QTimer(self, singleShot=True, timeout=self._fit)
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
        self._opened = card
        self._fitting.start()
        for other in self.steps:
            other.body.setVisible(other is card)
            other.fold_button.setChecked(other is card)
            other.about.setVisible(card in (None, other))

    def showEvent(self, _event: QEvent) -> None:
        """Follow the size of the page that holds the cards."""
        holder = self.parentWidget()
        while holder is not None and not isinstance(holder, QScrollArea):
            holder = holder.parentWidget()
        if holder is not None:
            self._area = holder
            for watched in (holder, holder.widget()):
                watched.installEventFilter(self)
        self._fitting.start()

    def eventFilter(self, _watched: QObject, event: QEvent) -> bool:
        """Fit the cards again once the page or its content has another size."""
        if event.type() in (QEvent.Resize, QEvent.LayoutRequest):
            self._fitting.start()
        return False

    def _fit(self) -> None:
        """Show as many sentences as leave every step in sight."""
        if self._area is None or not self.isVisible():
            return
        page = self._area.widget()
        heights = {
            card: card.about_height for card in self.steps if not card.isHidden() and self._opened in (None, card)
        }
        room = self._area.viewport().height() - page.heightForWidth(page.width())
        room += sum(height for card, height in heights.items() if not card.about.isHidden())
        for card, height in heights.items():
            room -= height
            card.about.setVisible(room >= 0)

    def _toggle(self, card: Card) -> None:
        self.open(card if card.body.isHidden() and card.has_settings else None)
