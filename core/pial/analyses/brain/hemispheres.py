"""Which side of the midsagittal plane each voxel is on."""

from __future__ import annotations

import numpy as np

from pial.analyses.brain.checks.symmetry import symmetry_plane
from pial.priors.atlas import lookup, maps, space
from pial.priors.atlas.model import AtlasFit
from pial.spatial.grids import lattice_steps
from pial.study.brain_stages import Head
from pial.volume import Array, Mask, Volume


def left_side(scan: Volume, mask: Mask, head: Head | None) -> Mask:
    """Return the voxels on the patient's left of the plane between the hemispheres, however it is tilted."""
    fit = None if head is None else head.atlas_fit
    normal, offset = _atlas_midline(fit) if fit is not None and fit.is_trusted else _own_midline(scan, mask)
    x, y, z = (np.arange(count) * weight for count, weight in zip(scan.shape, normal, strict=True))
    return x[:, None, None] < offset - np.add.outer(y, z)


def _atlas_midline(fit: AtlasFit) -> tuple[Array, float]:
    """Return the plane's normal, which points right, and offset: its voxels v have `normal @ v == offset`."""
    nodes = space.node_points(maps.load_atlas().near_brain(6.0, 0.0))
    voxels = lookup.from_atlas(fit, nodes[:, np.abs(nodes[0]) < 1]).astype(np.float64)
    centre = voxels.mean(axis=0)
    normal = np.linalg.svd(voxels - centre, full_matrices=False)[2][-1]
    # The atlas is symmetric, so only the header can say which side is which.
    normal = -normal if normal[0] < 0 else normal
    return normal, float(normal @ centre)


def _own_midline(scan: Volume, mask: Mask) -> tuple[Array, float]:
    x, y, z = steps = lattice_steps(scan.spacing, 3.0)
    coarse = mask[::x, ::y, ::z]
    if not coarse.any():
        return np.array([1.0, 0, 0]), scan.shape[0] / 2
    plane = symmetry_plane(coarse, np.multiply(steps, scan.spacing))
    return plane.normal * scan.spacing, plane.offset
