"""What a surgeon should know before trusting a plan's figures."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from pial.analyses.measures import brain_measures
from pial.analyses.regions.dkt import REGIONS
from pial.analyses.registry import TRACTS, VESSELS
from pial.analyses.staleness import outdated_results
from pial.analyses.vessels.analysis import EXPECTED_SINUSES
from pial.errors import PialError
from pial.planning.craniotomy import review_openings
from pial.planning.lesion_planning import short_margins
from pial.planning.measuring import Encounter, encounters
from pial.planning.region_names import CENTRAL, region_encounters
from pial.planning.routes import route_faults
from pial.planning.segment_kinds import has_sinuses
from pial.planning.vault import WITHOUT_ATLAS, find_scalp
from pial.progress import SILENT, Progress
from pial.study.kinds import TRACT, VENTRICLE, VESSEL
from pial.study.plan import Mark
from pial.study.state import BRAIN, State
from pial.study.tracts import LIMITS, diffusion_layer

THICKEST_MM = 1.6
"""On thicker slices, half a slice is too large an error for figures that are given to a tenth of a mm."""

_CLOSE_MM, _ON_SCALP_MM = 2.0, 3.0


@dataclass(frozen=True)
class PathReview:
    """What a trajectory meets on its way, and the warnings that follow from that."""

    segments: list[Encounter]
    regions: list[Encounter]
    warnings: list[str]

    @property
    def hazards(self) -> list[Encounter]:
        """What it should keep clear of: the avoided segments and the central gyri."""
        central = {REGIONS[label].name for label in CENTRAL}
        return [met for met in self.segments if met.is_avoided] + [met for met in self.regions if met.name in central]

    @property
    def nearest_hazard(self) -> Encounter | None:
        """The hazard that it comes closest to, if there is any."""
        return min(self.hazards, key=lambda met: met.passage.clearance_mm, default=None)


def review_path(state: State, trajectory: Mark, progress: Progress = SILENT) -> PathReview:
    """Return the segments and regions along a trajectory, with the warnings about this path alone."""
    met = PathReview(encounters(state, trajectory, progress), region_encounters(state, trajectory), [])
    near_misses = [hazard.sentence for hazard in met.hazards if hazard.passage.clearance_mm < _CLOSE_MM]
    return replace(met, warnings=near_misses + _misplaced(state, trajectory, progress))


def thick_slice_warning(state: State) -> str:
    """Return the warning that the scan's voxels are too large for a plan's figures, or "" if they are not."""
    if (thickness := max(state.scan.spacing)) <= THICKEST_MM:
        return ""
    return (
        f"The slices are {thickness:.1f} mm thick. Depths, margins and clearances may be off by {thickness / 2:.1f} mm "
        "or more, and small vessels may not show."
    )


def study_warnings(state: State) -> list[str]:
    """Return the warnings that hold for every path of a study."""
    vessels = state.result(VESSELS)
    warnings = [
        *(outdated.message for outdated in outdated_results(state)),
        thick_slice_warning(state),
        *_unsegmented_hazards(state),
        state.anatomy.doubt if state.anatomy else "",
        *(finding.message for finding in (vessels.findings if vessels else ())),
        *_tract_warnings(state),
        *(f"“{margin.name}” is out of date: add the margin again." for margin in short_margins(state)),
        *(
            f"The fit of “{layer.name}” to the scan has not been accepted."
            for layer in state.visit_layers
            if not layer.accepted
        ),
    ]
    return [warning for warning in warnings if warning]


def _unsegmented_hazards(state: State) -> list[str]:
    """Only an analysis looks for all of a kind. What the user outlined or imported may be any small part of it."""
    found = {role for result in state.shown_results for role in result.segments}
    present = [segment for segment in state.own_segments if not state.is_empty(segment.id)]
    lacking, warnings = [], []
    for title, kind in (("ventricles", VENTRICLE), ("vessels", VESSEL)):
        own = [segment for segment in present if segment.kind == kind and segment.role != EXPECTED_SINUSES]
        if not own:
            lacking.append(title)
        elif not any(segment.role in found for segment in own):
            names = ", ".join(f"“{segment.name}” ({state.volume_ml(segment.id):.1f} ml)" for segment in own)
            warnings.append(
                f"The {title} are not segmented but for {names}, so clearance from the rest is not checked."
            )
    if state.with_role(VESSELS) and not has_sinuses(state):
        lacking.append("dural sinuses")
    if lacking:
        warnings.insert(0, f"The {' and '.join(lacking)} are not segmented, so clearance from them is not checked.")
    return warnings


def _tract_warnings(state: State) -> list[str]:
    """A tract that was not found is missing from a path's clearances, where its absence would look like safety."""
    result, series = state.result(TRACTS), diffusion_layer(state)
    has_tracts = any(segment.kind == TRACT for segment in state.own_segments)
    if result is not None:
        return [*(finding.message for finding in result.findings), LIMITS]
    if series is None or series.diffusion is None:
        return [LIMITS] * has_tracts
    unsought = "The motor, language and visual tracts have not been sought, so clearance from them is not checked."
    return [unsought, *([*(finding.message for finding in series.diffusion.findings), LIMITS] * has_tracts)]


def brain_warnings(state: State, progress: Progress = SILENT) -> list[str]:
    """Return the doubts about the scan and its brain."""
    if state.is_empty(BRAIN):
        return list(state.scan.warnings)
    progress.check()
    return [finding.message for finding in brain_measures(state).quality.findings]


def opening_warnings(state: State, progress: Progress = SILENT) -> list[str]:
    """Return the warnings about each flap and burr hole, which they name."""
    try:
        reviews = review_openings(state, progress)
    except PialError as error:
        return [f"The flaps and burr holes are left out. {error}"]
    return [f"{review.opening.mark.name}: {text}" for review in reviews for text in review.warnings]


def plan_warnings(state: State, progress: Progress = SILENT) -> list[str]:
    """Return the warnings about the study, and about each of its paths and openings, which they name."""
    reviews = [(path, review_path(state, path, progress)) for path in state.plan.trajectories]
    of_paths = [f"{path.name}: {text}" for path, review in reviews for text in review.warnings]
    return study_warnings(state) + of_paths + opening_warnings(state, progress)


def _misplaced(state: State, trajectory: Mark, progress: Progress) -> list[str]:
    (entry, target), found = trajectory.points, []
    voxel = np.rint(state.scan.to_voxel(target)).astype(int)
    if (voxel < 0).any() or (voxel >= state.scan.shape).any():
        found.append("The target lies outside the scan.")
    elif not state.is_empty(BRAIN) and not state.segments_at(tuple(voxel.tolist())):
        found.append("The target lies outside the brain and every other segment.")
    if entry == target or (scalp := find_scalp(state, progress)) is None:
        return found
    if (on_skin := scalp.along(target, np.subtract(entry, target))) is None:
        return [*found, "Its line does not meet the scalp within the scan."]
    beneath = math.dist(on_skin, target) - math.dist(entry, target)
    if abs(beneath) > _ON_SCALP_MM:
        found.append(f"The entry lies {abs(beneath):.0f} mm {'beneath' if beneath > 0 else 'outside'} the scalp.")
    if fault := scalp.faults(on_skin)[0]:
        found.append(f"It enters {fault}.")
    if scalp.fit is None:
        return found + [WITHOUT_ATLAS] * state.settings.use_atlas
    return found + [text for text, is_so in route_faults(state.scan, scalp.fit, on_skin, target).items() if is_so[0]]
