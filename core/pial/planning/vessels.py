"""Making a segment of the vessels from a contrast-enhanced layer."""

from __future__ import annotations

from pial.analyses.vessels.finding import BEYOND_BRAIN_MM, find_vessels
from pial.errors import PialError
from pial.morphology.balls import dilate
from pial.planning.segment_kinds import VESSELS_ROLE, is_marked_lesion
from pial.progress import SILENT, Progress
from pial.study.edits.segments import ensure_role, require_unlocked
from pial.study.edits.writing import compute
from pial.study.state import BRAIN, State
from pial.study.study import Edit
from pial.study.voxels import Block
from pial.volume import bounding_box

_COLOUR = "#ff8a1f"
_LEAST_SHARE = 0.0025
"""Of the brain. Flowing blood and fat give about 0.001 in a plain T1 scan, and contrast agent 0.007 to 0.03."""


def segment_vessels(state: State, layer_id: int, progress: Progress = SILENT) -> Edit:
    """Return the edit that stores the enhancing vessels of a layer, in and on the brain, as the segment Vessels.

    Segments marked as lesions are left out, since they enhance too. A second run keeps painted and erased voxels.
    """
    scan, layer, brain = state.scan, state.layer(layer_id), state.mask(BRAIN)
    if (box := bounding_box(brain, tuple(int(8 / step) + 1 for step in scan.spacing))) is None:
        raise PialError("Vessels are sought in and on the brain, so find the brain first.")
    if not layer.accepted:
        raise PialError(f"Look at how “{layer.name}” fits the scan, and accept it, before taking vessels from it.")
    searched = dilate(brain[box], scan.spacing, BEYOND_BRAIN_MM)
    for segment in state.own_segments:
        if is_marked_lesion(state, segment):
            searched &= ~state.mask(segment.id, box)
    image = state.layer_voxels(layer_id, progress.part(0, 0.2))[box]
    try:
        vessels = find_vessels(image, scan.spacing, brain[box], searched, progress.part(0.2, 1))
    except PialError as error:
        raise PialError(f"No vessels were found in “{layer.name}”: {error}.") from error
    if vessels.sum() < _LEAST_SHARE * brain.sum():
        raise PialError(f"No vessels were found in “{layer.name}”. They show in a T1 scan with contrast agent.")
    found = Block.at(box, vessels).trimmed()

    def store(now: State) -> State:
        now, segment_id = ensure_role(now, VESSELS_ROLE, "Vessels", _COLOUR, in_3d=True)
        require_unlocked(now, segment_id)
        return compute(now, segment_id, found)

    return Edit("Find the vessels", store)
