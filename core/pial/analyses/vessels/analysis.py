"""The enhancing vessels and the dural sinuses, as an analysis."""

from __future__ import annotations

from pial.analyses.analysis import Analysis, FoundSegment, Inputs, NoSettings, Outputs
from pial.analyses.brain.needs import BRAIN_MASK, PRIORS
from pial.analyses.needs import LESIONS, image
from pial.analyses.registry import VESSELS
from pial.analyses.vessels.pipeline import find_vessels_and_sinuses
from pial.errors import PialError
from pial.findings import Finding
from pial.progress import Progress
from pial.study.kinds import VESSEL
from pial.study.roles import CONTRAST_T1, DIFFUSION, FLAIR, T2, role_of
from pial.study.voxels import Block

ENHANCED = image(CONTRAST_T1, or_scan=True)
SINUSES, EXPECTED_SINUSES = "sinuses", "expected sinuses"
"""The roles of two of its segments. That of the third is the analysis's name."""
THICK_SLICES = "thick-slices"

_THICKEST_MM = 2.5
_THICK = "The contrast T1 has thick slices: its vessels are incomplete, and partly dura."


def _run(inputs: Inputs, _settings: NoSettings, progress: Progress) -> Outputs:
    """Lesions are left out, since they enhance too."""
    enhanced, priors = inputs[ENHANCED], inputs[PRIORS]
    assert enhanced is not None
    values, masks = enhanced.on_grid(progress.part(0, 0.2)), (inputs[BRAIN_MASK], inputs[LESIONS])
    seems_t1 = role_of(enhanced.layer) not in (T2, FLAIR, DIFFUSION)
    try:
        found = find_vessels_and_sinuses(
            values, inputs.scan.spacing, *masks, priors, progress.part(0.2, 1), seems_t1=seems_t1
        )
    except PialError as error:
        raise PialError(f"No vessels were found in “{enhanced.layer.name}”: {error}.") from error
    faint = {"filled": False, "opacity_3d": 0.45}
    segments = tuple(
        FoundSegment(role, name, Block.of(mask), VESSEL, colour, {"in_3d": True, **looks})
        for role, name, mask, colour, looks in (
            (VESSELS, "Vessels", found.vessels, "#d81b4a", {}),
            (SINUSES, "Dural sinuses", found.sinuses, "#3d7bff", {}),
            (EXPECTED_SINUSES, "Dural sinuses (expected)", found.expected_sinuses, "#8fd3e8", faint),
        )
        if mask.any()
    )
    is_thick = found.vessels.any() and max(enhanced.layer.volume.spacing) > _THICKEST_MM
    return Outputs(segments, findings=found.findings + (Finding(_THICK, kind=THICK_SLICES),) * bool(is_thick))


ANALYSIS = Analysis(
    VESSELS,
    "Vessels",
    1,
    (ENHANCED, BRAIN_MASK, PRIORS, LESIONS),
    NoSettings,
    _run,
    action="Find the vessels",
    limits="Only vessels that enhance are found, and thin ones are missed. Dura and choroid plexus may be included.",
)
