"""Which side of the midsagittal plane each voxel is on."""

from __future__ import annotations

import numpy as np

from pial.atlas import lookup, maps, space
from pial.atlas.model import AtlasFit
from pial.atlas.registration import register_atlas
from pial.brain.model import Head
from pial.volume import Array, Mask, Volume, bounding_box


def left_side(scan: Volume, mask: Mask, head: Head | None) -> Mask:
    """True on the patient's left of the plane between the hemispheres of the brain in `mask`, however it is tilted."""
    box = bounding_box(mask)
    fit = head.atlas_fit if head else None
    if fit is None and box is not None:
        fit = register_atlas(scan, brain=mask)
    if fit is not None and fit.is_trusted:
        normal, point = _atlas_midline(fit)
    else:
        # With no anatomy to go by, the scanner's own left and right must do.
        normal, point = scan.affine[0, :3], np.argwhere(mask).mean(axis=0) if box else np.divide(scan.shape, 2)
    x, y, z = ((np.arange(count) - at) * weight for count, at, weight in zip(scan.shape, point, normal, strict=True))
    return x[:, None, None] < -np.add.outer(y, z)


def _atlas_midline(fit: AtlasFit) -> tuple[Array, Array]:
    """In voxels: a normal that points right, and a point on the plane."""
    nodes = space.node_points(maps.load_atlas().near_brain(6.0, 0.0))
    voxels = lookup.from_atlas(fit, nodes[:, np.abs(nodes[0]) < 1]).astype(np.float64)
    centre = voxels.mean(axis=0)
    normal = np.linalg.svd(voxels - centre, full_matrices=False)[2][-1]
    return normal * np.sign(normal @ fit.affine[0, :3]), centre
