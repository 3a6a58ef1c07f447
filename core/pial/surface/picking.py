"""What lies under a click or inside a lasso in a 3D picture."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from pial.progress import SILENT, Progress
from pial.surface.camera import Camera, Clip, Size
from pial.surface.sections import sections_of
from pial.surface.stage import Body, Stage
from pial.volume import Array, Mask, Volume

SEE_THROUGH_BELOW = 0.6
"""A click passes a surface that is less opaque than this, if something solid lies behind it."""

_RAY_STEP_MM = 0.2
_SIGHT_MM, _FAR_MM = np.arange(6.0, 200.0, 3.0), 60.0


@dataclass(frozen=True, eq=False)
class Hit:
    """The RAS point under a click, and the body that it lies on; None for the cut face or a slice."""

    point: Array
    body: Body | None


def pick(stage: Stage, pixel: ArrayLike, size: Size, *, outermost: bool = False) -> Array | None:
    """Return the RAS point seen at a pixel: on a surface, the cut face or a slice. `outermost` stops at glass too."""
    hit = hit_at(stage, pixel, size, [body.key for body in stage.bodies] if outermost else ())
    return None if hit is None else hit.point


def hit_at(stage: Stage, pixel: ArrayLike, size: Size, stopping: Collection[int] = ()) -> Hit | None:
    """Return what is seen at a pixel. The bodies whose keys are in `stopping` take the click however faint they are."""
    origin, forward = stage.camera.unproject(pixel, size), stage.camera.axes[2]
    depths = (stage.corners - origin) @ forward
    ray = origin + np.outer(np.arange(depths.min() - 2, depths.max() + 2, _RAY_STEP_MM), forward)
    kept = np.ones(len(ray), bool) if stage.clip is None else stage.clip.height(ray) >= 0
    # Each is (whether the click may pass it, how far along the ray, the body). At a tie the sections come first.
    met: list[tuple[bool, int, Body | None]] = [
        (False, index, None)
        for section in sections_of(stage)
        for index in _crossings(section.plane.height(ray) >= 0)
        if kept[index] and section.covers(ray[index])
    ]
    for body in stage.bodies:
        if (inside := body.solid.contains(ray) & kept).any():
            met.append((body.opacity < SEE_THROUGH_BELOW and body.key not in stopping, int(inside.argmax()), body))
    if not met:
        return None
    _, index, nearest = min(met, key=lambda meeting: meeting[:2])
    return Hit(ray[index], nearest)


def is_hidden(stage: Stage, point: ArrayLike) -> bool:
    """Return whether a point lies some mm behind an opaque outer surface, or far behind a translucent one."""
    sight = np.asarray(point) - np.outer(_SIGHT_MM, stage.camera.axes[2])
    kept = np.ones(len(sight), bool) if stage.clip is None else stage.clip.height(sight) >= 0
    return any(
        (body.solid.contains(sight) & kept & ((body.opacity >= SEE_THROUGH_BELOW) | (_SIGHT_MM > _FAR_MM))).any()
        for body in stage.bodies
        if body.is_outer
    )


def _crossings(above: Mask) -> Array:
    """Return the indices of the samples on the upper side of each crossing."""
    before = np.flatnonzero(above[1:] != above[:-1])
    return before + ~above[before]


def lassoed(
    scan: Volume, mask: Mask, loop: Array, camera: Camera, size: Size, clip: Clip | None, progress: Progress = SILENT
) -> Mask:
    """Return the voxels of `mask` whose centres appear inside `loop` (pixels), at any depth that is not cut away."""
    import shapely

    region = shapely.make_valid(shapely.Polygon(loop), method="structure")
    shapely.prepare(region)
    caught = np.zeros_like(mask)
    for x in np.flatnonzero(mask.any(axis=(1, 2))):
        progress.report(x / len(mask))
        y, z = np.nonzero(mask[x])
        points = scan.to_world(np.column_stack([np.full_like(y, x), y, z]))
        inside = shapely.contains_xy(region, *camera.project(points, size).T)
        caught[x, y, z] = inside if clip is None else inside & (clip.height(points) >= 0)
    return caught
