"""Transparency that does not depend on the order of drawing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from pial.volume import Array


@dataclass(frozen=True, eq=False)
class Layer:
    """The nearest face of one body: RGBA bytes, shape (height, width, 4), and a depth that grows away from the eye."""

    pixels: Array
    depth: Array


def blend(opaque: Layer, translucent: Sequence[Layer]) -> Image.Image:
    """Sort the layers by depth at each pixel, and lay them over the opaque one from back to front."""
    depths = [each.depth for each in translucent]
    pixels = [np.where(each.depth < opaque.depth, each.pixels.view(np.uint32)[..., 0], 0) for each in translucent]
    for last in range(len(pixels) - 1, 0, -1):
        for index in range(last):
            swap = depths[index] < depths[index + 1]
            for values in (depths, pixels):
                first, second = values[index : index + 2]
                values[index : index + 2] = np.where(swap, second, first), np.where(swap, first, second)
    picture = Image.fromarray(opaque.pixels)
    for each in pixels:
        picture = Image.alpha_composite(picture, Image.fromarray(each[..., None].view(np.uint8)))
    return picture.convert("RGB")
