"""Tools that change how the images are seen, or where a layer lies. They work on any plane."""

from collections.abc import Iterator

import numpy as np

from pial.spatial.planes import Plane, turned
from pial.spatial.transforms import rigid_transform, translation
from pial.study.edits.layers import move_layer
from pial.study.layers import SCAN_LAYER, Layer
from pial.volume import Array
from pial_app.session import SINGLE, Session
from pial_app.tools.tool import GRAB_PIXELS, Pointer, Shape, Tool

_PIXELS_TO_DOUBLE_WIDTH = 150


class CrosshairTool(Tool):
    """Moves the crosshair."""

    title, icon, shortcut, any_plane = "Crosshair", "crosshairs", "1", True
    hint = "Click or Shift+move to set the crosshair. The wheel changes slice, right-drag zooms, middle-drag pans."

    def press(self, pointer: Pointer) -> None:
        """Move the crosshair to the pointer."""
        self.session.move_to(pointer.world)

    drag = press


class ContrastTool(Tool):
    """Sets the window of the image that is shown."""

    title, icon, shortcut, any_plane = "Window and level", "contrast-circle", "W", True
    hint = "Drag up to brighten the shown image, and sideways to change its contrast."

    def press(self, pointer: Pointer) -> None:
        """Note the window at the start of the drag."""
        self._start, self._levels = pointer, self.session.shown.levels

    def drag(self, pointer: Pointer) -> None:
        """Change the level with the height of the drag, and the width with its length."""
        right, down = (now - then for now, then in zip(pointer.pixel, self._start.pixel, strict=True))
        black, white = self._levels
        level = (black + white) / 2 + (white - black) * down / (2 * _PIXELS_TO_DOUBLE_WIDTH)
        width = (white - black) * 2 ** (right / _PIXELS_TO_DOUBLE_WIDTH)
        self.session.set_levels((level - width / 2, level + width / 2))


class TurnTool(Tool):
    """Turns the other two views' planes about the crosshair."""

    title, icon, shortcut, any_plane = "Turn the planes", "rotate-orbit", "U", True
    hint = "Drag round the crosshair to turn the other two planes. Ctrl+U returns to the voxel grid."

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._start: Pointer | None = None
        self._degrees = 0.0

    def press(self, pointer: Pointer) -> None:
        """Note how the planes lie at the start of the drag."""
        self._start, self._orientations, self._degrees = pointer, self.session.orientations, 0.0

    def drag(self, pointer: Pointer) -> None:
        """Turn the planes by the angle that the pointer has gone round the crosshair."""
        centre = self.session.point
        if self._start is None or _is_at(self._start, centre):
            self._start = pointer  # on the pivot itself there is no angle
        elif pointer.pixel != self._start.pixel:
            pivot = self._orientations[pointer.axis]
            self._degrees = _swept_degrees(self._start, pointer, centre, pivot.towards_viewer)
            self.session.show_planes(turned(self._orientations, pointer.axis, self._degrees))

    def release(self, pointer: Pointer) -> None:
        """End the drag."""
        self._start = None
        self.redraw.emit()

    def sketch_on(self, plane: Plane) -> Iterator[Shape]:
        """Yield the angle so far, beside the crosshair."""
        if self._start is not None and self._start.axis == plane.axis:
            yield Shape(plane.locate([self.session.point])[:, :2], "#ffffff", "dots", text=f"{abs(self._degrees):.0f}°")


class NudgeTool(Tool):
    """Shifts and turns a layer against the scan."""

    title, icon, any_plane = "Nudge the layer", "arrow-all", True
    hint = "Drag to shift the layer in this plane. Right-drag to turn it about the crosshair."
    takes_right_button, double_click_maximises, on_toolbar = True, False, False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self._grabbed: tuple[Pointer, Layer] | None = None
        self._grabs = 0

    def press(self, pointer: Pointer) -> None:
        """Take hold of the layer."""
        layer = movable_layer(self.session)
        self._grabbed, self._grabs = (pointer, layer) if layer else None, self._grabs + 1
        if layer is None:
            self.session.notify("The first scan stays where it is. Show the layer that should move.", is_error=True)

    def drag(self, pointer: Pointer) -> None:
        """Move the layer with the pointer, as one undo step for the whole drag."""
        if self._grabbed is None:
            return
        (start, layer), centre, normal = self._grabbed, self.session.point, pointer.plane.normal
        if not pointer.right_button:
            motion = translation(pointer.world - start.world)
        elif _is_at(start, centre):
            self._grabbed = pointer, layer
            return
        else:
            motion = rigid_transform((0, 0, 0), normal * _swept_degrees(start, pointer, centre, normal), centre)
        placed = motion @ layer.transform
        self.session.edit("Nudge a layer", lambda state: move_layer(state, layer.id, placed), f"nudge {self._grabs}")

    def abandon(self) -> None:
        """Let go of the layer."""
        self._grabbed = None


NAVIGATION_TOOLS = CrosshairTool, ContrastTool, TurnTool, NudgeTool


def movable_layer(session: Session) -> Layer | None:
    """Return the layer on screen that can be nudged: the shown one, or else the one that the scan is compared with."""
    on_screen = session.image_keys[: 1 if session.mix == SINGLE else 2]
    layers = (session.shown.layer, *(session.image(key).layer for key in on_screen))
    return next((layer for layer in layers if layer is not None and layer.id != SCAN_LAYER), None)


def _is_at(pointer: Pointer, point: Array) -> bool:
    return pointer.pixels_to(pointer.plane.locate(point)[:2]) < 2 * GRAB_PIXELS


def _swept_degrees(start: Pointer, end: Pointer, centre: Array, normal: Array) -> float:
    """Return the right-handed angle about `normal` from one pointer to another, as seen from `centre`."""
    before, after = start.world - centre, end.world - centre
    return float(np.degrees(np.arctan2(np.cross(before, after) @ normal, before @ after)))
