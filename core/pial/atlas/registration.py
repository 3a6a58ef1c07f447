"""Laying the atlas on a scan: search for the head, fit an affine, verify it, and warp."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from threadpoolctl import threadpool_limits

from pial.atlas import maps, search, space
from pial.atlas.alignment import Warp, fit_affine
from pial.atlas.appearance import learn_evidence
from pial.atlas.likelihood import class_priors
from pial.atlas.model import AtlasFit
from pial.atlas.reduced import Reduced, reduce_scan
from pial.progress import SILENT, Progress
from pial.volume import Array, Mask, Volume

WAVELENGTH_MM, STIFFNESS = 20.0, 100.0
MARGIN_MM = 13.0
"""How far beyond the brain the scan is looked at: through the skull into the scalp, but not the face or neck."""

_CONVINCING = 0.22
_TRIED_POSES = 3
_FEWEST_POINTS = 1000


@dataclass(frozen=True, eq=False)
class _Samples:
    """The scan's values at the chosen nodes of a grid in the atlas's space."""

    chosen: Mask
    values: Array

    @classmethod
    def of(cls, atlas: maps.Atlas, image: Reduced, pose: Array, step_mm: float) -> _Samples:
        chosen = atlas.near_brain(step_mm, MARGIN_MM)
        values = image.at(space.transform(pose, space.node_points(chosen)))
        chosen[chosen] = known = np.isfinite(values)
        return cls(chosen, values[known])


def register_atlas(
    scan: Volume, *, brain: Mask | None = None, exclude: Mask | None = None, progress: Progress = SILENT
) -> AtlasFit | None:
    """Fit the atlas to a head or a stripped brain of any contrast. None if nothing like a head is in view.

    If `brain` is given, nothing outside it is looked at. Voxels in `exclude` play no part.
    """
    progress.report(0, "Finding the head")
    atlas, image = maps.load_atlas(), reduce_scan(scan, brain, exclude)
    # The matrices are small, and BLAS's threads would only spin against ours.
    with threadpool_limits(1, "blas"):
        pose = _find_pose(atlas, image, progress.part(0.1, 0.5, "Finding the head"))
        if pose is None:
            return None
        warp, score = _deform(atlas, image, pose, progress.part(0.5, 1, "Fitting the atlas"))
    return AtlasFit(np.linalg.inv(pose) @ scan.affine, warp.nodes(), score)


def _deform(atlas: maps.Atlas, image: Reduced, pose: Array, progress: Progress) -> tuple[Warp, float]:
    """The warp, and how much of the brain it explains. Each round learns the scan's appearance afresh."""
    warp = Warp(WAVELENGTH_MM, STIFFNESS)
    rounds = ((atlas.coarse_classes, 4.5, 8), (atlas.classes, 4.5, 8), (atlas.classes, 3.0, 10))
    for done, (classes, step_mm, steps) in enumerate(rounds):
        progress.report(done / len(rounds))
        samples = _Samples.of(atlas, image, pose, step_mm)
        points = warp.moved(samples.chosen)
        evidence, corrected = learn_evidence(samples.values, points, class_priors(classes, points))
        warp.fit(classes, samples.chosen, evidence, steps, progress)
    return warp, _explained(atlas, warp.moved(samples.chosen), corrected)


def _find_pose(atlas: maps.Atlas, image: Reduced, progress: Progress) -> Array | None:
    """Search ever more widely, until a pose explains the inside of the brain and not just the shape of the head."""
    finder = search.PoseSearch(atlas, image)
    best, best_score = None, 0.0
    searches = (search.usual_turns, search.tilted_turns, search.quarter_turns)
    for done, turns in enumerate(searches):
        progress.report(done / len(searches))
        for pose in _distinct(finder.best_poses(turns(), progress))[:_TRIED_POSES]:
            pose, score = _settle(atlas, image, pose, progress)
            if score > best_score:
                best, best_score = pose, score
            if best_score >= _CONVINCING:
                return best
    return best


def _distinct(poses: list[Array]) -> list[Array]:
    """Without those that place the brain within a centimetre of an earlier one."""
    landmarks = space.BRAIN_CENTRE[:, None] + 60 * np.hstack([np.eye(3), -np.eye(3)])
    kept: list[Array] = []
    for pose in poses:
        if all(np.linalg.norm(space.transform(pose - other, landmarks), axis=0).max() > 10 for other in kept):
            kept.append(pose)
    return kept


def _settle(atlas: maps.Atlas, image: Reduced, pose: Array, progress: Progress) -> tuple[Array, float]:
    """The affine of highest likelihood near `pose`, and how much of the brain it explains."""
    for classes in (atlas.coarse_classes, atlas.classes):
        samples = _Samples.of(atlas, image, pose, 6.0)
        if len(samples.values) < _FEWEST_POINTS:
            return pose, 0.0
        points = space.node_points(samples.chosen)
        evidence, corrected = learn_evidence(samples.values, points, class_priors(classes, points))
        move = fit_affine(classes, points, evidence, 8, progress)
        pose = pose @ np.linalg.inv(move)
    return pose, _explained(atlas, space.transform(move, points), corrected) if search.is_head_sized(pose) else 0.0


def _explained(atlas: maps.Atlas, points: Array, values: Array) -> float:
    """The share of the variance well inside the brain that the atlas's CSF, grey and white matter explain.

    Any round object matches the outline of a head, but only a brain matches this.
    """
    inside = space.sample(atlas.brain, points) > 0.95 * maps.CERTAIN
    values = np.minimum(values[inside], 2.5)
    if len(values) < _FEWEST_POINTS / 10 or values.std() < 1e-3:
        return 0.0
    priors = class_priors(atlas.classes, points[:, inside])
    columns = np.column_stack([priors[:, maps.VENTRICLE :], np.ones(len(values))])
    residual = values - columns @ np.linalg.lstsq(columns, values)[0]
    return float(1 - residual.var() / values.var())
