"""Banners above the views: errors, lasting warnings and offers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from PyQt5.QtCore import Qt
from PyQt5.QtWidgets import QFrame, QLabel, QWidget

from pial_app.widgets.controls import boxed, button, column, icon_button, label, row


class Notices(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setLayout(column(spacing=1))
        self._banners: dict[str, tuple[QFrame, QLabel]] = {}

    @property
    def texts(self) -> dict[str, str]:
        return {key: text.text() for key, (_, text) in self._banners.items()}

    def show_banner(
        self,
        key: str,
        text: str,
        role: str,
        actions: Mapping[str, Callable[[], object]] | None = None,
        lasting: bool = False,
    ) -> None:
        """Replace the banner with this key. `role` is note, warning or error. Empty text removes it."""
        self.remove(key)
        if not text:
            return
        message = label(text, wrap=True)
        message.setTextInteractionFlags(Qt.TextSelectableByMouse)
        message.setFocusPolicy(Qt.NoFocus)
        buttons: list[QWidget] = [button(title, "", "", act) for title, act in (actions or {}).items()]
        if not lasting:
            buttons.append(icon_button("close", "Dismiss", partial(self.remove, key)))
        layout = row(message, *buttons)
        layout.setStretch(0, 1)
        layout.setContentsMargins(12, 4, 6, 4)
        self._banners[key] = boxed(layout, role), message
        self.layout().addWidget(self._banners[key][0])

    def remove(self, key: str) -> None:
        if (banner := self._banners.pop(key, None)) is not None:
            banner[0].hide()
            banner[0].deleteLater()
