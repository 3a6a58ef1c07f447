"""The shapes of a craniotomy's flaps and burr holes: on the scalp, and cut straight in from there."""

from __future__ import annotations

import weakref
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import ndimage

from pial.morphology.balls import dilate
from pial.planning.vault import Scalp
from pial.spatial.resampling import resample
from pial.spatial.transforms import apply_affine
from pial.study.plan import Mark
from pial.surface.camera import Camera
from pial.surface.projection import exit_points
from pial.surface.solid import Solid
from pial.volume import Array, Mask, Volume

DEPTH_MM = 30.0
"""Scalp, muscle and skull together are no thicker than this, so an opening reaches this far under its rim."""

_OUTLINE_POINTS = 96
_UNDER_SKIN_MM = 8.0
_TEMPLATE_MM, _TEMPLATE_VOXEL_MM = 3.0, 0.6
_ROUND_BRAIN_MM = 4.0
_MOST_KEPT = 100

_recent: weakref.WeakKeyDictionary[Scalp, dict[Mark, Opening]] = weakref.WeakKeyDictionary()


@dataclass(frozen=True, eq=False)
class Opening:
    """A flap or a burr hole. Its `outline`, shape (n, 3), is a closed line on the skin."""

    mark: Mark
    outline: Array
    centre: Array
    """On the skin."""
    outward: Array
    """The unit normal of the scalp, along which it is cut."""

    @cached_property
    def axes(self) -> Array:
        """Unit rows, as someone who looks into the opening has them: right, up and inward."""
        return Camera().facing(-self.outward).axes

    @cached_property
    def region(self) -> Any:
        """The outline as a polygon of shapely's, in the first two coordinates of `locate`."""
        import shapely

        region = shapely.make_valid(shapely.Polygon(self.locate(self.outline)[:, :2]), method="structure")
        shapely.prepare(region)
        return region

    @property
    def size_mm(self) -> tuple[float, float]:
        """The greatest length of the outline, and its width across that."""
        return length_and_width(self.locate(self.outline)[:, :2])

    def moved(self, transform: Array) -> Opening:
        """Return the shape carried by a rigid transform of RAS mm. Its mark stays as it is."""
        outline, centre = apply_affine(transform, self.outline), apply_affine(transform, self.centre)
        return Opening(self.mark, outline, centre, transform[:3, :3] @ self.outward)

    def locate(self, points: ArrayLike) -> Array:
        """Return RAS points as mm from the centre along `axes`."""
        return np.subtract(points, self.centre) @ self.axes.T

    def covers(self, points: ArrayLike, depth_mm: float = DEPTH_MM) -> Mask:
        """Return whether RAS points lie within the outline, down to `depth_mm` under its lowest point."""
        import shapely

        across, up, inward = np.moveaxis(self.locate(points), -1, 0)
        return shapely.contains_xy(self.region, across, up) & (inward < self._lowest_mm + depth_mm)

    def beneath(self, points: Array) -> Array:
        """Return those of some RAS points that lie no deeper than the opening goes, in the plane of `region`."""
        located = self.locate(points)
        return located[located[:, 2] < self._lowest_mm + DEPTH_MM, :2]

    def distance_mm(self, points: Array) -> float:
        """Return how far beside the opening the nearest of some points lies: 0 under it, infinite if all are deep."""
        import shapely

        near = self.beneath(points)
        return float(shapely.distance(self.region, shapely.multipoints(near))) if len(near) else np.inf

    @property
    def _lowest_mm(self) -> float:
        return float(self.locate(self.outline)[:, 2].max())


def flap_curve(corners: ArrayLike) -> Array:
    """Return the smooth closed line through a flap's corners. It runs near the skin, but not on it."""
    from scipy.interpolate import CubicSpline

    closed = np.vstack([corners, np.asarray(corners)[:1]])
    # Steps of the root of each side's length keep the curve from looping where corners crowd (Lee 1989).
    knots = np.append(0, np.sqrt(np.linalg.norm(np.diff(closed, axis=0), axis=1) + 1e-6).cumsum())
    return CubicSpline(knots, closed, bc_type="periodic")(np.linspace(0, knots[-1], _OUTLINE_POINTS + 1))


def opening_of(scalp: Scalp, mark: Mark) -> Opening:
    """Return the shape of a flap or a burr hole. Recent ones are kept: the 3D view asks at every turn of the camera."""
    known = _recent.setdefault(scalp, {})
    if (opening := known.get(mark)) is None:
        if len(known) > _MOST_KEPT:
            known.clear()
        opening = known[mark] = _shape_of(scalp, mark)
    return opening


def _shape_of(scalp: Scalp, mark: Mark) -> Opening:
    outward, middle = scalp.outward(mark.points), np.mean(mark.points, axis=0)
    if mark.kind == "flap":
        line = flap_curve(mark.points)
        # Corners may crowd on one side, so each stretch of the rim counts by its length.
        middle = np.average((line[1:] + line[:-1]) / 2, 0, np.linalg.norm(np.diff(line, axis=0), axis=1) + 1e-9)
    else:
        turns = np.linspace(0, 2 * np.pi, _OUTLINE_POINTS // 3 + 1)
        ring = np.column_stack([np.cos(turns), np.sin(turns)]) @ Camera().facing(outward).axes[:2]
        line = middle + max(mark.width_mm, 1.0) / 2 * ring
    on_skin = onto_skin(scalp.skin, np.vstack([middle, line]), outward)
    return Opening(mark, on_skin[1:], on_skin[0], outward)


def onto_skin(skin: Solid, points: Array, outward: Array) -> Array:
    """Return points near the skin moved along `outward` until they are on it. Those that miss it stay."""
    moved = exit_points(skin, points - _UNDER_SKIN_MM * outward, outward, first=True)
    return np.where(np.isfinite(moved), moved, points)


def length_and_width(points: Array) -> tuple[float, float]:
    """Return the greatest distance between 2D points, and their extent at right angles to it."""
    chords = (points[:, None] - points).reshape(-1, 2)
    x, y = chords[np.linalg.norm(chords, axis=1).argmax()]
    length = float(np.hypot(x, y))
    return length, float(np.ptp(points @ (-y, x)) / (length or 1))


def opened_skin(scalp: Scalp, brain: Mask, openings: list[Opening]) -> Solid:
    """Return the head as a hollow shell round the brain, with the openings cut through it."""
    skin = scalp.skin
    to_scan = np.linalg.solve(scalp.scan.affine, skin.affine)
    inside = resample(brain.view(np.uint8), to_scan, skin.values.shape, order=0, outside=0) > 0
    removed = dilate(inside, skin.spacing.tolist(), _ROUND_BRAIN_MM)
    voxels = np.argwhere((skin.values > 0) & ~removed)
    points = apply_affine(skin.affine, voxels)
    for opening in openings:
        removed[tuple(voxels[opening.covers(points)].T)] = True
    kept = ndimage.gaussian_filter(np.where(removed, 0, 255).astype(np.uint8), 0.8)
    return Solid(np.minimum(skin.values, kept), skin.affine)


def template_of(scalp: Scalp, opening: Opening) -> Volume:
    """Return the mask of a plate that fills the outline and lies on the skin, on a fine grid of its own."""
    located = opening.locate(opening.outline)
    low = np.minimum(located.min(axis=0), 0) - (2, 2, 2 + 3 * _TEMPLATE_MM)
    shape = np.ceil((located.max(axis=0) + 4 - low) / _TEMPLATE_VOXEL_MM).astype(int)
    affine = np.eye(4)
    affine[:3] = np.column_stack([opening.axes.T * _TEMPLATE_VOXEL_MM, opening.centre + low @ opening.axes])
    points = apply_affine(affine, np.moveaxis(np.indices(shape), 0, -1))
    on_skin = scalp.skin.contains(points - _TEMPLATE_MM * opening.outward) & ~scalp.skin.contains(points)
    return Volume.from_array(on_skin & opening.covers(points), affine)
