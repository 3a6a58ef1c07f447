"""Tools that change only how the scan is seen."""

from pial_app.tools.tool import Pointer, Tool

_PIXELS_TO_DOUBLE_WIDTH = 150


class CrosshairTool(Tool):
    title, icon, shortcut = "Crosshair", "crosshairs", "1"
    hint = "Click to move the crosshair. The wheel changes slice, right-drag zooms, middle-drag pans."

    def press(self, pointer: Pointer) -> None:
        self.session.move_cursor(pointer.position)

    drag = press


class ContrastTool(Tool):
    title, icon, shortcut = "Window and level", "contrast-circle", "W"
    hint = "Drag up to brighten, and sideways to change the contrast."

    def press(self, pointer: Pointer) -> None:
        self._start, self._levels = pointer, self.session.levels

    def drag(self, pointer: Pointer) -> None:
        right, down = (now - then for now, then in zip(pointer.pixel, self._start.pixel, strict=True))
        black, white = self._levels
        level = (black + white) / 2 + (white - black) * down / (2 * _PIXELS_TO_DOUBLE_WIDTH)
        width = (white - black) * 2 ** (right / _PIXELS_TO_DOUBLE_WIDTH)
        self.session.set_view(levels=(level - width / 2, level + width / 2))
