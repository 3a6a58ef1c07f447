"""The side of the head on which each lesion lies, in words, so that this never rests on a picture alone."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from pial.analyses.brain.hemispheres import left_side
from pial.planning.vault import trusted_fit
from pial.priors.atlas import lookup
from pial.progress import SILENT, Progress
from pial.study.state import BRAIN, State
from pial.surface.camera import THREE_QUARTER, Point, as_point, unit
from pial.surface.stage import LesionPlace
from pial.volume import Array

_ALL, _MOST = 0.95, 0.7
"""The shares of a lesion's voxels from which it is called wholly or mostly on one side."""
_VIEWPOINTS = ("the left", "the right"), ("behind", "the front"), ("below", "above")
_NAMED_FROM = 0.37


def side_in_words(state: State, segment_id: int, progress: Progress = SILENT) -> str:
    """Return "left side", "mostly right side", "both sides" and so on, or "" if the midline is not known.

    The midline is the brain's own, since a head may lie anywhere in the scanner.
    """
    voxels = _some_voxels(state, segment_id)
    if (fit := trusted_fit(state, progress)) is not None:
        on_left = np.mean(lookup.to_atlas(fit, voxels)[0] < 0)
    elif not state.is_empty(BRAIN):
        on_left = np.mean(left_side(state.scan, state.mask(BRAIN), None)[tuple(voxels.T)])
    else:
        return ""
    share, side = max((on_left, "left side"), (1 - on_left, "right side"))
    return side if share >= _ALL else f"mostly {side}" if share >= _MOST else "both sides"


def lesion_places(state: State, progress: Progress = SILENT) -> tuple[LesionPlace, ...]:
    """Return the place of each lesion that has voxels, from the largest."""
    lesions = [one for one in state.own_segments if one.is_lesion and not state.is_empty(one.id)]
    places = []
    for lesion in sorted(lesions, key=lambda lesion: -state.volume_ml(lesion.id)):
        points = state.scan.to_world(_some_voxels(state, lesion.id))
        radius_mm = float(np.percentile(np.linalg.norm(points - points.mean(axis=0), axis=1), 95))
        side = side_in_words(state, lesion.id, progress)
        places.append(LesionPlace(lesion.name, side, as_point(points.mean(axis=0)), radius_mm))
    return tuple(places)


def first_direction(places: tuple[LesionPlace, ...], middle: Point) -> Point:
    """Return the line of sight of a three-quarter view from the largest lesion's side, and from its end of the head."""
    if not places:
        return THREE_QUARTER
    (rightward, backward, downward), (_, forward_mm, _) = THREE_QUARTER, np.subtract(places[0].centre, middle)
    is_right = "right" in places[0].side if places[0].side else places[0].centre[0] > middle[0]
    return -rightward if is_right else rightward, backward if forward_mm >= 0 else -backward, downward


def seen_from(line_of_sight: ArrayLike) -> str:
    """Return from where a 3D view looks, as in "Seen from the left and behind"."""
    towards_eye = -unit(line_of_sight)
    # The side comes first, since it is what must not be mistaken.
    axes = [axis for axis in (0, *1 + np.argsort(-np.abs(towards_eye[1:]))) if abs(towards_eye[axis]) > _NAMED_FROM][:2]
    return f"Seen from {' and '.join(_VIEWPOINTS[axis][int(towards_eye[axis] > 0)] for axis in axes)}"


def _some_voxels(state: State, segment_id: int) -> Array:
    block = state.block(segment_id)
    voxels = np.argwhere(state.mask(segment_id, block.box)) + block.origin
    return voxels[:: len(voxels) // 5000 + 1]
