"""Marking examples of each tissue class for EM."""

from dataclasses import replace

import numpy as np

from pial.tissue.model import TrainingPoint
from pial_app.session import Session
from pial_app.tools.tool import Pointer, Tool


class TrainingTool(Tool):
    """Adds and removes the training points of one tissue class."""

    title, icon, shortcut = "Training points", "scatter-plot", "T"
    hint = "Click or drag over typical voxels of the class, then run Classify. The right button removes points."
    takes_right_button, double_click_maximises, on_toolbar = True, False, False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.value = 1
        """Of the class that is being marked."""
        self._strokes = 0

    def press(self, pointer: Pointer) -> None:
        """Begin a stroke, which is one undo step."""
        self._strokes += 1
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        """Add a point under the pointer, or with the right button remove those near it."""
        state = self.session.state
        if pointer.right_button:
            points = tuple(point for point in state.training if not pointer.is_near(np.array(point.voxel)))
        elif pointer.is_inside(state.scan.shape):
            others = (point for point in state.training if point.voxel != pointer.voxel)
            points = (*others, TrainingPoint(pointer.voxel, self.value))
        else:
            return
        if points != state.training:
            self.session.edit(
                "Training points", lambda state: replace(state, training=points), f"training {self._strokes}"
            )
