"""Turning the slice views to the commissures or along a line of the plan."""

from functools import partial

from pial.analyses.registry import REGIONS
from pial.analyses.staleness import outdated_results
from pial.errors import PialError
from pial.planning.coordinates import ac_pc_system
from pial.spatial.planes import along_ac_pc, along_line
from pial.study.plan import Mark
from pial_app.session import Session

LINES = ("trajectory", "ruler")


def align_to_ac_pc(session: Session) -> None:
    """Turn the views to the landmarks AC and PC, which are found first if the plan lacks them."""
    if {"AC", "PC"} <= {mark.name.strip().upper() for mark in session.state.plan.marks}:
        _show_ac_pc(session)
    else:
        session.analyse(REGIONS, then=partial(_show_ac_pc, session))


def _show_ac_pc(session: Session) -> None:
    doubts = [session.state.anatomy.doubt if session.state.anatomy else ""]
    doubts += [one.message for one in outdated_results(session.state) if one.analysis == REGIONS]
    session.warn([doubt for doubt in doubts if doubt])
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
