"""Marking examples of each tissue class for EM."""

from dataclasses import replace

import numpy as np

from pial.tissue.model import TrainingPoint
from pial_app.session import Session
from pial_app.tools.tool import Pointer, Tool


class TrainingTool(Tool):
    title, icon, shortcut = "Training points", "scatter-plot", "T"
    hint = "Click or drag over typical voxels of the class, then run Classify. The right button removes points."
    takes_right_button, double_click_maximises = True, False

    def __init__(self, session: Session) -> None:
        super().__init__(session)
        self.value = 1
        """Of the class that is being marked."""
        self._strokes = 0

    def press(self, pointer: Pointer) -> None:
        self._strokes += 1
        self.drag(pointer)

    def drag(self, pointer: Pointer) -> None:
        state = self.session.state
        if pointer.right_button:
            points = tuple(each for each in state.training if not pointer.is_near(np.array(each.voxel)))
        elif pointer.is_inside(state.scan.shape):
            others = (each for each in state.training if each.voxel != pointer.voxel)
            points = (*others, TrainingPoint(pointer.voxel, self.value))
        else:
            return
        if points != state.training:
            self.session.edit(
                "Training points", lambda state: replace(state, training=points), f"training {self._strokes}"
            )
