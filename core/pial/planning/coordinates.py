"""The systems in which a plan's points are typed and printed: the scanner's, AC-PC and MNI."""

from __future__ import annotations

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pial.errors import PialError
from pial.spatial.planes import along_ac_pc
from pial.study.layers import Layer
from pial.study.state import State
from pial.volume import Array

SCANNER, AC_PC, MNI = "Scanner", "AC-PC", "MNI"


@dataclass(frozen=True, eq=False)
class CoordinateSystem:
    """Coordinates in mm that rise to the right, the front and the top."""

    from_scanner: Callable[[ArrayLike], Array]
    to_scanner: Callable[[ArrayLike], Array]
    axes: Array
    """Unit rows in scanner RAS, from which a path's angles are measured."""
    note: str


def coordinate_systems(state: State) -> dict[str, CoordinateSystem]:
    """Return by name the systems that a study has. AC-PC needs its landmarks, and MNI the named cortex."""
    systems = {SCANNER: _rigid(np.eye(3), np.zeros(3), "The scan's own RAS mm.")}
    with contextlib.suppress(PialError):
        systems[AC_PC] = ac_pc_system(state)
    if state.anatomy is not None:
        axes, basis = (systems[AC_PC].axes, AC_PC) if AC_PC in systems else (np.eye(3), "the scanner's")
        note = f"Estimated by registration. Angles are from {basis} axes, and lengths are the patient's."
        systems[MNI] = CoordinateSystem(state.anatomy.to_mni.forward, state.anatomy.to_mni.backward, axes, note)
    return systems


def ac_pc_system(state: State) -> CoordinateSystem:
    """Return the system of the landmarks AC, PC and Midline, or raise `PialError` with what is amiss."""
    ac, pc, midline = map(state.plan.landmark, ("AC", "PC", "Midline"))
    if ac is None or pc is None:
        raise PialError("AC-PC coordinates need landmarks named AC and PC. Name the cortex, or place them by hand.")
    _, coronal, axial = along_ac_pc(ac, pc, midline)
    note = "From the mid-commissural point." + " Without a landmark Midline, the head is taken as not tilted." * (
        midline is None
    )
    return _rigid(np.array([axial.across, axial.up, coronal.up]), np.add(ac, pc) / 2, note)


def series_system(layer: Layer) -> CoordinateSystem:
    """Return the RAS mm of a layer's own file, in which a navigation system that has loaded it counts."""
    return _rigid(layer.transform[:3, :3].T, layer.transform[:3, 3], f"The own RAS mm of “{layer.name}”.")


def _rigid(axes: Array, origin: Array, note: str) -> CoordinateSystem:
    return CoordinateSystem(
        lambda points: np.subtract(points, origin) @ axes.T,
        lambda points: np.asarray(points) @ axes + origin,
        axes,
        note,
    )
