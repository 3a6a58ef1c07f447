"""Turning the slice views to the commissures or along a line of the plan."""

from pial.errors import PialError
from pial.spatial.planes import along_ac_pc, along_line
from pial.study.plan import Mark
from pial_app.session import Session

LINES = ("trajectory", "ruler")


def align_to_ac_pc(session: Session) -> None:
    """Turn the views to the landmarks AC and PC, with the crosshair midway between them."""
    marks = session.state.plan.marks
    landmarks = {mark.name.strip().upper(): mark.points[0] for mark in marks if mark.kind == "landmark"}
    if not {"AC", "PC"} <= landmarks.keys():
        session.notify("Place two landmarks first, and name them AC and PC in the Plan panel.", is_error=True)
        return
    try:
        orientations = along_ac_pc(landmarks["AC"], landmarks["PC"], landmarks.get("MIDLINE"))
    except PialError as error:
        session.notify(str(error), is_error=True)
    else:
        session.show_planes(orientations, orientations[0].zero)


def align_to_line(session: Session, line: Mark) -> None:
    """Turn the views along a ruler or trajectory, with the crosshair on its far end."""
    try:
        session.show_planes(along_line(*line.points), line.points[-1])
    except PialError as error:
        session.notify(str(error), is_error=True)
