"""How well the gradient test, the motion correction and the one click stand up to faults that are put into real series.

    python benchmarks/tracts.py DWI...

Each series is NIfTI with .bval and .bvec, of a healthy head.
"""

import sys
from dataclasses import replace

import numpy as np
from scipy.spatial import cKDTree

from pial.analyses.tracts.finding import find_tracts
from pial.analyses.tracts.motion import correct_motion
from pial.analyses.tracts.table_check import check_table
from pial.analyses.tracts.tensors import Tensors, find_brain, fit_tensors
from pial.analyses.tracts.tracking import Tracker
from pial.io.diffusion import DiffusionSeries, read_diffusion
from pial.spatial.resampling import resample, sample
from pial.spatial.transforms import apply_affine, rigid_transform
from pial.volume import Array, Mask

MASS_MM = 15.0


def table_margins(series: DiffusionSeries, brain: Mask, tensors: Tensors) -> str:
    """The lead of the best arrangement for the true table, and for tables whose volumes are shuffled."""
    random, gradients, margins = np.random.default_rng(0), series.gradients, []
    for _ in range(3):
        directions = gradients.directions.copy()
        directions[gradients.weighted] = random.permutation(directions[gradients.weighted])
        shuffled = replace(series, gradients=replace(gradients, directions=directions))
        margins.append(check_table(fit_tensors(shuffled, brain)).margin)
    return f"table's margin {check_table(tensors).margin:.2f}, shuffled up to {max(margins):.3f}"


def motion_error(series: DiffusionSeries, brain: Mask, moved_mm: Array) -> str:
    """Move the stillest weighted volume by 4 mm and 4°, and compare the motion that is found with that."""
    grid, index = series.volume, np.where(series.gradients.weighted, moved_mm, np.inf).argmin()
    points, data = grid.to_world(np.argwhere(brain)), grid.data.copy()
    pose = rigid_transform((2.3, -2.3, 2.3), (2.3, 2.3, -2.3), points.mean(axis=0))
    to_source = np.linalg.solve(pose @ grid.affine, grid.affine)
    data[..., index] = resample(np.ascontiguousarray(data[..., index]), to_source, grid.shape)
    found = correct_motion(replace(series, volume=grid.with_data(data)), brain)[1][index]
    return f"motion of {np.linalg.norm(apply_affine(pose, points) - points, axis=1).mean():.1f} mm found as {found:.1f}"


def pushed(points: Array, centre: Array, sign: int = 1) -> Array:
    """Where tissue goes, or with -1 came from, when a ball grows at `centre` and the tissue keeps its volume."""
    radius = np.linalg.norm(points - centre, axis=-1, keepdims=True)
    return centre + (points - centre) * np.cbrt(np.maximum(radius**3 + sign * MASS_MM**3, 0)) / (radius + 1e-6)


def with_mass(tensors: Tensors, centre: Array) -> Tensors:
    """Return the tensors pushed aside by an isotropic ball, with their main directions bent round it."""
    grid = tensors.grid
    points = grid.to_world(np.argwhere(tensors.brain))
    origins, square = pushed(points, centre, -1), [[0, 1, 3], [1, 2, 4], [3, 4, 5]]
    parts = [sample(np.ascontiguousarray(tensors.elements[..., i]), grid.to_voxel(origins).T) for i in range(6)]
    sizes, axes = np.linalg.eigh(np.transpose(parts)[:, square])
    bent = np.stack([pushed(origins + 0.1 * axes[..., i], centre) - points for i in (2, 1, 0)], axis=-1)
    axes = np.linalg.qr(bent)[0]
    whole = (axes * sizes[:, None, ::-1]) @ axes.transpose(0, 2, 1)
    whole[np.linalg.norm(points - centre, axis=1) <= MASS_MM] = 1.2 * np.eye(3)
    elements = np.zeros_like(tensors.elements)
    elements[tensors.brain] = whole[:, *np.tril_indices(3)]
    return Tensors(grid, elements)


def displaced_tract(tensors: Tensors) -> str:
    """Grow an unmarked mass 8 mm to the side of the middle of the left corticospinal tract, and find that again.

    The shares are of the points within 25 mm of the mass's centre that lie within 2 mm of the other tract.
    """
    before = find_tracts(Tracker(tensors))
    counts = f"streamlines {[len(tract.lines) for tract in before]}"
    if not before[0].lines:
        return counts
    points = np.concatenate(before[0].lines)
    middle = np.median(points[np.abs(points[:, 2] - np.percentile(points[:, 2], 55)) < 2], axis=0)
    centre = middle - (8, 0, 0)
    if not (after := find_tracts(Tracker(with_mass(tensors, centre)))[0].lines):
        return f"{counts}; beside a mass: not found"
    found, expected = np.concatenate(after), pushed(points, centre)
    pairs = ((expected, found), (found, expected))
    inside, reached = (np.mean(cKDTree(a).query(b[np.linalg.norm(b - centre, axis=1) < 25])[0] < 2) for a, b in pairs)
    return f"{counts}; beside a mass: {len(after)} streamlines, inside {inside:.2f}, reached {reached:.2f}"


def main() -> None:
    for path in sys.argv[1:]:
        series = read_diffusion(path)
        brain = find_brain(series)
        corrected, moved_mm = correct_motion(series, brain)
        tensors = fit_tensors(corrected, brain)
        figures = table_margins(corrected, brain, tensors), motion_error(series, brain, moved_mm)
        print(path, *figures, displaced_tract(tensors), sep="\n  ", flush=True)


if __name__ == "__main__":
    main()
