"""A mask on a lattice of about 3 mm, where the quality check looks for lumps and says where they are."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from pial.morphology.components import label_components
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.quality.findings import Finding
from pial.spatial.grids import lattice_steps
from pial.volume import Array, Box, Mask, Volume

AXIAL = 2
_LATTICE_MM = 3.0
_MOST_LUMPS = 4


@dataclass(frozen=True, eq=False)
class Lump:
    ml: float
    voxel: tuple[int, int, int]
    """One of its own, near its centre."""
    slices: tuple[int, ...]
    """The axial slices that cross it."""

    def finding(self, message: str) -> Finding:
        return Finding(message, AXIAL, self.slices, self.voxel)


@dataclass(frozen=True, eq=False)
class MaskLattice:
    scan: Volume
    steps: Array
    mask: Mask

    @classmethod
    def of(cls, scan: Volume, mask: Mask) -> MaskLattice:
        whole = cls(scan, np.array(lattice_steps(scan.spacing, _LATTICE_MM)), mask)
        return replace(whole, mask=np.ascontiguousarray(mask[whole.lattice]))

    @property
    def lattice(self) -> Box:
        return tuple(slice(None, None, step) for step in self.steps.tolist())

    @property
    def spacing(self) -> list[float]:
        return (self.steps * self.scan.spacing).tolist()

    def ml(self, region: Mask) -> float:
        return int(np.count_nonzero(region)) * self.scan.voxel_ml * int(self.steps.prod())

    def atlas_brain(self, fit: AtlasFit) -> Array:
        """The atlas's probability of brain at each node."""
        on_lattice = replace(fit, affine=fit.affine @ np.diag([*self.steps, 1]))
        box, brain = lookup.brain_box(on_lattice, self.mask.shape, 6.0), np.zeros(self.mask.shape, np.float32)
        brain[box] = lookup.Overlay(on_lattice, box).probability(maps.load_atlas().brain)
        return brain

    def lumps(self, region: Mask, least_ml: float) -> Iterator[Lump]:
        """The few largest pieces of a region."""
        labels, sizes = label_components(region)
        for label in np.argsort(-sizes, kind="stable")[:_MOST_LUMPS]:
            piece = labels == label
            if sizes[label] == 0 or self.ml(piece) < least_ml:
                return
            voxels = np.argwhere(piece) * self.steps
            x, y, z = voxels[np.linalg.norm(voxels - voxels.mean(axis=0), axis=1).argmin()].tolist()
            yield Lump(self.ml(piece), (x, y, z), tuple(range(voxels[:, AXIAL].min(), voxels[:, AXIAL].max() + 1)))


def place_name(fit: AtlasFit, voxel: tuple[int, int, int]) -> str:
    """The part of the head at a voxel, roughly, from its stereotaxic coordinates."""
    point = lookup.to_atlas(fit, np.array([voxel]))
    x, y, z = point[:, 0].tolist()
    side = "" if abs(x) < 6 else "left " if x < 0 else "right "
    if abs(x) < 18 and -50 < y < -8 and z < -10:
        return "brain stem"
    if z < -75:
        return "neck"
    if y > 35 and z < -22:
        return f"{side}eye" if side else "nose"
    if y < -35 and (z < -28 or space.sample(maps.load_map("cerebellum"), point)[0] > maps.CERTAIN / 2):
        return f"{side}cerebellum"
    if y < -70 and z < 35:
        return f"{side}occipital lobe"
    if y < 28 and z < -0.4 * y - 5:
        return f"{side}temporal lobe"
    return f"{side}frontal lobe" if y > -0.3 * z else f"{side}parietal lobe"
