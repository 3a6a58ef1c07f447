"""Reading a DICOM RT structure set as segments. Each plane of contours stands for a slab, as an image slice does."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from pial.errors import PialError
from pial.io.checks import check_segment_count, check_size
from pial.io.dicom.files import DicomFile, parsing
from pial.io.dicom.polygons import fill_polygons
from pial.io.dicom.scans import acquired_slices, other_space
from pial.io.dicom.slices import digest
from pial.io.dicom.spacing import listed
from pial.io.dicom.values import text_of
from pial.io.label_tables import to_colour
from pial.io.masks import NamedMask, distinct_ids
from pial.io.stored import LPS_TO_RAS, StoredImage, affine_from
from pial.progress import Progress
from pial.spatial.transforms import translation
from pial.volume import Array, Volume

_XOR = "CLOSEDPLANAR_XOR"
_SAME_PLANE_MM = 0.11
"""Some planning systems write positions with one decimal."""
_THICKEST_MM = 10
_FARTHEST_MM = 5000
_PIXELS_ACROSS = 400
"""Of the grid that contours get when there is no scan to lay them on."""


@dataclass(frozen=True, eq=False)
class _Roi:
    """One region of interest. `contours` are its closed ones, each (n, 3) in RAS mm."""

    number: int
    name: str
    colour: str
    contours: list[Array]
    is_exclusive: bool
    has_others: bool
    names_images: bool
    """Whether its contours say which images they were drawn on."""


def read_rtstruct(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[tuple[NamedMask, Array]]]:
    """Return a grid that carries the warnings, and each region's mask with the affine of a box of its own.

    The grid is that of `like`, if given. Contours that are parallel to its slices are filled on its own voxels.
    """
    with parsing(path):
        dataset = DicomFile.on_disk(path).dataset(pixels=False)
        regions = _regions(path, dataset, progress)
        spaces = [text_of(entry, "ReferencedFrameOfReferenceUID") for entry in dataset.StructureSetROISequence]
        warnings = other_space([digest(space) for space in spaces if space], like)
        if others := [region.name for region in regions if region.has_others]:
            warnings.append(f"Points and open contours enclose no volume, and are left out ({listed(others)}).")
        contours = [contour for region in regions for contour in region.contours]
        if not contours:
            raise PialError(f"{path}: holds no closed contours")
        if like is None:
            warnings.append("Contours have no voxels, so they get a grid of their own; --like gives them a scan's.")
        is_source = like is not None and _refers_to(dataset, like)
        grid = like or _own_grid(path, contours)
        regions = [region for region in regions if region.contours or not region.has_others]
        masks: list[tuple[NamedMask, Array]] = []
        slabs = _Slabs(path, regions, grid, is_source)
        for label, region in zip(distinct_ids([region.number for region in regions]), regions, strict=True):
            progress.report(0.3 + 0.7 * len(masks) / len(regions), "Filling the contours")
            box = slabs.fill(region, progress)
            masks.append((NamedMask(label, region.name or f"Label {label}", region.colour, box.data), box.affine))
        return replace(grid, warnings=(*warnings, *slabs.warnings)), masks


def _regions(path: Path, dataset: Any, progress: Progress) -> list[_Roi]:
    check_segment_count(path, len(dataset.StructureSetROISequence))
    drawings = {int(drawing.ReferencedROINumber): drawing for drawing in dataset.ROIContourSequence}
    regions: list[_Roi] = []
    for entry in dataset.StructureSetROISequence:
        progress.report(0.3 * len(regions) / len(dataset.StructureSetROISequence), "Reading")
        drawing = drawings.get(int(entry.ROINumber), {})
        kinds = [
            (text_of(contour, "ContourGeometricType"), contour) for contour in drawing.get("ContourSequence") or ()
        ]
        closed = [_points(path, contour) for kind, contour in kinds if kind.startswith("CLOSED")]
        channels = drawing.get("ROIDisplayColor")
        colour = to_colour(np.clip(channels, 0, 255).astype(int).tolist()) if np.size(channels) == 3 else ""
        is_exclusive = any(kind == _XOR for kind, _ in kinds)
        polygons = [points for points in closed if len(points) >= 3]
        name = text_of(entry, "ROIName")
        has_others, names_images = len(closed) < len(kinds), any("ContourImageSequence" in item for _, item in kinds)
        regions.append(_Roi(int(entry.ROINumber), name, colour, polygons, is_exclusive, has_others, names_images))
    return regions


def _points(path: Path, contour: Any) -> Array:
    """Return a contour's points in RAS mm, from its bytes: pydicom would make an object of each number."""
    text = contour.get_item("ContourData").value or b""
    points = np.array(text.strip(b" \0\\").split(b"\\") if text else [], float).reshape(-1, 3)
    if len(points) < int(contour.get("NumberOfContourPoints") or 0) - 1:
        raise EOFError
    if not (abs(points) < _FARTHEST_MM).all():
        raise PialError(f"{path}: some contour points are not numbers, or lie metres away")
    return points @ LPS_TO_RAS[:3, :3]


def _refers_to(dataset: Any, scan: Volume) -> bool:
    named = {
        digest(text_of(series, "SeriesInstanceUID"))
        for space in dataset.get("ReferencedFrameOfReferenceSequence") or ()
        for study in space.get("RTReferencedStudySequence") or ()
        for series in study.get("RTReferencedSeriesSequence") or ()
    }
    return scan.source.header.get("dicom", {}).get("series") in named


def _normal(contours: Sequence[Array]) -> Array:
    """Return the direction in which the contours are flattest."""
    centred = np.concatenate([contour - contour.mean(axis=0) for contour in contours])
    return np.linalg.eigh(centred.T @ centred)[1][:, 0]


def _is_across(contour: Array, normal: Array) -> bool:
    return bool(np.ptp(contour @ normal) <= 2 * _SAME_PLANE_MM)


def _levels(heights: Array, tolerance: float) -> Array:
    """Return the distinct heights, rising."""
    heights = np.sort(heights)
    return heights[np.diff(heights, prepend=-np.inf) > tolerance]


def _heights(contours: Sequence[Array], normal: Array) -> Array:
    return np.array([contour.mean(axis=0) @ normal for contour in contours])


def _has_step(levels: Array, tolerance: float) -> bool:
    """Return whether the smallest gap between rising levels occurs more than once."""
    gaps = np.diff(levels)
    return len(gaps) > 1 and bool(np.count_nonzero(gaps <= gaps.min() + tolerance) > 1)


def _aligned_affine(contours: Sequence[Array], pixel_mm: float) -> Array:
    """Return a grid whose slices are the contours' planes, and whose rows follow a scanner axis if they can."""
    normal = _normal(contours)
    across = np.eye(3)[abs(normal).argmin()]
    across = (across - normal * (across @ normal)) / math.sqrt(1 - (across @ normal) ** 2)
    levels = _levels(_heights(contours, normal), _SAME_PLANE_MM)
    step = np.percentile(np.diff(levels), 25, method="lower") if len(levels) > 1 else 1.0
    if len(levels) > 1:
        step = np.ptp(levels) / round(np.ptp(levels) / step)
    return affine_from([across * pixel_mm, np.cross(normal, across) * pixel_mm, normal * step], normal * levels[0])


def _voxels(points: Array, affine: Array) -> Array:
    """Return fractional voxel coordinates, rounded so that noise cannot move a contour across a voxel's centre."""
    return np.round((points - affine[:3, 3]) @ np.linalg.inv(affine[:3, :3]).T, 3)


def _own_grid(path: Path, contours: Sequence[Array]) -> Volume:
    points, normal = np.concatenate(contours), _normal([max(contours, key=lambda points: np.ptp(points, axis=0).sum())])
    pixel_mm = float(np.clip(np.ptp(points, axis=0).max() / _PIXELS_ACROSS, 0.1, 1))
    affine = _aligned_affine([contour for contour in contours if _is_across(contour, normal)] or contours, pixel_mm)
    voxels = _voxels(points, affine)
    low, high = np.floor(voxels.min(axis=0)) - 1, np.ceil(voxels.max(axis=0)) + 2
    check_size(path, shape := tuple((high - low).astype(int)))
    empty = np.zeros(shape, bool)
    return StoredImage("DICOM RTSTRUCT", shape, 1, affine @ translation(low), lambda *_: empty).volume(path, empty)


class _Slabs:
    """Fills the regions of one structure set. Each may lie on planes of its own (PS3.3 C.8.8.6)."""

    def __init__(self, path: Path, regions: list[_Roi], scan: Volume, is_source: bool) -> None:
        self._path, self._regions, self._scan, self._is_source = path, regions, scan, is_source
        self._doubts: dict[str, list[str]] = {}

    @property
    def warnings(self) -> list[str]:
        """Each doubt about the regions that have been filled, with their names."""
        return [f"{doubt} ({listed(names)})." for doubt, names in self._doubts.items()]

    def fill(self, region: _Roi, progress: Progress) -> Volume:
        """Return the region's mask in a box around it."""
        if not region.contours:
            return Volume.from_array(np.zeros((1, 1, 1), bool), self._scan.affine)
        affine = self._grid_for(region)
        contours = [_voxels(contour, affine) for contour in region.contours]
        starts, ends = self._slabs_on(region, affine)
        slab_of = np.searchsorted(starts, [contour[:, 2].mean() for contour in contours], "right") - 1
        points = np.concatenate(contours)[:, :2]
        low = np.ceil([*points.min(axis=0), starts[slab_of].min()]).astype(int)
        shape = np.maximum(np.ceil([*points.max(axis=0), ends[slab_of].max()]).astype(int) - low, 1)
        check_size(self._path, shape)
        mask = np.zeros(shape, bool)
        for slab in np.unique(slab_of):
            progress.check()
            polygons = [contours[place][:, :2] - low[:2] for place in np.flatnonzero(slab_of == slab)]
            slices = slice(math.ceil(starts[slab]) - low[2], math.ceil(ends[slab]) - low[2])
            mask[..., slices] = fill_polygons(polygons, tuple(shape[:2]), exclusive=region.is_exclusive)[..., None]
        return Volume.from_array(mask, affine @ translation(low))

    def _grid_for(self, region: _Roi) -> Array:
        """Return the affine of a grid whose last axis crosses the contours: the scan's own, if one of its axes does."""
        for order in ((0, 1, 2), (0, 2, 1), (1, 2, 0)):
            affine = self._scan.source.affine[:, [*order, 3]]
            if all(_is_across(contour, _slice_normal(affine)) for contour in region.contours):
                return affine
        normal = _normal(region.contours)
        if not all(_is_across(contour, normal) for contour in region.contours):
            raise PialError(f"{self._path}: the contours of “{region.name}” do not lie in parallel planes")
        return _aligned_affine(self._telling_contours(region, normal), max(min(self._scan.spacing) / 2, 0.25))

    def _telling_contours(self, region: _Roi, normal: Array) -> list[Array]:
        """Return the contours that tell how far apart a region's planes are.

        They are its own, if it has a step that repeats. Otherwise the regions that share all its planes help.
        """
        own = _levels(_heights(region.contours, normal), _SAME_PLANE_MM)
        if _has_step(own, _SAME_PLANE_MM):
            return region.contours
        return [
            contour
            for other in self._regions
            if other.contours
            and _is_across(other.contours[0], normal)
            and abs(own[:, None] - _heights(other.contours, normal)).min(axis=1).max() <= _SAME_PLANE_MM
            for contour in other.contours
        ]

    def _slabs_on(self, region: _Roi, affine: Array) -> tuple[Array, Array]:
        """Return where the slab of each of a region's planes starts and ends along the grid's last axis, in slices."""
        normal = _slice_normal(affine)
        step = float(normal @ affine[:3, 2])
        tolerance = _SAME_PLANE_MM / abs(step)

        def levels_of(contours: list[Array]) -> Array:
            return _levels((_heights(contours, normal) - affine[:3, 3] @ normal) / step, tolerance)

        if self._is_source and np.array_equal(affine, self._scan.source.affine):
            acquired = acquired_slices(self._scan)
            distances = abs(levels_of(region.contours)[:, None] - acquired)
            images = distances.argmin(axis=1)
            skips_images = _has_step(images, 0) and np.diff(images).min() > 1
            if distances.min(axis=1).max() <= 2 * tolerance and (region.names_images or not skips_images):
                if skips_images:
                    self._doubt("The images between those that have contours are left empty", region)
                return _bounds(acquired, np.diff(acquired))
        return self._slabs_between(region, levels_of(self._telling_contours(region, normal)), abs(step))

    def _doubt(self, doubt: str, region: _Roi) -> None:
        self._doubts.setdefault(doubt, []).append(region.name or f"Label {region.number}")

    def _slabs_between(self, region: _Roi, levels: Array, step_mm: float) -> tuple[Array, Array]:
        gaps = np.diff(levels)
        # A wider gap is the empty space between two pieces, unless it repeats, as where the slices get thicker.
        is_step = gaps * step_mm <= _THICKEST_MM
        usual = gaps[is_step].min() if is_step.any() else 1.0
        is_repeated = (abs(np.diff(gaps, prepend=0)) < 0.1) | (abs(np.diff(gaps, append=0)) < 0.1)
        widths = np.where(is_step & (is_repeated | (gaps <= 1.6 * usual)), gaps, usual)
        if usual > 1.5:
            self._doubt(f"Its contours lie {usual * step_mm:.3g} mm apart, and each fills a slab that thick", region)
        return _bounds(levels, widths)


def _slice_normal(affine: Array) -> Array:
    normal = np.cross(affine[:3, 0], affine[:3, 1])
    return normal / np.linalg.norm(normal)


def _bounds(levels: Array, widths: Array) -> tuple[Array, Array]:
    """Return the start and end of a slab round each level, which takes half of the width towards each neighbour."""
    halves = np.pad(widths, 1, "edge") / 2 if len(widths) else np.full(2, 0.5)
    return np.round(levels - halves[:-1], 2), np.round(levels + halves[1:], 2)
