"""Turning the slice views to the commissures or along a line of the plan."""

from functools import partial

from pial.errors import PialError
from pial.planning.coordinates import ac_pc_system
from pial.progress import Progress
from pial.spatial.planes import along_ac_pc, along_line
from pial.study.plan import Mark
from pial.study.state import State
from pial.study.study import Edit
from pial_app.session import Session

LINES = ("trajectory", "ruler")


def align_to_ac_pc(session: Session) -> None:
    """Turn the views to the landmarks AC and PC, which are found first if the plan lacks them."""
    if {"AC", "PC"} <= {mark.name.strip().upper() for mark in session.state.plan.marks}:
        _show_ac_pc(session)
    else:
        session.run("Finding AC and PC", _find_commissures, partial(_show_ac_pc, session))


def _find_commissures(state: State, progress: Progress) -> Edit:
    from pial.editing.anatomy import name_cortex  # slow to import, and the window must start fast

    return name_cortex(state, progress)


def _show_ac_pc(session: Session) -> None:
    if session.state.anatomy is not None and session.state.anatomy.doubt:
        session.warn([session.state.anatomy.doubt])
    try:
        ahead, behind, above = ac_pc_system(session.state).to_scanner([(0, 10, 0), (0, -10, 0), (0, 0, 10)])
    except PialError as error:
        session.notify(str(error), is_error=True)
    else:
        session.show_planes(along_ac_pc(ahead, behind, above), (ahead + behind) / 2)


def align_to_line(session: Session, line: Mark) -> None:
    """Turn the views along a ruler or trajectory, with the crosshair on its far end."""
    try:
        session.show_planes(along_line(*line.points), line.points[-1])
    except PialError as error:
        session.notify(str(error), is_error=True)
