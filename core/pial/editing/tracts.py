"""The expert's steps for tracts: adding a diffusion series, tracking through segments, and importing streamlines."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import compress
from pathlib import Path

import numpy as np

from pial.analyses.tracts.placed import PlacedSeries, placed_series, require_series
from pial.analyses.tracts.tracking import LEAST_FA, Tracker, moved, nearest_voxels, touching
from pial.editing.layers import fitted_layer, new_state
from pial.editing.scan_choice import layer_name
from pial.errors import PialError
from pial.io.streamlines import read_streamlines
from pial.morphology.balls import dilate
from pial.progress import SILENT, Progress
from pial.spatial.transforms import apply_affine, shift_and_turn
from pial.study.diffusion import Diffusion
from pial.study.edits.draft import Change
from pial.study.edits.layers import add_layer
from pial.study.edits.segments import add_segment, look_inside
from pial.study.edits.writing import compute
from pial.study.kinds import TRACT
from pial.study.roles import DIFFUSION
from pial.study.state import BRAIN, State
from pial.study.tracts import LOOKS, packed, voxels_along
from pial.volume import Array, Mask, Volume

NEAR_MM = 5.0
_SEEDS = 4000
_HALF_STEP_MM = 0.99
"""A segment on finer voxels than a streamline's steps is widened by this, so that no step jumps over it."""
_MOST_IMPORTED = 100_000


@dataclass(frozen=True)
class Selection:
    """Which streamlines make a tract: those that run through and near some segments, by id, and avoid others."""

    through: tuple[int, ...] = ()
    near: tuple[int, ...] = ()
    avoided: tuple[int, ...] = ()
    least_fa: float = LEAST_FA
    most_degrees: float = 55.0
    least_mm: float = 30.0


def study_of_series(unweighted: Volume, diffusion: Diffusion) -> State:
    """Return a study whose reference image is the series' own unweighted one."""
    state = new_state(unweighted)
    return replace(state, layers=(replace(state.layers[0], role=DIFFUSION, diffusion=diffusion),))


def add_series(state: State, unweighted: Volume, diffusion: Diffusion, progress: Progress = SILENT) -> Change:
    """Register a series to the reference image, and return the change that adds it for the user to check."""
    fit = fitted_layer(state, unweighted, progress)
    return partial(
        add_layer, volume=unweighted, name=layer_name(unweighted), role=DIFFUSION, diffusion=diffusion, **fit
    )


def track_selection(state: State, selection: Selection, progress: Progress = SILENT) -> list[Array]:
    """Return the streamlines of a selection in the reference's RAS mm. They start in the segments to be met."""
    series, scan, random = require_series(state), state.scan, np.random.default_rng(0)

    def region(segment_id: int, mm: float) -> Mask:
        return dilate(state.mask(segment_id), scan.spacing, mm)

    wanted = [region(key, _HALF_STEP_MM) for key in selection.through] + [
        region(key, NEAR_MM) for key in selection.near
    ]
    if not wanted or not all(mask.any() for mask in wanted):
        return []
    voxels = np.concatenate([random.choice(np.argwhere(mask), _SEEDS // len(wanted)) for mask in wanted])
    seeds = scan.to_world(random.permutation(voxels) + random.uniform(-0.5, 0.5, voxels.shape))
    tracker, transform = Tracker(series.tensors, selection.least_fa), series.layer.transform
    seeds = apply_affine(np.linalg.inv(transform), seeds)
    lines = moved(tracker.track(seeds, selection.most_degrees, selection.least_mm, random, progress), transform)
    meets = [touching(lines, partial(_is_in, mask, scan)) for mask in wanted]
    misses = [~touching(lines, partial(_is_in, region(key, _HALF_STEP_MM), scan)) for key in selection.avoided]
    return list(compress(lines, np.all(meets + misses, axis=0)))


def add_tract(scan: Volume, name: str, lines: Sequence[Array]) -> Change:
    """Return the change that adds streamlines in the scan's RAS mm as a new segment."""
    streamlines = packed("", lines)
    voxels = voxels_along(streamlines, scan)

    def change(state: State) -> State:
        if state.scan is not scan:
            raise PialError("The tract was dropped because the reference image has changed. Make it again.")
        state = add_segment(state, name, kind=TRACT, streamlines=streamlines, **LOOKS)  # type: ignore[arg-type]
        return look_inside(compute(state, state.segments[-1].id, voxels))

    return change


def import_streamlines(path: Path, state: State, progress: Progress = SILENT) -> tuple[Change, list[str]]:
    """Return the change that adds a `.tck` or `.trk` file as a tract, and warnings."""
    lines, warnings = read_streamlines(path), []
    if len(lines) > _MOST_IMPORTED:
        raise PialError(f"{path}: holds {len(lines):,} streamlines, as a whole brain does; choose one tract's first")
    progress.report(0.5)
    if (series := placed_series(state)) is not None and _follows_unregistered(lines, series):
        lines = moved(lines, series.layer.transform)
        warnings.append(f"{path.name} follows the fibres of “{series.layer.name}”, so it is placed as that lies now.")
    points = np.concatenate(lines)
    if nearest_voxels(points, state.scan)[1].mean() < 0.5:
        raise PialError(f"{path}: most of its streamlines lie outside the scan, so they belong to another one")
    if not state.is_empty(BRAIN):
        outside = 1 - _is_in(dilate(state.mask(BRAIN), state.scan.spacing, 3.0), state.scan, points).mean()
        warnings += [f"{outside:.0%} of {path.name} lies outside the brain. It may belong to another scan."] * bool(
            outside > 0.05
        )
    return add_tract(state.scan, path.stem.replace("_", " "), lines), warnings


def _follows_unregistered(lines: list[Array], series: PlacedSeries) -> bool:
    """Return whether streamlines were tracked in the series as it came, and not in the reference image's space."""
    sampled, transform = lines[:: len(lines) // 500 + 1], series.layer.transform
    if max(shift_and_turn(transform, sampled[0][0])) < 0.5:
        return False

    def agreement(candidates: list[Array]) -> float:
        steps = np.concatenate([np.diff(line, axis=0) for line in candidates])
        voxels, is_on_grid = nearest_voxels(np.concatenate([line[1:] for line in candidates]), series.layer.volume)
        return float(np.abs((series.diffusion.fibres.reshape(-1, 3)[voxels] * steps).sum(axis=1)) @ is_on_grid)

    return agreement(sampled) > agreement(moved(sampled, np.linalg.inv(transform)))


def _is_in(mask: Mask, scan: Volume, points: Array) -> Mask:
    voxels, is_on_grid = nearest_voxels(points, scan)
    return is_on_grid & mask.ravel()[voxels]
