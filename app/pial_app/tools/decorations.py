"""What the study draws on a slice, whichever tool is in hand."""

from collections.abc import Iterator

import numpy as np

from pial_app.session import Session
from pial_app.tools.tool import Shape, in_plane


def outline_shapes(session: Session, axis: int, index: int) -> Iterator[Shape]:
    """Rough outlines and pins of the visible segments."""
    for segment in session.state.segments:
        if not segment.visible:
            continue
        if (outline := segment.outline(axis, index)) is not None:
            yield from (Shape(each, "#7fe3ff", "loop", dashed=True) for each in outline.contours)
        for pin in segment.pins:
            if pin.voxel[axis] == index:
                point = in_plane(np.array(pin.voxel), axis)
                yield Shape(point, "#5fe08f", "plus") if pin.inside else Shape(point, "#ff6b6b", "minus")


def training_shapes(session: Session, axis: int, index: int) -> Iterator[Shape]:
    state = session.state
    for tissue in state.settings.tissue.classes:
        voxels = [each.voxel for each in state.training if each.value == tissue.value and each.voxel[axis] == index]
        if voxels:
            yield Shape(in_plane(np.array(voxels), axis), tissue.colour, "dots")
