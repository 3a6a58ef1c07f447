"""Whether the scan holds the whole brain."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from pial.analyses.brain.checks.lattice import Lattice
from pial.analyses.brain.checks.places import SIDES
from pial.findings import CUT, SCAN, Finding
from pial.morphology.balls import dilate, opening
from pial.priors.atlas import lookup, maps, space
from pial.volume import Array, Mask

_LEAST_LOSS_ML = 10.0
"""Under 1% of a brain, which is less than two scans of one head differ by."""
_BRAIN_RADIUS_MM = 70.0
_BLANK_RADIUS_MM = 5.0
"""Bone can be stored as exactly 0, but it is not as thick as this ball."""
_ATLAS_STEP_MM = 6.0


def check_coverage(lattice: Lattice) -> Iterator[Finding]:
    """Yield the places where the scan's edge, or a blank region left by padding or defacing, cuts the brain."""
    yield from _cut_by_edge(lattice)
    yield from cut_by_blank(lattice)


def _cut_by_edge(lattice: Lattice) -> Iterator[Finding]:
    if lattice.is_whole:
        return
    expected = _atlas_brain_voxels(lattice)
    for (axis, end), face in lattice.edge_faces.items():
        index = range(lattice.scan.shape[axis])[end]
        beyond = expected[:, axis] > index + 0.5 if end else expected[:, axis] < -0.5
        ml = max(_cap_ml(lattice.face_mm2(face, axis)), np.count_nonzero(beyond) * _atlas_node_ml(lattice))
        if ml >= _LEAST_LOSS_ML:
            message = f"The brain runs out of the scan at the {SIDES[axis][end]}: about {ml:.0f} ml is cut off."
            found = lattice.lump(face).finding(CUT, message, SCAN)
            x, y, z = (index if other == axis else at for other, at in enumerate(found.voxel or ()))
            yield replace(found, axis=axis, slices=(index,), voxel=(x, y, z), ml=round(ml, 1))


def cut_by_blank(lattice: Lattice) -> Iterator[Finding]:
    """Yield the places where a blank region within the field of view cuts the brain."""
    if lattice.is_stripped:
        return
    blank = opening(lattice.blank, lattice.spacing, _BLANK_RADIUS_MM)
    contact = lattice.mask & dilate(blank, (1, 1, 1), 1.8)
    for lump in lattice.lumps(contact, _LEAST_LOSS_ML / 4):
        ml = _cap_ml(_outline_mm2(lump.nodes, lattice.spacing))
        if ml >= _LEAST_LOSS_ML:
            cause = "as after padding or defacing"
            message = f"The scan is blank from the {lump.place} on, {cause}: about {ml:.0f} ml of brain is cut off."
            yield replace(lump.finding(CUT, message, SCAN), ml=round(ml, 1))


def _outline_mm2(sheet: Mask, spacing: list[float]) -> float:
    """Return the area of a nearly flat sheet from its three shadows, whatever its thickness and tilt."""
    shadows = [np.count_nonzero(sheet.any(axis=axis)) * np.prod(spacing) / spacing[axis] for axis in range(3)]
    return float(np.linalg.norm(shadows))


def _cap_ml(area_mm2: float) -> float:
    """Return the volume that a cut of this area takes off a ball the size of a brain."""
    radius = _BRAIN_RADIUS_MM
    height = radius - np.sqrt(max(radius**2 - area_mm2 / np.pi, 0))
    return float(np.pi * height**2 * (3 * radius - height) / 3000)


def _atlas_brain_voxels(lattice: Lattice) -> Array:
    """Return where the atlas's brain lies, shape (n, 3), also beyond the scan. The stem has no end, and is left out."""
    if (fit := lattice.result.trusted_fit) is None:
        return np.empty((0, 3))
    nodes = space.node_points(maps.load_atlas().near_brain(_ATLAS_STEP_MM, 0.0))
    return lookup.from_atlas(fit, nodes[:, space.sample(maps.load_map("stem"), nodes) < maps.CERTAIN / 10])


def _atlas_node_ml(lattice: Lattice) -> float:
    fit = lattice.result.trusted_fit
    return 0.0 if fit is None else _ATLAS_STEP_MM**3 / abs(np.linalg.det(fit.affine)) * lattice.scan.voxel_ml
