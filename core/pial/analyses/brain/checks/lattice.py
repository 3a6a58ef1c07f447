"""A result sampled every 2 to 3 mm round the brain. The checks work on this, which keeps them cheap."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product

import numpy as np

from pial.analyses.brain.checks.checked_brain import CheckedBrain
from pial.analyses.brain.checks.places import place_name
from pial.findings import CHECK, FAILED, MASK, Finding
from pial.morphology.balls import dilate, erode
from pial.morphology.components import label_components
from pial.priors.atlas import lookup, maps
from pial.priors.atlas.model import NO_FIT
from pial.priors.model import FLUID, GREY_MATTER, Region
from pial.spatial.grids import lattice_steps, strided
from pial.spatial.smoothing import gaussian_mean
from pial.spatial.transforms import translation
from pial.tissue.pure_voxels import pure_voxels
from pial.volume import Array, Box, Mask, bounding_box, plane

AXIAL = 2
_LATTICE_MM = 2.5
_MARGIN_MM = 10.0
_RIM_MM = 6.0
_STEM_MM2 = 1200.0
_SPECK_ML, _JOINED_MM = 0.7, 4.0
_LEAST_FLUID_CONTRAST = 0.15
_MOST_LUMPS = 4
_RUINOUS_ML = 150.0


@dataclass(frozen=True, eq=False)
class Lump:
    """One connected piece of a doubtful region."""

    nodes: Mask
    ml: float
    voxel: tuple[int, int, int]
    """The scan's voxel that lies deepest in it."""
    slices: tuple[int, ...]
    """The axial slices that cross it."""
    place: str
    """Such as "left temporal lobe"."""

    def finding(self, kind: str, message: str, subject: str = MASK) -> Finding:
        """Return a finding at this place. One too large to be worth mending fails the result."""
        status = FAILED if self.ml > _RUINOUS_ML and subject == MASK else CHECK
        return Finding(message, AXIAL, self.slices, self.voxel, kind, round(self.ml, 1), subject, status)


class Lattice:
    """The nodes cover the mask and the atlas's brain. Each array is sampled when a check first asks for it."""

    def __init__(self, result: CheckedBrain) -> None:
        self.result, self.scan = result, result.scan
        self.steps = lattice_steps(self.scan.spacing, _LATTICE_MM)
        self.box = strided(_box_round_brain(result), self.steps)
        self.to_scan = translation([side.start for side in self.box]) @ np.diag([*self.steps, 1])
        self.spacing: list[float] = np.multiply(self.steps, self.scan.spacing).tolist()
        self.node_ml = self.scan.voxel_ml * int(np.prod(self.steps))
        self.mask: Mask = np.ascontiguousarray(result.mask[self.box])
        self._predicted: dict[tuple[Region, ...], Mask] = {}

    @cached_property
    def inner(self) -> Mask:
        """The mask without a rim as thick as the cortex and the CSF on it."""
        return erode(self.mask, self.spacing, _RIM_MM)

    @cached_property
    def lesion(self) -> Mask:
        """The region that the user excluded."""
        return np.zeros_like(self.mask) if self.result.exclude is None else self.result.exclude[self.box]

    @cached_property
    def tissues(self) -> Array:
        """The tissue at each node: 0 outside the mask, in the lesion, and everywhere if there are no tissues yet."""
        return self.result.healthy_tissues[self.box] * self.mask

    @cached_property
    def values(self) -> Array:
        """The scan's own values, as float32."""
        with np.errstate(over="ignore"):
            return np.nan_to_num(self.scan.data[self.box].astype(np.float32), copy=False, posinf=0, neginf=0)

    @cached_property
    def corrected(self) -> Array:
        """The scan's values with the gain divided out."""
        return self.values if self.result.gain is None else self.values / self.result.gain.within(self.box)

    @cached_property
    def blank(self) -> Mask:
        """The patches outside the mask that have one value throughout. Measured values would have noise."""
        return dilate(pure_voxels(self.values), (1, 1, 1), 1) & ~self.mask

    @cached_property
    def is_stripped(self) -> bool:
        """Whether the scan is blank where the scalp would be."""
        scalp = dilate(self.mask, self.spacing, _MARGIN_MM + 4) & ~dilate(self.mask, self.spacing, _MARGIN_MM - 2)
        return self.ml(self.blank & scalp) > 0.7 * self.ml(scalp)

    @cached_property
    def looks_fluid(self) -> Mask:
        """The nodes nearer in brightness to CSF than to grey matter. None does without the network or the contrast."""
        if self.result.prediction is not None and all(self.predicted(group).any() for group in (FLUID, GREY_MATTER)):
            fluid, grey = (float(np.median(self.corrected[self.predicted(group)])) for group in (FLUID, GREY_MATTER))
            if abs(grey - fluid) > _LEAST_FLUID_CONTRAST * abs(grey):
                return (self.corrected - grey) / (fluid - grey) > 0.5
        return np.zeros_like(self.mask)

    @cached_property
    def atlas_brain(self) -> Array:
        """The atlas's probability of brain. Only for a result with a trusted fit."""
        return self.overlay.probability(maps.load_atlas().brain)

    @cached_property
    def edge_faces(self) -> dict[tuple[int, int], Mask]:
        """Where the mask meets the scan's edge, by axis and end (0 or -1). Ends that it does not reach are left out."""
        faces = {}
        for axis, end in product(range(3), (0, -1)):
            across = tuple(side for other, side in enumerate(self.box) if other != axis)
            if (section := plane(self.result.mask, axis, end)[across]).any():
                faces[axis, end] = np.zeros_like(self.mask)
                plane(faces[axis, end], axis, end)[:] = section
        return faces

    def face_mm2(self, nodes: Mask, axis: int) -> float:
        """Return the area of nodes that lie in one slice across `axis`."""
        return 1000 * self.ml(nodes) / self.spacing[axis]

    @property
    def is_whole(self) -> bool:
        """Whether no more of the mask meets the scan's edge than a brain stem and the tips of the cerebellum would."""
        return all(self.face_mm2(face, axis) < _STEM_MM2 for (axis, _), face in self.edge_faces.items())

    def predicted(self, regions: tuple[Region, ...]) -> Mask:
        """Return the nodes that the network puts in any of `regions`. Only for a result with a prediction."""
        if regions not in self._predicted:
            assert self.result.prediction is not None
            self._predicted[regions] = self.result.prediction.probability(regions, self.box) > 0.5
        return self._predicted[regions]

    def any_near(self, labels: Array, value: int) -> Mask:
        """Return the nodes whose cell holds a voxel with this label. Thin parts would fall between the nodes."""
        found = labels[tuple(slice(side.start, side.stop) for side in self.box)] == value
        for axis, step in enumerate(self.steps):
            if step > 1:
                along = np.moveaxis(found, axis, 0)
                cells = along[::step].copy(order="K")
                for offset in range(1, step):
                    # The voxels past a cell's middle belong to the next node, where there is one.
                    part, ahead = along[offset::step], int(offset >= step - step // 2)
                    cells[ahead : ahead + len(part)] |= part[: len(cells) - ahead]
                found = np.moveaxis(cells, 0, axis)
        return found

    def ml(self, region: Mask) -> float:
        """Return the volume of a region of nodes."""
        return int(np.count_nonzero(region)) * self.node_ml

    def without_specks(self, region: Mask) -> Mask:
        """Return a region without its tiny pieces, of which any two outlines leave many between them."""
        labels, sizes = label_components(region)
        return (sizes * self.node_ml >= _SPECK_ML)[labels]

    def main_lumps(self, region: Mask) -> list[Lump]:
        """Return the lumps worth listing of a region that is not empty. Pieces that nearly touch count as one."""
        groups, _ = label_components(dilate(region, self.spacing, _JOINED_MM))
        groups *= region
        sizes = np.bincount(groups[region])
        largest = np.argsort(-sizes, kind="stable")[:_MOST_LUMPS]
        return [self.lump(groups == label) for label in largest if sizes[label] > sizes.max() / 5]

    def lumps(self, region: Mask, least_ml: float) -> Iterator[Lump]:
        """Yield the few largest pieces of a region, down to `least_ml`."""
        if self.ml(region) < least_ml:
            return
        labels, sizes = label_components(region)
        for label in np.argsort(-sizes, kind="stable")[:_MOST_LUMPS]:
            if sizes[label] * self.node_ml >= least_ml:
                yield self.lump(labels == label)

    def lump(self, nodes: Mask) -> Lump:
        """Measure and place a region that is not empty."""
        box = bounding_box(nodes) or ()
        inside = nodes[box]
        # Blurred with nothing beyond the box, the region peaks where it is thickest.
        thickness = gaussian_mean(inside, 4 / np.array(self.spacing), "constant")
        deepest = np.add(np.unravel_index((thickness * inside).argmax(), inside.shape), [side.start for side in box])
        x, y, z = (int(side.start + node * side.step) for side, node in zip(self.box, deepest, strict=True))
        slices = range(self.scan.shape[AXIAL])[self.box[AXIAL]][box[AXIAL]]
        place = place_name(self.result, (x, y, z))
        return Lump(nodes, self.ml(nodes), (x, y, z), tuple(range(slices[0], slices[-1] + 1)), place)

    @cached_property
    def overlay(self) -> lookup.Overlay:
        """The atlas's maps at the nodes. Only for a result with a trusted fit."""
        return self._lay_atlas(warped=True)

    @cached_property
    def unwarped(self) -> lookup.Overlay:
        """The same by the atlas's affine alone."""
        return self._lay_atlas(warped=False)

    def _lay_atlas(self, *, warped: bool) -> lookup.Overlay:
        fit = self.result.trusted_fit
        assert fit is not None
        fit = replace(fit, affine=fit.affine @ self.to_scan, warp=fit.warp if warped else NO_FIT.warp)
        return lookup.Overlay(fit, tuple(map(slice, self.mask.shape)))


def _box_round_brain(result: CheckedBrain) -> Box:
    scan, fit = result.scan, result.trusted_fit
    boxes = [bounding_box(result.mask, tuple(int(_MARGIN_MM / step) + 1 for step in scan.spacing))]
    boxes.append(None if fit is None else lookup.brain_box(fit, scan.shape, 4.0))
    known = [box for box in boxes if box is not None] or [tuple(slice(0, count) for count in scan.shape)]
    return tuple(
        slice(min(side.start for side in sides), max(side.stop for side in sides)) for sides in zip(*known, strict=True)
    )
