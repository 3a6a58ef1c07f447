"""The toolbar."""

from PyQt5.QtCore import QSize, Qt
from PyQt5.QtGui import QResizeEvent
from PyQt5.QtWidgets import QAction, QToolBar, QToolButton


class ToolBar(QToolBar):
    """Gives up its captions, the last first, rather than hide a tool in a narrow window."""

    def __init__(self) -> None:
        super().__init__("Tools", objectName="tools", movable=False, iconSize=QSize(20, 20))
        self.toggleViewAction().setVisible(False)
        self._captioned: list[QToolButton] = []

    def caption(self, action: QAction) -> None:
        """Show an action's title beside its icon, while there is room."""
        self._captioned.append(self.widgetForAction(action))

    def resizeEvent(self, event: QResizeEvent) -> None:
        """Show as many captions as fit."""
        for button in self._captioned:
            button.setToolButtonStyle(Qt.ToolButtonTextBesideIcon)
        for button in reversed(self._captioned):
            self.layout().invalidate()
            if self.sizeHint().width() <= self.width():
                break
            button.setToolButtonStyle(Qt.ToolButtonIconOnly)
        super().resizeEvent(event)
