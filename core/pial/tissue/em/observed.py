"""The scan as EM sees it: cropped, cleaned and denoised, with a lattice of samples to fit on."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from pial.errors import PialError
from pial.intensities import clean_intensities, find_scaling
from pial.morphology.balls import dilate, erode
from pial.progress import Progress
from pial.spatial.grids import lattice_steps, strided
from pial.spatial.nodes import stretch
from pial.threads import chunks, in_parallel
from pial.tissue.em.head import cranial_core, head_mask
from pial.tissue.model import CSF, GREY, NUCLEI, WHITE, GainField, Prior, TissueInput
from pial.tissue.noise import denoise, neighbourhoods, noise_at
from pial.volume import Array, Box, Mask, Spacing, Volume, bounding_box

_LATTICE_MM = 3.0
_SLAB_VOXELS = 200_000
_ENOUGH_SAMPLES = 30_000
_FEWEST_SAMPLES = 8
_FLAT_PERCENTILE = 25
_INTERIOR_MM = 8.5
_SURELY_CRANIAL = 0.8
_BEYOND_BRAIN_MM = 18.0


@dataclass(frozen=True, eq=False)
class Samples:
    """n `voxels` of the scan, (n, 3), with their `values` in c channels, (c, n). A value of 0 is missing."""

    voxels: Array
    values: Array
    around: Array
    """The mean of each one's 27-neighbourhood, (c, n)."""
    spread: Array
    """The standard deviation there, over all channels, (n)."""
    interior: Mask
    """Well inside the brain, where no bone or air can be."""
    prior: dict[int, Array] | None
    grey_beyond: float = 0.0
    """The sum of the prior's grey matter at the nodes just outside the region that are mostly not brain."""

    def flatness(self) -> Array:
        """Return weights near 1 where the surroundings are even, as in pure tissue, and near 0 on a border."""
        return 1 / (1 + (self.spread / max(np.percentile(self.spread, _FLAT_PERCENTILE), 1e-4)) ** 4)


@dataclass(frozen=True, eq=False)
class Observed:
    """`images` (one a channel) and `region`, which gets labels, cover `box`. The other arrays are on its lattice."""

    scan: Volume
    box: Box
    images: tuple[Array, ...]
    noise: Array
    region: Mask
    steps: tuple[int, ...]
    brain: Mask
    """Where the classes can be fitted."""
    usable: Mask
    """Not excluded, and with a value."""
    prior: dict[int, Array] | None

    @property
    def lattice(self) -> Box:
        """The slices that pick the lattice from an array that covers the box."""
        return _every(self.steps)

    @property
    def lattice_spacing(self) -> Spacing:
        """The distance between the lattice's nodes along each axis, in mm."""
        return _coarse_spacing(self.scan, self.steps)

    @property
    def origin(self) -> Array:
        """The scan's voxel at the box's first corner."""
        return np.array([part.start for part in self.box])

    def each_slab(self, work: Callable[[Box], None], progress: Progress) -> None:
        """Share the box out between the cores, in slabs that are small enough for the cache."""

        def checked(slab: slice) -> None:
            progress.check()
            work((slab, *(slice(0, size) for size in self.region.shape[1:])))

        in_parallel(checked, chunks(len(self.region), max(_SLAB_VOXELS // self.region[0].size, 1)))

    def from_lattice(self, nodes: Array, slab: Box) -> Array:
        """Return values on the lattice, interpolated at the region's voxels in a slab."""
        x, y, z = ((count - 1) * step + 1 for count, step in zip(nodes.shape, self.steps, strict=True))
        return stretch(nodes, (x, y, z), slab)[self.region[slab]]

    def corrected_lattice(self, gains: Sequence[GainField]) -> Array:
        """Return the channels on the lattice with their gains divided out, (c, x, y, z)."""
        where = strided(self.box, self.steps)
        return np.array(
            [image[self.lattice] / gain.within(where) for image, gain in zip(self.images, gains, strict=True)]
        )

    def samples(self, chosen: Mask) -> Samples:
        """Return the usable ones of the chosen lattice points."""
        interior = erode(chosen, self.lattice_spacing, _INTERIOR_MM)
        chosen = chosen & self.usable
        local = np.argwhere(chosen) * self.steps
        blocks = [neighbourhoods(image, local) for image in self.images]
        return Samples(
            local + self.origin,
            np.array([image[self.lattice][chosen] for image in self.images]),
            np.array([block.mean(axis=0) for block in blocks]),
            np.sqrt(np.sum([block.var(axis=0) for block in blocks], axis=0)),
            interior[chosen],
            self.prior and {kind: prior_map[chosen] for kind, prior_map in self.prior.items()},
            self._grey_beyond(),
        )

    def _grey_beyond(self) -> float:
        if not self.prior:
            return 0.0
        grey, white = self.prior[GREY], self.prior[WHITE]
        return float(grey[~self.region[self.lattice] & (grey + white < 0.5)].sum())


def observe(inputs: TissueInput, progress: Progress) -> Observed:
    """Prepare the mask's voxels, or without a mask the head's."""
    _check_shapes(inputs)
    scan = inputs.scan
    box, steps, region = _find_head(scan, inputs.prior) if inputs.mask is None else _crop_to_mask(scan, inputs.mask)
    progress.report(0.2)
    lattice = _every(steps)
    prior = _prior_on_lattice(inputs, box, steps, region[lattice])
    progress.report(0.4)
    brain = region[lattice] if inputs.mask is not None else _cranium(region[lattice], prior, scan, steps)
    usable = np.ones_like(brain) if inputs.exclude is None else inputs.exclude[box][lattice] == 0
    if not (brain & usable).any():
        raise PialError("nothing is left to classify: the whole brain is excluded")
    fitted = np.argwhere(brain & usable) * steps
    images, noise = [], []
    for number, data in enumerate((scan.data, *inputs.channels)):
        image = _clean_channel(data[box], brain & usable, lattice, number)
        noise.append(noise_at(image, fitted))
        images.append(denoise(image, scan.spacing, noise[-1], progress))
    usable &= images[0][lattice] > 0
    return Observed(scan, box, tuple(images), np.array(noise), region, steps, brain, usable, prior)


def _check_shapes(inputs: TissueInput) -> None:
    named = [("the mask", inputs.mask), ("the excluded region", inputs.exclude)]
    for name, array in named + [(f"channel {number}", channel) for number, channel in enumerate(inputs.channels, 2)]:
        if array is not None and array.shape != inputs.scan.shape:
            raise PialError(f"{name} has shape {array.shape}, and the scan {inputs.scan.shape}")


def _crop_to_mask(scan: Volume, mask: Mask) -> tuple[Box, tuple[int, ...], Mask]:
    box = bounding_box(mask, 2)
    if box is None:
        raise PialError("the brain mask is empty")
    region = mask[box].astype(bool)
    mm = (np.count_nonzero(region) * scan.voxel_ml * 1000 / _ENOUGH_SAMPLES) ** (1 / 3)
    steps = lattice_steps(scan.spacing, min(mm, _LATTICE_MM))
    # A mask of a few slices can lie between the lattice's planes.
    return box, steps if region[_every(steps)].any() else (1, 1, 1), region


def _find_head(scan: Volume, prior: Prior | None) -> tuple[Box, tuple[int, ...], Mask]:
    steps = lattice_steps(scan.spacing, _LATTICE_MM)
    head = head_mask(clean_intensities(scan.data[_every(steps)]), _coarse_spacing(scan, steps))
    nodes = bounding_box(head if prior is None else _round_the_skull(head, prior, scan, steps), 1)
    if nodes is None:
        raise PialError("the scan shows no head: it is empty, or has one value throughout")
    box = tuple(
        slice(part.start * step, min(part.stop * step, size))
        for part, step, size in zip(nodes, steps, scan.shape, strict=True)
    )
    region = head[nodes]
    for axis in (2, 1, 0):
        nearest = (np.arange(box[axis].stop - box[axis].start) + (steps[axis] - 1) // 2) // steps[axis]
        region = region.take(nearest, axis, mode="clip")
    return box, steps, region


def _round_the_skull(head: Mask, prior: Prior, scan: Volume, steps: tuple[int, ...]) -> Mask:
    """Return the part of the head in a box round the skull. The rest of the face and neck would only cost time."""
    probes = np.argwhere(head)[::11]
    found = prior(probes * steps)
    cranial = np.zeros_like(head)
    cranial[tuple(probes[found[GREY] + found[WHITE] > 0.5].T)] = True
    box = bounding_box(cranial, lattice_steps(_coarse_spacing(scan, steps), _BEYOND_BRAIN_MM))
    if box is None:
        return head
    cranial[box] = head[box]
    return cranial


def _prior_on_lattice(inputs: TissueInput, box: Box, steps: tuple[int, ...], region: Mask) -> dict[int, Array] | None:
    if inputs.prior is None:
        return None
    # One more node all round, since voxels at the region's edge lie between a node inside and one outside.
    wanted = dilate(region, (1, 1, 1), 1.8)
    found = inputs.prior(np.argwhere(wanted) * steps + [part.start for part in box])
    prior = {kind: np.zeros(region.shape, np.float32) for kind in (CSF, GREY, WHITE, NUCLEI)}
    for kind, nodes in prior.items():
        nodes[wanted] = found.get(kind, 0)
    if inputs.mask is not None:
        # A mask also holds some dura and bone, which have no class of their own.
        prior[CSF] = np.maximum(1 - prior[GREY] - prior[WHITE], 0)
    return prior


def _cranium(head: Mask, prior: dict[int, Array] | None, scan: Volume, steps: tuple[int, ...]) -> Mask:
    if prior is not None:
        cranium = head & (prior[CSF] + prior[GREY] + prior[WHITE] > _SURELY_CRANIAL)
        if np.count_nonzero(cranium) > _FEWEST_SAMPLES:
            return cranium
    return cranial_core(head, _coarse_spacing(scan, steps))


def _clean_channel(data: Array, fitted: Mask, lattice: Box, number: int) -> Array:
    coarse = data[lattice]
    present = coarse[fitted & np.isfinite(coarse)]
    if not present.size or present.min() == present.max():
        name = f"channel {number + 1}" if number else "the scan"
        raise PialError(f"{name} shows no tissues: it has one value, or none, throughout the brain")
    return np.ascontiguousarray(find_scaling(coarse, fitted).apply(data))


def _every(steps: tuple[int, ...]) -> Box:
    return tuple(slice(None, None, step) for step in steps)


def _coarse_spacing(scan: Volume, steps: tuple[int, ...]) -> Spacing:
    x, y, z = (step * size for step, size in zip(steps, scan.spacing, strict=True))
    return x, y, z
