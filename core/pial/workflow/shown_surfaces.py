"""Which solids a study shows in 3D, and what each is made from."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from pial.progress import SILENT, Progress
from pial.study.plan import MARK_COLOURS, Hemisphere, Mark, SceneView
from pial.study.state import BRAIN, Segment, State
from pial.study.voxels import PAINTED
from pial.surface.camera import Point, as_point, unit
from pial.surface.skin import skin_solid
from pial.surface.solid import Solid, make_solid, sample
from pial.surface.stage import Body, Rod
from pial.tissue.model import CSF, GREY, OTHER
from pial.volume import Array, Box, Mask

SKIN, VOLUME = -1, -2
"""The keys of the parts that are no segments."""

VOLUME_MEDIAN = 150
"""Intensities for volume rendering are scaled so that the brain's median is this byte."""

_CORTEX_COLOUR = "#f0cdbb"
_FAINT_GREY, _FULL_GREY = 0.3, 0.8

_HANDLE_MM = 25.0


@dataclass(frozen=True)
class Part:
    """A solid to show. Two parts are equal when their solids would be the same."""

    key: int
    made_from: tuple[object, ...]
    hemisphere: Hemisphere = "both"


def shown_parts(state: State, view: SceneView) -> list[Part]:
    keys = [each.id for each in state.segments if each.in_3d or (each.id == BRAIN and view.volume)]
    parts = [Part(key, _sources(state, key), view.hemisphere if is_of_brain(state, key) else "both") for key in keys]
    if view.volume:
        parts.append(Part(VOLUME, _sources(state, BRAIN), view.hemisphere))
    return [*parts, Part(SKIN, (state.scan,))] if view.skin else parts


def build_part(state: State, part: Part, progress: Progress = SILENT) -> Solid | None:
    if part.key == SKIN:
        return skin_solid(state.scan, progress)
    segment_id = BRAIN if part.key == VOLUME else part.key
    if state.is_empty(segment_id):
        return None
    mask = shown_voxels(state, segment_id, part.hemisphere)
    if segment_id != BRAIN:
        is_tissue = is_of_brain(state, segment_id)
        return make_solid(state.scan, mask, blur=0.7 if is_tissue else 0.9, keep_thin=not is_tissue, progress=progress)
    solid = make_solid(state.scan, _cortex(state, mask), blur=0.7, keep_thin=False, progress=progress)
    return _intensities(state, solid, progress) if part.key == VOLUME and solid is not None else solid


def shown_voxels(state: State, segment_id: int, hemisphere: Hemisphere) -> Mask:
    mask = state.mask(segment_id)
    if hemisphere == "both" or not is_of_brain(state, segment_id):
        return mask
    from pial.brain.hemispheres import left_side

    return mask & (left_side(state.scan, state.mask(BRAIN), state.head) == (hemisphere == "left"))


def is_of_brain(state: State, segment_id: int) -> bool:
    return BRAIN in (segment_id, state.segment(segment_id).within)


def colour_in_3d(segment: Segment) -> str:
    """The brain's first colour suits an outline. Until it is changed, the surface has the colour of cortex."""
    return _CORTEX_COLOUR if (segment.id, segment.colour) == (BRAIN, State.segments[0].colour) else segment.colour


def bodies(state: State, view: SceneView, solids: Mapping[int, Solid | None]) -> tuple[Body, ...]:
    """The solids that are ready, in the study's colours."""
    found = []
    for each in state.segments:
        as_volume = each.id == BRAIN and view.volume
        if (solid := solids.get(each.id)) is not None and (as_volume or (each.in_3d and each.opacity_3d > 0)):
            found.append(
                Body(solid, colour_in_3d(each), each.opacity_3d, is_of_brain(state, each.id), is_drawn=not as_volume)
            )
    if view.skin and view.skin_opacity > 0 and (skin := solids.get(SKIN)) is not None:
        found.append(Body(skin, view.skin_colour, view.skin_opacity, is_outer=True))
    return tuple(found)


def rods(marks: Iterable[Mark]) -> tuple[Rod, ...]:
    """A trajectory is a probe with a handle outside its entry point. The other marks are balls joined by wires."""
    found = []
    for mark in marks:
        colour, first, last = MARK_COLOURS[mark.kind], mark.points[0], mark.points[-1]
        if mark.kind == "trajectory" and first != last:
            found += [Rod(first, last, 0.8, colour), Rod(handle_end(mark), first, 1.3, colour)]
        else:
            found += [Rod(*ends, 0.35, colour) for ends in zip(mark.points, mark.points[1:], strict=False)]
        found += [Rod(point, point, 1.0 if mark.kind in ("ruler", "angle") else 1.9, colour) for point in mark.points]
    return tuple(found)


def handle_end(trajectory: Mark) -> Point:
    entry, target = trajectory.points
    return entry if entry == target else as_point(entry + _HANDLE_MM * unit(np.subtract(entry, target)))


def _sources(state: State, segment_id: int) -> tuple[object, ...]:
    tissues = [(each.kind, state.block(BRAIN + each.value)) for each in state.classes] if segment_id == BRAIN else []
    return (state.scan, *state.blocks(segment_id), *tissues)


def _cortex(state: State, mask: Mask) -> Array:
    """The brain's mask includes the fluid in its sulci, so its gyri show only once that is taken away."""
    box = state.block(BRAIN).box
    kinds, shares = state.tissues()[box], np.zeros(mask.shape, np.float32)
    shares[box] = mask[box] & (kinds != CSF) & (kinds != OTHER)
    grey = mask[box] & (kinds == GREY)
    shares[box][grey] = _grey_shares(state, box, grey, kinds == CSF)
    return shares


def _grey_shares(state: State, box: Box, grey: Mask, fluid: Mask) -> Array | float:
    """Grey matter that looks partly like CSF counts for less, which opens the sulci that partial volume closes."""
    if not (grey.any() and fluid.any()):
        return _FULL_GREY
    image = state.scan.data[box] if state.gain is None else state.scan.data[box] / state.gain.within(box)
    values = image[grey].astype(np.float32)
    usual, of_fluid = float(np.median(values[::5])), float(np.median(image[fluid][::5]))
    shares = np.clip(
        _FULL_GREY * (1 - 1.6 * (usual - values) / ((usual - of_fluid) or np.inf)), _FAINT_GREY, _FULL_GREY
    )
    # What was painted by hand must show, whatever it looks like.
    return np.where(_painted(state, box)[grey], _FULL_GREY, shares)


def _painted(state: State, box: Box) -> Mask:
    ids = BRAIN, *(BRAIN + each.value for each in state.classes if each.kind == GREY)
    return np.logical_or.reduce([state.block(each).read(box) == PAINTED for each in ids])


def _intensities(state: State, brain: Solid, progress: Progress) -> Solid:
    """The scan on the brain's own grid, fading to nothing outside it."""
    values = np.zeros(brain.values.shape, np.float32)
    for x, field in enumerate(brain.values):
        progress.check()
        y, z = np.nonzero(field)
        points = np.column_stack([np.full_like(y, x), y, z]) @ brain.affine[:3, :3].T + brain.affine[:3, 3]
        values[x, y, z] = sample(state.scan.data, state.scan.affine, points) * np.minimum(field[y, z] / 150, 1)
    median = np.median(values[brain.values >= min(150, brain.values.max())][::7])
    return Solid(np.clip(values * (VOLUME_MEDIAN / (median or 1)), 0, 255).astype(np.uint8), brain.affine)
