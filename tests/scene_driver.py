"""Using the 3D pane as a person would."""

import numpy as np
from PyQt5.QtCore import QPoint, Qt
from PyQt5.QtTest import QTest
from PyQt5.QtWidgets import QApplication, QScrollArea

from driver import pixels_of
from pial.surface.camera import VIEWPOINTS, Camera
from pial_app.scene.mesh_cache import adjust_scene

HALF_VIEW_MM = 60


class SceneDriver:
    """Places are given in mm from the middle of the picture, rightward and upward, and so owe nothing to the camera."""

    def __init__(self, driver, state=None):
        self.driver, self.session = driver, driver.session
        self.pane, self.panel = driver.window.views.scene, driver.window.planning
        self.canvas = self.pane.canvas
        if state is not None:
            driver.show(state)
        driver.window.show_panel(self.panel)
        self.look_from("Anterior", wait=False)

    def look_from(self, side, wait=True):
        adjust_scene(self.session, camera=Camera(radius_mm=HALF_VIEW_MM).facing(VIEWPOINTS[side]), crosshair=False)
        if wait:
            self.settle()

    def settle(self):
        self.driver.settle_3d()
        assert not self.pane.frames.fault

    def pixel(self, rightward, upward):
        width, height = self.canvas.width(), self.canvas.height()
        scale = min(width, height) / (2 * HALF_VIEW_MM)
        return QPoint(round(width / 2 + rightward * scale), round(height / 2 - upward * scale))

    def drag(self, places, button=Qt.LeftButton):
        self.driver.drag_pixels([self.canvas.mapTo(self.driver.window, self.pixel(*place)) for place in places], button)

    def click(self, rightward, upward):
        self.drag([(rightward, upward)])

    def reveal(self, widget):
        """Turn and scroll the planning panel to one of its widgets."""
        self.panel.reveal(widget)
        QApplication.processEvents()
        for page in self.panel.findChildren(QScrollArea):
            if page.isAncestorOf(widget):
                page.ensureWidgetVisible(widget)

    def press(self, widget, at=None):
        self.reveal(widget)
        self.driver.press(widget, at)

    def tick(self, box):
        self.press(box, QPoint(7, box.height() // 2))

    def type(self, field, text):
        self.press(field)
        field.selectAll()
        QTest.keyClicks(field, text)
        QTest.keyClick(field, Qt.Key_Return)

    def hover(self, rightward, upward):
        QTest.mouseMove(
            self.driver.window.windowHandle(), self.canvas.mapTo(self.driver.window, self.pixel(rightward, upward))
        )

    def colour(self, rightward, upward):
        self.settle()
        at = self.pixel(rightward, upward) * self.canvas.devicePixelRatioF()
        return pixels_of(self.canvas)[at.y(), at.x()]

    def hue(self, rightward, upward):
        colour = self.colour(rightward, upward)
        if colour.max() < 50:
            return "background"
        return "grey" if np.ptp(colour) < 4 else ("red", "green", "blue")[colour.argmax()]

    @property
    def cursor_mm(self):
        return self.session.state.scan.to_world(self.session.view.cursor)
