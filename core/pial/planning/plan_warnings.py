"""What a surgeon should know before trusting a plan's figures."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pial.analyses.regions.dkt import REGIONS
from pial.analyses.registry import VESSELS
from pial.analyses.staleness import outdated_results
from pial.errors import PialError
from pial.planning.lesion_planning import short_margins
from pial.planning.measuring import Encounter, encounters
from pial.planning.region_names import CENTRAL, region_encounters
from pial.planning.scalp import entry_on_scalp
from pial.progress import SILENT, Progress
from pial.study.kinds import VENTRICLE, VESSEL
from pial.study.plan import Mark
from pial.study.state import BRAIN, State

THICKEST_MM = 1.6
"""On thicker slices, half a slice is too large an error for figures that are given to a tenth of a mm."""

_CLOSE_MM, _ON_SCALP_MM = 2.0, 3.0


@dataclass(frozen=True)
class PathReview:
    """What a trajectory meets on its way, and the warnings that follow from that."""

    segments: list[Encounter]
    regions: list[Encounter]
    warnings: list[str]


def review_path(state: State, trajectory: Mark, progress: Progress = SILENT) -> PathReview:
    """Return the segments and regions along a trajectory, with the warnings about this path alone."""
    segments, regions = encounters(state, trajectory, progress), region_encounters(state, trajectory)
    hazards = [met for met in segments if met.is_avoided]
    central = [met for met in regions if met.name in {REGIONS[label].name for label in CENTRAL}]
    return PathReview(segments, regions, _near_misses(hazards + central) + _misplaced(state, trajectory, progress))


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
        own = [segment for segment in present if segment.kind == kind]
        if not own:
            lacking.append(title)
        elif not any(segment.role in found for segment in own):
            names = ", ".join(f"“{segment.name}” ({state.volume_ml(segment.id):.1f} ml)" for segment in own)
            warnings.append(
                f"The {title} are not segmented but for {names}, so clearance from the rest is not checked."
            )
    if lacking:
        warnings.insert(0, f"The {' and '.join(lacking)} are not segmented, so clearance from them is not checked.")
    return warnings


def plan_warnings(state: State, progress: Progress = SILENT) -> list[str]:
    """Return the warnings about the study and about each of its paths, which they name."""
    reviews = [(path, review_path(state, path, progress)) for path in state.plan.trajectories]
    return study_warnings(state) + [f"{path.name}: {text}" for path, review in reviews for text in review.warnings]


def _near_misses(hazards: Sequence[Encounter]) -> list[str]:
    return [
        f"It passes {met.passage.clearance_mm:.1f} mm from “{met.name}”."
        if met.passage.clearance_mm
        else f"It {'crosses' if met.passage.spans else 'touches'} “{met.name}”."
        for met in hazards
        if met.passage.clearance_mm < _CLOSE_MM
    ]


def _misplaced(state: State, trajectory: Mark, progress: Progress) -> list[str]:
    (entry, target), found = trajectory.points, []
    voxel = np.rint(state.scan.to_voxel(target)).astype(int)
    if (voxel < 0).any() or (voxel >= state.scan.shape).any():
        found.append("The target lies outside the scan.")
    elif not state.is_empty(BRAIN) and not state.segments_at(tuple(voxel.tolist())):
        found.append("The target lies outside the brain and every other segment.")
    try:
        on_scalp = entry_on_scalp(state, trajectory, progress)
    except PialError:
        return found
    beneath = math.dist(on_scalp, target) - math.dist(entry, target)
    if abs(beneath) > _ON_SCALP_MM:
        found.append(f"The entry lies {abs(beneath):.0f} mm {'beneath' if beneath > 0 else 'outside'} the scalp.")
    return found
