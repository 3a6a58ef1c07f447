"""A diffusion series of a head in MNI space, with tracts that run along known curves."""

import nibabel as nib
import numpy as np
from scipy.interpolate import CubicSpline
from scipy.spatial import cKDTree

from pial.io.diffusion import DiffusionSeries
from pial.io.gradients import Gradients
from pial.spatial.resampling import blur, resample
from pial.volume import Volume

RADIUS_MM = 5.0
COURSES = {
    "corticospinal": [(6, -28, -40), (14, -18, -14), (23, -17, 8), (26, -20, 30), (22, -24, 50), (16, -27, 66)],
    "arcuate": [(46, 10, 22), (39, -10, 28), (39, -32, 29), (43, -46, 20), (49, -46, 6), (55, -36, -6)],
    "optic_radiation": [(21, -25, -4), (32, -32, 0), (36, -46, 2), (34, -60, 3), (24, -76, 3), (15, -88, 2)],
}
"""On the right, in MNI mm."""


def course(key):
    """Points along a tract such as "arcuate_left", and the tangent at each."""
    name, _, side = key.rpartition("_")
    knots = np.multiply(COURSES[name], (-1 if side == "left" else 1, 1, 1))
    spline, along = CubicSpline(np.linspace(0, 1, len(knots)), knots), np.linspace(0, 1, 200)
    return spline(along), spline(along, 1) / np.linalg.norm(spline(along, 1), axis=1, keepdims=True)


def spread_directions(count):
    height, turn = np.linspace(0.05, 0.95, count), 2.39996 * np.arange(count)
    return np.column_stack([np.sqrt(1 - height**2) * np.cos(turn), np.sqrt(1 - height**2) * np.sin(turn), height])


class Phantom:
    """Tensors on a 3 mm grid from a tissue map. `cut` is a ball, as centre and radius, of oedema without fibres."""

    def __init__(self, tissues, cut=None):
        self.affine, self.shape = nib.affines.from_matvec(3 * np.eye(3), (-78, -114, -66)), (53, 65, 52)
        to_source = np.linalg.solve(tissues.affine, self.affine)
        self.csf, self.grey, self.white = (
            resample(blur((tissues.data == kind).astype(np.float32), tissues.spacing, 1), to_source, self.shape)
            for kind in (1, 2, 3)
        )
        points = nib.affines.apply_affine(self.affine, np.moveaxis(np.indices(self.shape), 0, -1))
        # The rest of the white matter is weakly anisotropic, and runs nowhere.
        self.directions = np.random.default_rng(0).normal(size=points.shape)
        self.directions /= np.linalg.norm(self.directions, axis=-1, keepdims=True)
        self.fibres = 0.25 * self.white
        for key in (f"{name}_{side}" for name in COURSES for side in ("left", "right")):
            curve, tangents = course(key)
            distance, nearest = cKDTree(curve).query(points, distance_upper_bound=RADIUS_MM)
            inside = np.isfinite(distance)
            self.directions[inside], self.fibres[inside] = tangents[nearest[inside]], 0.9
            self.csf[inside], self.grey[inside], self.white[inside] = 0, 0, 1
        if cut is not None:
            self.fibres[np.linalg.norm(points - cut[0], axis=-1) < cut[1]] = 0

    def volume(self, b_value, direction):
        along = (self.directions @ direction) ** 2
        tissue = np.exp(-b_value / 1000 * (0.8 + 1.3 * self.fibres * (along - 1 / 3)))
        return (900 * self.grey + 700 * self.white) * tissue + 2000 * self.csf * np.exp(-3 * b_value / 1000)

    def series(self, count=20):
        gradients = Gradients.of(np.array([0.0] + [1000] * count), np.vstack([np.zeros(3), spread_directions(count)]))
        data = np.stack(list(map(self.volume, gradients.b_values, gradients.directions)), axis=-1)
        data = np.abs(data + np.random.default_rng(0).normal(0, 12, data.shape)).astype(np.int16)
        return DiffusionSeries(Volume.from_array(data[..., 0], self.affine).with_data(data), gradients)


def save_series(path, series, pose=None, table_signs=(1, 1, 1)):
    """Write NIfTI in RAS order, for which FSL reverses the vectors' first axis. `pose` moves the head."""
    nib.save(nib.Nifti1Image(series.volume.data, (np.eye(4) if pose is None else pose) @ series.volume.affine), path)
    stem = path.with_name(path.name.split(".")[0])
    np.savetxt(f"{stem}.bval", [series.gradients.b_values], "%d")
    np.savetxt(f"{stem}.bvec", (series.gradients.directions * (-1, 1, 1) * table_signs).T, "%.6f")
    return path


def distances(points, key):
    """How far each point lies from a tract's true course, and each point of the course from the nearest of them."""
    curve = course(key)[0]
    return cKDTree(curve).query(points)[0], cKDTree(points).query(curve)[0]
