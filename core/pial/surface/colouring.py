"""Colours that vary over a surface: the cortex by region, the scalp by clearance."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import ImageColor
from scipy import ndimage

from pial.surface.solid import sample
from pial.volume import Array


@dataclass(frozen=True, eq=False)
class Colouring:
    """`codes` are bytes on a grid that `affine` maps to RAS mm. Code n > 0 has the colour `palette[n - 1]` (RGB)."""

    codes: Array
    affine: Array
    palette: Array

    @classmethod
    def spread(cls, codes: Array, affine: Array, palette: Array, voxels: int = 2) -> Colouring:
        """Return a colouring whose codes reach some voxels further, since a smoothed surface strays from its mask."""
        for _ in range(voxels):
            codes = np.where(codes > 0, codes, ndimage.maximum_filter(codes, 3))
        return cls(codes, affine, palette)

    def at(self, points: Array, plain: Array) -> Array:
        """Return the RGB bytes at RAS points, shape (n, 3). Points without a code keep their `plain` RGB."""
        codes = sample(self.codes, self.affine, points, order=0, outside=0)
        return np.where(codes[:, None] > 0, self.palette[np.maximum(codes, 1) - 1], plain)


def palette_of(colours: Sequence[str]) -> Array:
    """Return colours such as "#ff8800" as RGB bytes, shape (n, 3)."""
    return np.array([ImageColor.getrgb(colour)[:3] for colour in colours], np.uint8).reshape(-1, 3)


def gradient(stops: Sequence[tuple[float, str]], values: Array) -> Array:
    """Return the RGB bytes of `values` on a colour scale that runs linearly between stops of (value, colour)."""
    places, colours = zip(*stops, strict=True)
    channels = [np.interp(values, places, channel) for channel in palette_of(colours).T]
    return np.rint(np.stack(channels, axis=-1)).astype(np.uint8)
