"""Outlining a lesion in 3D from a stroke inside it, and from clicks that correct the outline.

Graph cuts alternate with learning the intensities on both sides of the cut (GrabCut, Rother et al. 2004). A geodesic
distance from the stroke keeps the outline from jumping to similar tissue nearby (Price et al. 2010).
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pial.errors import PialError
from pial.marks.appearance import Appearance, Contrast
from pial.marks.corrections import influence, strokes_of
from pial.marks.graph_cut import GraphCut, pieces_touching
from pial.marks.local_grid import LocalGrid, box_around, enclosing, within
from pial.marks.model import Marks
from pial.morphology.balls import dilate
from pial.morphology.components import fill_holes
from pial.priors.model import INTRACRANIAL, Prediction, Region
from pial.progress import SILENT, Progress
from pial.spatial.distance import distance_mm
from pial.spatial.geodesic import geodesic_distance
from pial.spatial.head_size import require_head_size
from pial.volume import Array, Box, Mask, Spacing

_MOST_VOXELS = 110_000
_ROUNDS = 3
_BOUNDARY_COST = 4.0
_EDGE_SCORE = 0.35
_RISING_EDGE_SHARE = 0.2
_OTHER_IMAGES_SHARE = 0.3
_UNLIKE_PATH_COST = 2.0
_DISTANCE_COST = 2.0
_STROKE_SHARE = 0.25
_SURROUNDINGS_MM = 12.0
_RING_EXCESS = 1.5
_FALL_MM = 15.0
_RIM_SCORE = 2.0
_CORRECTION = 12.0
_NECK_SHARE, _WIDEST_NECK_MM = 0.3, 4.0
_SMALLEST_MM = 10.0
_STROKE_GAP_MM, _CLICK_GAP_MM = 4.0, 25.0
"""A stroke or a click that lies this far from what is outlined starts a lesion of its own."""
_SHORTEST_STROKE_MM = 5.0
_AVOIDED_EVIDENCE = -6.0


def grow_lesion(
    images: Sequence[Array],
    spacing: Spacing,
    marks: Marks,
    progress: Progress = SILENT,
    prediction: Prediction | None = None,
) -> Mask:
    """Return the lesion that the inside marks lie in.

    `images` share one grid, and may hold NaN where they have no data. The first leads: the outline follows its edges,
    so it decides between a tumour's core (contrast T1) and the whole with its oedema (FLAIR). The longest inside
    stroke finds the lesion, and the other marks correct it, unless they lie apart from it on another focus. Every mark
    is obeyed. A cavity looks like the ventricles, and often like bone. The network's `prediction` keeps it out of both.
    """
    if not len(marks.inside):
        raise PialError("a lesion needs a mark inside it")
    require_head_size(images[0].shape, spacing)
    shape, contrasts = images[0].shape, [Contrast.of(image) for image in images]
    strokes = _strokes(marks.inside, spacing, shape)
    lesion = np.zeros(shape, bool)

    def outline(stroke: Array, own: Marks, part: Progress) -> Mask:
        return _grow_focus(images, contrasts, spacing, stroke, own, prediction, part)

    foci = _foci(strokes, spacing, lambda stroke: outline(stroke, Marks(stroke), progress.part(0, 0)))
    for done, group in enumerate(foci):
        own = Marks(np.concatenate(group), marks.outside)
        lesion |= outline(group[0], own, progress.part(done / len(foci), (done + 1) / len(foci)))
    return lesion


def _foci(strokes: list[Array], spacing: Spacing, outline: Callable[[Array], Mask]) -> list[list[Array]]:
    """Group the strokes by lesion, each group led by the one that finds it. `outline` grows a stroke by itself."""
    from scipy.spatial import KDTree

    def gap(stroke: Array, voxels: Array) -> float:
        return float(KDTree(stroke * spacing).query(voxels * spacing)[0].min())

    foci, regions = [[strokes[0]]], [strokes[0]]
    for stroke in strokes[1:]:
        is_click = np.linalg.norm(np.ptp(stroke, axis=0) * spacing) < _SHORTEST_STROKE_MM
        least = _CLICK_GAP_MM if is_click else _STROKE_GAP_MM
        for index, group in enumerate(foci):
            # A focus is grown only once a mark lies far from its stroke, since that doubles the work.
            if regions[index] is group[0] and gap(stroke, group[0]) > least:
                regions[index] = np.argwhere(outline(group[0]))
        gaps = [gap(stroke, region) for region in regions]
        if min(gaps) > least:
            foci.append([stroke])
            regions.append(stroke)
        else:
            foci[int(np.argmin(gaps))].append(stroke)
    return foci


def _grow_focus(
    images: Sequence[Array],
    contrasts: Sequence[Contrast],
    spacing: Spacing,
    stroke: Array,
    marks: Marks,
    prediction: Prediction | None,
    progress: Progress,
) -> Mask:
    """Return the one lesion that `stroke` lies in, corrected by `marks`."""
    shape = images[0].shape
    avoided = None if prediction is None else _beyond_cavity(images[0], contrasts[0], stroke, prediction)
    size_mm = max(float(np.linalg.norm(np.ptp(stroke, axis=0) * spacing)), _SMALLEST_MM)
    # A short stroke in a large lesion understates its size, which the first outline then shows.
    for attempt in range(_ROUNDS):
        reach = box_around(stroke, 15 + 0.45 * size_mm, spacing, shape), box_around(marks.inside, 15, spacing, shape)
        search = _Search(images, contrasts, enclosing(*reach), spacing, avoided)
        region, evidence = search.from_stroke(stroke, size_mm, progress.part(attempt / 4, (attempt + 1) / 4))
        found_mm = float(6 / np.pi * np.count_nonzero(region) * np.prod(search.grid.spacing)) ** (1 / 3)
        if found_mm < 1.25 * size_mm:
            break
        size_mm = 1.5 * found_mm
    region = search.corrected(region, evidence, marks, progress.part(0.75, 1))
    lesion = np.zeros(shape, bool)
    box, outlined = search.grid.on_scan(region)
    lesion[box] = outlined & (images[0][box] != contrasts[0].blank) if search.is_stripped else outlined
    lesion[tuple(marks.inside.T)], lesion[tuple(marks.outside.T)] = True, False
    return lesion


def _beyond_cavity(image: Array, contrast: Contrast, stroke: Array, prediction: Prediction) -> Mask | None:
    """Return the ventricles and what lies outside the skull, if the stroke is elsewhere and looks like CSF."""
    ventricles = prediction.mask([Region.LATERAL_VENTRICLE], image.shape)
    avoided = ventricles | ~prediction.mask(INTRACRANIAL, image.shape)
    if not ventricles.any() or avoided[tuple(stroke.T)].mean() > 0.5:
        return None
    marked, fluid = np.nanmedian(image[tuple(stroke.T)]), np.nanmedian(image[ventricles])
    return avoided if abs(marked - fluid) < abs(marked - contrast.centre) else None


class _Search:
    """The images on a coarse grid round the marks, with the costs of a boundary there."""

    def __init__(
        self, images: Sequence[Array], contrasts: Sequence[Contrast], box: Box, spacing: Spacing, avoided: Mask | None
    ) -> None:
        step_mm = (images[0][box].size * np.prod(spacing) / _MOST_VOXELS) ** (1 / 3)
        self.grid = grid = LocalGrid.on(box, spacing, step_mm)
        pairs = list(zip(images, contrasts, strict=True))
        self._scores = [contrast.scores(grid.shrink(image[box])) for image, contrast in pairs]
        self._appearance = Appearance(self._scores)
        leading = contrasts[0]
        self.is_stripped = np.mean(leading.sample == leading.blank) > 0.3
        self._has_data = np.ones(grid.shape, bool)
        if self.is_stripped:
            self._has_data = grid.shrink(images[0][box] > leading.blank) > 0.5
        self._avoided = np.zeros(grid.shape, bool) if avoided is None else grid.shrink(avoided[box]) > 0.2
        everywhere = Appearance([contrast.scores(contrast.sample) for contrast in contrasts])
        self._usual = everywhere.histograms(leading.sample > leading.blank)
        self._cut = GraphCut(grid.shape, grid.spacing, self._face_cost)

    def from_stroke(self, stroke: Array, size_mm: float, progress: Progress) -> tuple[Mask, Array]:
        """Return the region that grows from one stroke, and the evidence that it was cut from."""
        seeds, spacing, histograms = self.grid.mask_of(stroke), self.grid.spacing, self._appearance.histograms
        lesion = marked = histograms(seeds)
        surroundings = self._usual
        # Oedema looks like necrosis, but the way to it leads down from the enhancing rim.
        heights = _FALL_MM * np.clip(self._scores[0], 0, _RIM_SCORE)
        for done in range(_ROUNDS):
            progress.report(done / _ROUNDS)
            odds = np.where(self._has_data, self._appearance.evidence(lesion, surroundings), -1)
            odds[self._avoided] = _AVOIDED_EVIDENCE
            distance = geodesic_distance(seeds, 1 + _UNLIKE_PATH_COST / (1 + np.exp(2 * odds)), spacing, heights)
            evidence = odds + _DISTANCE_COST * (1 - distance / (10 + size_mm / 2))
            region = self._solid(evidence, seeds, np.zeros_like(seeds))
            region, cut_off = _body(region, seeds, spacing), region
            evidence[cut_off & ~region] = -1
            lesion = _STROKE_SHARE * marked + (1 - _STROKE_SHARE) * histograms(region)
            ring = dilate(region, spacing, _SURROUNDINGS_MM) & ~dilate(region, spacing, min(spacing)) & self._has_data
            # What is far commoner in the ring than elsewhere in the head is lesion that has not been reached yet.
            surroundings = np.minimum(histograms(ring), _RING_EXCESS * self._usual) if ring.any() else self._usual
            surroundings = surroundings / np.maximum(surroundings.sum(axis=(1, 2), keepdims=True), 1e-6)
        return region, evidence

    def corrected(self, region: Mask, evidence: Array, marks: Marks, progress: Progress) -> Mask:
        """Return the region once every mark that it contradicts has claimed its surroundings."""
        inside = self.grid.mask_of(marks.inside)
        outside = self.grid.mask_of(marks.outside) & ~inside
        fixed_inside, fixed_outside = np.zeros_like(inside), np.zeros_like(inside)
        # One correction can overshoot a mark that was right until then, so this repeats.
        for done in range(_ROUNDS + 1):
            progress.report(done / (_ROUNDS + 1))
            missed, taken = inside & ~region, outside & region
            if not missed.any() and not taken.any():
                break
            for sign, wrong, side in ((1, missed, ~region), (-1, taken, region)):
                claim = influence(wrong, side, self._scores, self.grid.spacing)
                evidence = np.where(sign * evidence < 0, evidence * (1 - claim), evidence) + sign * _CORRECTION * claim
            fixed_inside, fixed_outside = inside, fixed_outside | taken
            region = self._solid(evidence, fixed_inside, fixed_outside)
        return region

    def _solid(self, evidence: Array, inside: Mask, outside: Mask) -> Mask:
        region = pieces_touching(self._cut.region(evidence, inside, outside), inside)
        cavities = fill_holes(region) & ~region
        return region | (cavities & ~pieces_touching(cavities, outside) if outside.any() else cavities)

    def _face_cost(self, inner: Box, outer: Box) -> Array:
        """A boundary is cheap at an edge, and most so where the leading image falls outwards, as outside a rim."""
        leading, *others = (values[outer] - values[inner] for values in self._scores)
        squares = np.where(leading < 0, leading, _RISING_EDGE_SHARE * leading) ** 2
        squares += _OTHER_IMAGES_SHARE * sum(step**2 for step in others) / max(len(others), 1)
        return _BOUNDARY_COST * (0.05 + 1 / (1 + squares / _EDGE_SCORE**2))


def _body(region: Mask, seeds: Mask, spacing: Sequence[float]) -> Mask:
    """Return a region without what hangs on it by a narrow neck, as the CSF of the sulci does on an old stroke."""
    depth = distance_mm(region, spacing)
    radius = min(_NECK_SHARE * float(depth.max()), _WIDEST_NECK_MM)
    return region & dilate(pieces_touching((depth > radius) | seeds, seeds), spacing, 2 * radius)


def _strokes(voxels: Array, spacing: Spacing, shape: Sequence[int]) -> list[Array]:
    """Return the voxels of each stroke and click, the longest first."""
    box = box_around(voxels, 0, spacing, shape)
    marked = np.zeros([side.stop - side.start for side in box], bool)
    marked[tuple(within(voxels, box).T)] = True
    return [stroke + [side.start for side in box] for stroke in sorted(strokes_of(marked), key=len, reverse=True)]
