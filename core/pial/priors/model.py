"""What the network and the atlas expect in one scan."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pial.priors.atlas.model import AtlasFit
from pial.spatial.nodes import along_axes, tents, thinned
from pial.spatial.resampling import sample
from pial.spatial.transforms import apply_affine, box_corners
from pial.spatial.trilinear import sample_grid, sample_images
from pial.threads import chunks, in_parallel
from pial.tissue import model as tissue
from pial.volume import Array, Box, Mask


class Region(IntEnum):
    """The network's classes inside the skull, in the order of its output. Left and right are not told apart."""

    OUTER_CSF = 0
    DURA = 1  # also sinuses and vessels
    LATERAL_VENTRICLE = 2
    OTHER_VENTRICLE = 3  # third, fourth and temporal horns
    CORTEX = 4
    CEREBRAL_WHITE = 5
    CEREBELLAR_GREY = 6
    CEREBELLAR_WHITE = 7
    BRAIN_STEM = 8
    THALAMUS = 9
    CAUDATE = 10
    PUTAMEN = 11
    PALLIDUM = 12
    HIPPOCAMPUS = 13
    AMYGDALA = 14
    ACCUMBENS = 15
    TUMOUR = 16  # its core: what enhances, with the necrosis inside
    OEDEMA = 17  # also tumour that does not enhance
    WHITE_LESION = 18
    INFARCT = 19  # dead or scarred tissue that has not turned to fluid
    CAVITY = 20


INTRACRANIAL = tuple(Region)
VENTRICLES = (Region.LATERAL_VENTRICLE, Region.OTHER_VENTRICLE)
FLUID = (Region.OUTER_CSF, *VENTRICLES, Region.CAVITY)
TISSUE = tuple(region for region in Region if Region.CORTEX <= region < Region.CAVITY)
BRAIN = (*VENTRICLES, *TISSUE)
"""Tissue and ventricles, without the CSF of the sulci."""
WHITE_MATTER = (Region.CEREBRAL_WHITE, Region.CEREBELLAR_WHITE, Region.BRAIN_STEM, Region.PALLIDUM, Region.WHITE_LESION)
UNKNOWN_TISSUE = (Region.TUMOUR, Region.OEDEMA, Region.INFARCT)
"""Diseased brain that may have been grey or white matter."""
GREY_MATTER = tuple(region for region in TISSUE if region not in (*WHITE_MATTER, *UNKNOWN_TISSUE))


@dataclass(frozen=True, eq=False)
class Prediction:
    """The network's result: the share of each voxel that each region fills, on a grid of about 2 mm."""

    maps: Array
    """uint8 in 255ths, shape (regions, x, y, z). What is missing from 255 lies outside the skull."""
    affine: Array
    """From the scan's voxel indices to those of `maps`."""

    def coarse(self, regions: Iterable[Region]) -> Array:
        """Return the probability of being in any of `regions`, as float32 on the network's own grid."""
        total = np.zeros(self.maps.shape[1:], np.uint16)
        for region in regions:
            if region < len(self.maps):  # A prediction stored by an earlier network ends at TUMOUR.
                total += self.maps[region]
        return np.minimum(total, 255) / np.float32(255)

    def probability(self, regions: Iterable[Region], where: Box | Sequence[int]) -> Array:
        """Return that probability on the scan's grid: all of it given its shape, or a box, whose slices may step."""
        return self.on_scan(self.coarse(regions), where)

    def on_scan(self, values: Array, where: Box | Sequence[int]) -> Array:
        """Return an image of the network's grid on the scan's, as `probability` does."""
        return along_axes(*self._on_lattice(values, where))

    def mask(self, regions: Iterable[Region], shape: Sequence[int]) -> Mask:
        """Return the voxels of a scan of `shape` that are more likely than not in `regions`."""
        mask, box = np.zeros(shape, bool), self.box(shape)
        mask[box] = self.mask_of(self.coarse(regions), box)
        return mask

    def mask_of(self, values: Array, box: Box) -> Mask:
        """Return the voxels in a box of the scan at which an image of the network's grid is over 0.5."""
        nodes, (x, y, z) = self._on_lattice(values, box)
        nodes = np.tensordot(x, nodes, 1)
        return np.concatenate(in_parallel(lambda slab: y @ (nodes[slab] @ z.T) > 0.5, chunks(len(nodes), 8)))

    def at(self, regions: Iterable[Region], voxels: Array) -> Array:
        """Return that probability at scan voxels of shape (n, 3)."""
        return sample(self.coarse(regions), apply_affine(self.affine, voxels).T, outside=0.0)

    def box(self, shape: Sequence[int]) -> Box:
        """Return the part of a scan of `shape` that holds the inside of the skull."""
        inside = np.argwhere(self.coarse(INTRACRANIAL)[::2, ::2, ::2] > 0.2) * 2
        voxels = apply_affine(np.linalg.inv(self.affine), inside if len(inside) else box_corners((0,) * 3, (1,) * 3))
        margin = 3 / np.linalg.norm(self.affine[:3, :3], axis=0)
        starts = np.clip(voxels.min(axis=0) - margin, 0, np.subtract(shape, 1)).astype(int)
        stops = np.clip(voxels.max(axis=0) + margin + 1, starts + 1, shape).astype(int)
        return tuple(map(slice, starts.tolist(), stops.tolist()))

    def tissue_prior(self, voxels: Array) -> dict[int, Array]:
        """Return each kind of tissue's probability at scan voxels of shape (n, 3): this is a `tissue.model.Prior`."""
        groups = (FLUID, GREY_MATTER, WHITE_MATTER, set(GREY_MATTER) - {Region.CORTEX}, UNKNOWN_TISSUE)
        places = apply_affine(self.affine, voxels).T.astype(np.float32, order="C")
        fluid, grey, white, nuclei, unknown = sample_images([self.coarse(group) for group in groups], places, 0.0)
        prior = {tissue.CSF: fluid, tissue.GREY: grey, tissue.WHITE: white}
        return {kind: share + unknown / 3 for kind, share in prior.items()} | {tissue.NUCLEI: nuclei}

    def _on_lattice(self, values: Array, where: Box | Sequence[int]) -> tuple[Array, list[Array]]:
        """Return an image about every 2 mm along the scan's axes, and the matrices that interpolate it from there.

        It holds no finer detail, and is 0 beyond the network's grid.
        """
        sides = [range(*side.indices(side.stop)) if isinstance(side, slice) else range(side) for side in where]
        voxels, sizes = [np.array(side) for side in sides], np.linalg.norm(self.affine[:3, :3], axis=0)
        lattice = [
            thinned(along, 1 / (size * side.step)) for along, size, side in zip(voxels, sizes, sides, strict=True)
        ]
        return sample_grid(values, self.affine, lattice), list(map(tents, lattice, voxels))


@dataclass(frozen=True, eq=False)
class Priors:
    """The atlas's fit, which may be untrusted, and the network's prediction, which is None if it found no brain."""

    atlas_fit: AtlasFit
    prediction: Prediction | None = None
