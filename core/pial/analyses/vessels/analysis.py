"""The enhancing vessels in and on the brain, as an analysis."""

from __future__ import annotations

from pial.analyses.analysis import Analysis, FoundSegment, Inputs, NoSettings, Outputs
from pial.analyses.brain.needs import BRAIN_MASK
from pial.analyses.needs import LESIONS, image
from pial.analyses.registry import VESSELS
from pial.analyses.vessels.finding import BEYOND_BRAIN_MM, find_vessels
from pial.errors import PialError
from pial.findings import Finding
from pial.morphology.balls import dilate
from pial.progress import Progress
from pial.study.kinds import VESSEL
from pial.study.roles import CONTRAST_T1
from pial.study.voxels import Block
from pial.volume import bounding_box

ENHANCED = image(CONTRAST_T1, or_scan=True)

_COLOUR = "#ff8a1f"
_LEAST_SHARE = 0.0025
"""Of the brain. Flowing blood and fat give about 0.001 in a plain T1 scan, and contrast agent 0.007 to 0.03."""
_THICKEST_MM = 2.5


def _run(inputs: Inputs, _settings: NoSettings, progress: Progress) -> Outputs:
    """Lesions are left out, since they enhance too."""
    scan, enhanced, brain, lesions = inputs.scan, inputs[ENHANCED], inputs[BRAIN_MASK], inputs[LESIONS]
    assert enhanced is not None
    name = enhanced.layer.name
    if (box := bounding_box(brain, tuple(int(8 / step) + 1 for step in scan.spacing))) is None:
        raise PialError("Vessels are sought in and on the brain, and no brain was found.")
    searched = dilate(brain[box], scan.spacing, BEYOND_BRAIN_MM)
    if lesions is not None:
        searched &= ~lesions[box]
    values = enhanced.on_grid(progress.part(0, 0.2))[box]
    try:
        vessels = find_vessels(values, scan.spacing, brain[box], searched, progress.part(0.2, 1))
    except PialError as error:
        raise PialError(f"No vessels were found in “{name}”: {error}.") from error
    if vessels.sum() < _LEAST_SHARE * brain.sum():
        raise PialError(f"No vessels were found in “{name}”. They show in a T1 scan with contrast agent.")
    found = FoundSegment(VESSELS, "Vessels", Block.at(box, vessels).trimmed(), VESSEL, _COLOUR, {"in_3d": True})
    thick = Finding(
        "The contrast T1 has thick slices: its vessels are incomplete, and partly dura.", kind="thick-slices"
    )
    return Outputs((found,), findings=(thick,) * (max(enhanced.layer.volume.spacing) > _THICKEST_MM))


ANALYSIS = Analysis(
    VESSELS,
    "Vessels",
    1,
    (ENHANCED, BRAIN_MASK, LESIONS),
    NoSettings,
    _run,
    action="Find the vessels",
    limits="Only vessels that enhance are found.",
)
