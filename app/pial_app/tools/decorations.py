"""What the study draws on a plane, whichever tool is in hand."""

from collections.abc import Iterator

from pial.spatial.planes import Plane
from pial.study.edits.outlines import turned_outline_on
from pial_app.session import Session
from pial_app.tools.measuring import plan_shapes
from pial_app.tools.tool import Decoration, Shape, voxels_on_plane


def outline_shapes(session: Session, plane: Plane) -> Iterator[Shape]:
    """Yield the rough outlines and pins of the visible segments."""
    for segment in session.state.segments:
        if not segment.visible:
            continue
        if (outline := segment.outline(plane.axis, plane.index)) is not None:
            yield from (Shape(contour, "#7fe3ff", "loop", dashed=True) for contour in outline.contours)
        if not plane.on_grid and (turned := turned_outline_on(segment, plane)) is not None:
            yield from (Shape(plane.locate(ring)[:, :2], "#7fe3ff", "loop", dashed=True) for ring in turned.in_world())
        for pin in segment.pins:
            point = voxels_on_plane(session.state.scan, plane, pin.voxel)
            yield Shape(point, "#5fe08f", "plus") if pin.inside else Shape(point, "#ff6b6b", "minus")


def training_shapes(session: Session, plane: Plane) -> Iterator[Shape]:
    """Yield the training points, in their classes' colours."""
    state = session.state
    for tissue in state.settings.tissue.classes:
        if voxels := [point.voxel for point in state.training if point.value == tissue.value]:
            yield Shape(voxels_on_plane(state.scan, plane, voxels), tissue.colour, "dots")


DECORATIONS: tuple[Decoration, ...] = (outline_shapes, training_shapes, plan_shapes)
