"""Making air black in the scans where it is not."""

from __future__ import annotations

from weakref import WeakKeyDictionary, WeakSet

import numpy as np

from pial.intensities import Scaling, find_scaling, is_hounsfield
from pial.morphology.components import largest_component
from pial.spatial.grids import lattice_steps
from pial.threads import chunks, in_parallel
from pial.tissue.noise import neighbourhoods
from pial.volume import Array, Mask, Volume

_PROBE_MM = 8.0
# In units of bright tissue. Ordinary noise is a third of this at worst, and edges are rough only across themselves.
_WILD_NOISE = 0.11
_SLAB = 16
_BONE_HU = 100

_darkened: WeakKeyDictionary[Volume, Volume | None] = WeakKeyDictionary()
"""Several steps ask for one scan's. None stands for the scan itself, which would otherwise never be freed."""
_noisy: WeakSet[Volume] = WeakSet()


def darken_background(scan: Volume) -> Volume:
    """Return the scan itself, unless its air is a grey constant (a standardised brain) or bright noise (MP2RAGE).

    A CT's fat and bone are made black too, so that it looks like MRI to every later step.
    """
    if scan not in _darkened:
        dark = _darken(scan)
        _darkened[scan] = None if dark is scan else dark
    return _darkened[scan] or scan


def noisy_air(scan: Volume) -> Mask | None:
    """Return the voxels of bright noise that `darken_background` makes black, or None if the scan has none."""
    dark = darken_background(scan)
    return dark.data == 0 if scan in _noisy else None


def _darken(scan: Volume) -> Volume:
    if is_hounsfield(scan.data):
        return scan.with_data(np.where((scan.data > 0) & (scan.data < _BONE_HU), scan.data, 0))
    scaling = find_scaling(scan.data)
    steps = lattice_steps(scan.spacing, _PROBE_MM)
    inner = (np.arange(1, count - 1, step) for count, step in zip(scan.shape, steps, strict=True))
    probes = np.stack(np.meshgrid(*inner, indexing="ij"), axis=-1).reshape(-1, 3)
    if not len(probes):
        return scan
    raw = neighbourhoods(np.ascontiguousarray(scan.data), probes)
    air = _constant_air(scan.data, raw[13], scaling)
    if air is None:
        air = _noisy_air(scan, scaling.apply(raw), scaling)
        if air is None:
            return scan
        _noisy.add(scan)
    values = scaling.apply(scan.data)
    values[air] = 0
    return scan.with_data(values)


def _constant_air(data: Array, probed: Array, scaling: Scaling) -> Mask | None:
    values, counts = np.unique(probed, return_counts=True)
    commonest = values[counts.argmax()]
    others = probed[probed != commonest]
    is_air = counts.max() > 0.25 * len(probed) and np.count_nonzero(others < commonest) > 0.1 * len(others) > 0
    return data == commonest if is_air and scaling.apply(np.array([commonest]))[0] > 0.3 else None


def _noisy_air(scan: Volume, blocks: Array, scaling: Scaling) -> Mask | None:
    cubes = blocks.reshape(3, 3, 3, -1)
    smoothest = np.min([np.abs(np.diff(cubes, axis=axis)).mean(axis=(0, 1, 2)) for axis in range(3)], axis=0)
    wild = (smoothest > _WILD_NOISE) & (np.abs(blocks.mean(axis=0) - 0.5) < 0.25)
    if np.count_nonzero(wild) <= 0.35 * np.count_nonzero(smoothest):
        return None
    limit = 0.5 * float(np.median(smoothest[wild]))

    def rough(part: slice) -> Mask:
        start = max(part.start - 2, 0)
        values = scaling.apply(scan.data[start : part.stop + 2])
        return _roughness(values)[part.start - start : part.stop - start] > limit

    return largest_component(np.concatenate(in_parallel(rough, chunks(scan.shape[0], _SLAB))))


def _roughness(values: Array) -> Array:
    """Return the mean step between neighbours nearby, along the axis where it is least."""
    from scipy import ndimage

    steps = (np.abs(ndimage.correlate1d(values, [0.5, -1, 0.5], axis)) for axis in range(3))
    return np.min([ndimage.uniform_filter(step, 3) for step in steps], axis=0)
