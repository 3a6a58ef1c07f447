"""Banners for errors, lasting warnings and offers. They have a place of their own, so they cover and move nothing."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial

from PyQt5.QtCore import QSize, Qt, pyqtSignal
from PyQt5.QtGui import QFontMetrics, QResizeEvent
from PyQt5.QtWidgets import QFrame, QMessageBox, QSizePolicy, QStackedWidget, QWidget

from pial_app.widgets import theme
from pial_app.widgets.controls import button, icon_button, label, plain_tip, row

_LINES = 2
_ROLES = {
    "error": ("alert-octagon", theme.DANGER),
    "warning": ("alert-outline", theme.WARNING),
    "note": ("information-outline", theme.ACCENT),
}
"""The icon and its colour for each kind of banner, the gravest first."""


def banner_height(metrics: QFontMetrics) -> int:
    """Return the height in pixels of the row that holds the banners."""
    return max(_LINES * metrics.lineSpacing() + 2, 32)


class _Banner(QFrame):
    """Two lines of a message, and a button for the rest if there is more."""

    def __init__(self, text: str, role: str, buttons: list[QWidget]) -> None:
        super().__init__(toolTip=plain_tip(text))
        self.setProperty("role", role)
        self.text, self.rank = text, list(_ROLES).index(role)
        sign = label()
        sign.setPixmap(theme.icon(*_ROLES[role]).pixmap(20, 20))
        self._message = label(wrap=True)
        self._message.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
        self._more = button("Read all", "", "", self._show_all)
        layout = row(sign, self._message, self._more, *buttons)
        layout.setStretch(1, 1)
        layout.setContentsMargins(10, 0, 4, 0)
        self.setLayout(layout)

    def resizeEvent(self, _event: QResizeEvent) -> None:
        words = self.text.split()
        self._more.hide()
        self.layout().activate()
        if not self._fits(shown := " ".join(words)):
            self._more.show()
            self.layout().activate()
            shown = self.fontMetrics().elidedText(shown, Qt.ElideRight, _LINES * self._message.width())
            while not self._fits(shown) and len(shown) > 1:
                shown = shown[:-4] + "…"
        self._message.setText(shown)

    def _fits(self, text: str) -> bool:
        needed = self.fontMetrics().boundingRect(0, 0, self._message.width(), 0, Qt.TextWordWrap, text)
        return bool(needed.height() <= self.height() and needed.width() <= self._message.width())

    def _show_all(self) -> None:
        box = QMessageBox(QMessageBox.NoIcon, "Pial", self.text, QMessageBox.Close, self.window())
        box.setTextFormat(Qt.PlainText)
        box.setTextInteractionFlags(Qt.TextSelectableByMouse)
        box.setAttribute(Qt.WA_DeleteOnClose)
        box.show()


class Notices(QWidget):
    """Shows the gravest banner, or of equals the newest, with a button that counts them all and goes to the next."""

    changed = pyqtSignal()

    def __init__(self) -> None:
        super().__init__()
        self._banners: dict[str, _Banner] = {}
        self._stack = QStackedWidget()
        self._stack.setSizePolicy(QSizePolicy.Ignored, QSizePolicy.Ignored)
        self.next_button = button("", "", "Show the next message", self._show_next)
        self.next_button.hide()
        self.setLayout(row(self._stack, self.next_button, spacing=2))
        self.layout().setStretch(0, 1)

    @property
    def texts(self) -> dict[str, str]:
        """The whole text of each banner, by key."""
        return {key: banner.text for key, banner in self._banners.items()}

    def minimumSizeHint(self) -> QSize:
        """Return no size, since a message must never resize the window."""
        return QSize(0, 0)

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
        buttons: list[QWidget] = [button(title, "", "", act) for title, act in (actions or {}).items()]
        if not lasting:
            buttons.append(icon_button("close", "Dismiss", partial(self.remove, key)))
        graver = sum(banner.rank < list(_ROLES).index(role) for banner in self._banners.values())
        self._banners[key] = _Banner(text, role, buttons)
        self._stack.insertWidget(graver, self._banners[key])
        self._stack.setCurrentIndex(0)
        self._count()

    def remove(self, key: str) -> None:
        """Take a banner away, if it is there."""
        if (banner := self._banners.pop(key, None)) is not None:
            self._stack.removeWidget(banner)
            banner.deleteLater()
            self._count()

    def _show_next(self) -> None:
        self._stack.setCurrentIndex((self._stack.currentIndex() + 1) % self._stack.count())
        self._count()

    def _count(self) -> None:
        self.next_button.setText(f"{self._stack.currentIndex() + 1} of {self._stack.count()}")
        self.next_button.setVisible(self._stack.count() > 1)
        self.changed.emit()
