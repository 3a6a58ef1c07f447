"""A mask as runs of voxels along its last axis, and which runs are connected (He, Chao and Suzuki 2008).

A brain has a thirtieth as many runs as voxels. The libraries label voxel by voxel, which is slower or holds the GIL.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from pial.volume import Array, Mask


@dataclass(frozen=True, eq=False)
class Runs:
    """Each run covers the flat indices from its start up to its stop, within one row."""

    shape: tuple[int, ...]
    starts: Array
    stops: Array

    @classmethod
    def of(cls, mask: Mask) -> Runs:
        """Return the runs of a 2D or 3D mask, in the order of the array."""
        padded = np.zeros((*mask.shape[:-1], mask.shape[-1] + 2), bool)
        padded[..., 1:-1] = mask
        changes = np.flatnonzero(padded.ravel()[1:] != padded.ravel()[:-1])
        changes -= 2 * (changes // padded.shape[-1])
        return cls(mask.shape, changes[::2].copy(), changes[1::2].copy())

    def pieces(self) -> Array:
        """Return the number of each run's piece, from 1 in the order of the array. Voxels connect through faces."""
        first = np.arange(len(self.starts))
        for axis in range(len(self.shape) - 1):
            _join(first, *self._touching(axis))
        return np.cumsum(first == np.arange(len(first)), dtype=np.int32)[first]

    def paint(self, values: Array) -> Array:
        """Return an array with each run's value on its voxels, and 0 elsewhere."""
        bounds = np.concatenate([[0], np.column_stack([self.starts, self.stops]).ravel(), [math.prod(self.shape)]])
        stretches = np.zeros(len(bounds) - 1, values.dtype)
        stretches[1::2] = values
        return stretches.repeat(np.diff(bounds)).reshape(self.shape)

    def _touching(self, axis: int) -> tuple[Array, Array]:
        """Return the pairs of runs that overlap in neighbouring rows along `axis`."""
        stride = math.prod(self.shape[axis + 1 :])
        lowest = np.searchsorted(self.stops, self.starts + stride, "right")
        counts = np.searchsorted(self.starts, self.stops + stride) - lowest
        counts[self.starts // stride % self.shape[axis] == self.shape[axis] - 1] = 0
        runs = np.arange(len(counts)).repeat(counts)
        return runs, np.arange(len(runs)) + (lowest - counts.cumsum() + counts)[runs]


def _join(first: Array, ones: Array, others: Array) -> None:
    """Update each run's first connected run, given pairs that touch (Shiloach and Vishkin 1982)."""
    while (apart := (ones := first[ones]) != (others := first[others])).any():
        ones, others = ones[apart], others[apart]
        np.minimum.at(first, np.maximum(ones, others), np.minimum(ones, others))
        while ((earlier := first[first]) != first).any():
            first[:] = earlier
