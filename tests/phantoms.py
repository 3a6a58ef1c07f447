"""A synthetic head whose tissues, gain field and brain-to-scalp bridges are known."""

from dataclasses import dataclass

import numpy as np

from pial.tissue.model import CSF, GREY, OTHER, WHITE
from pial.volume import Volume

T1 = {0: 3.0, CSF: 28.0, GREY: 72.0, WHITE: 110.0, OTHER: 170.0}


@dataclass(frozen=True)
class HeadPhantom:
    scan: Volume
    tissues: np.ndarray
    """CSF, GREY and WHITE inside the skull, OTHER for scalp fat and bridges."""
    brain: np.ndarray
    """Grey and white matter, with the ventricles."""
    bridges: np.ndarray
    gain: np.ndarray


def head_phantom(spacing=(2.0, 2.0, 2.0), noise=3.0, field=0.2, bridge_mm=0.0, seed=0):
    """An adult-sized head. A bridge of radius `bridge_mm`, as bright as grey matter, joins the brain to a muscle."""
    shape = [round(size / step) for size, step in zip((180, 212, 172), spacing, strict=True)]
    ranges = [(np.arange(n, dtype=np.float32) - (n - 1) / 2) * step for n, step in zip(shape, spacing, strict=True)]
    x, y, z = np.meshgrid(*ranges, indexing="ij", sparse=True)

    def ellipsoid(a, b, c, centre=(0, 0, 0)):
        return np.sqrt(((x - centre[0]) / a) ** 2 + ((y - centre[1]) / b) ** 2 + ((z - centre[2]) / c) ** 2)

    def shell(mm):
        return ellipsoid(64 + mm, 80 + mm, 60 + mm) <= 1

    folds = np.sin(x / 5) * np.sin(y / 5) * np.sin(z / 5)
    tissues = np.zeros(shape, np.uint8)
    tissues[shell(18) & ~shell(11)] = OTHER
    tissues[shell(3)] = CSF
    tissues[shell(0)] = GREY
    tissues[ellipsoid(54, 69, 50) + 0.12 * folds <= 1] = WHITE
    tissues[(ellipsoid(6, 24, 9, (-11, 0, 4)) <= 1) | (ellipsoid(6, 24, 9, (11, 0, 4)) <= 1)] = CSF
    bridges = np.zeros(shape, bool)
    if bridge_mm:
        rod = (np.hypot(y - 10, z) <= bridge_mm) & (x > 0) & shell(18)
        bridges = (rod | (ellipsoid(8, 22, 22, (79, 10, 0)) <= 1)) & ~shell(0)
        tissues[bridges] = OTHER

    clean = np.array([T1[value] for value in range(5)], np.float32)[tissues]
    clean[bridges] = T1[GREY]
    gain = np.exp(field * (0.5 * np.sin(x / 60 + y / 110) + 0.3 * z / 60)).astype(np.float32)
    real, imaginary = np.random.default_rng(seed).normal(0, noise, (2, *shape)).astype(np.float32)
    affine = np.diag([*spacing, 1.0])
    affine[:3, 3] = [along[0] for along in ranges]
    scan = Volume.from_array(np.hypot(clean * gain + real, imaginary), affine)
    return HeadPhantom(scan, tissues, shell(0), bridges, gain)


def dice(a, b):
    return 2 * np.count_nonzero(a & b) / (np.count_nonzero(a) + np.count_nonzero(b))
