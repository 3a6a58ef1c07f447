"""Transparency that does not depend on the order of drawing."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from PIL import Image

from pial.volume import Array

FAR = 1.0
"""The depth where there is nothing. That of the eye is 0."""

_ALL_WALLS = np.rint(255 - 255 * np.linspace(1, 0, 256) ** 4).astype(np.uint8)
_FADE_BY_MM = (58.0, 92.0), (0.0, 0.92)
"""What lies up to the midline keeps its strength, and what lies well past it fades."""


@dataclass(frozen=True, eq=False)
class DepthImage:
    """The nearest face of one body: RGBA bytes, shape (height, width, 4), and their depths."""

    pixels: Array
    depth: Array


def blend(opaque: DepthImage, translucent: Sequence[DepthImage], range_mm: float) -> Image.Image:
    """Sort the layers by depth at each pixel, and lay them over the opaque one from back to front.

    The last body on a line of sight counts four times, for the walls and folds behind its nearest face. That keeps a
    cortex bright round a lesion, and faint over it. What lies far behind the glass fades, be it opaque or not, or a
    lesion on the far side would seem to be on the near one. `range_mm` is the length from depth 0 to FAR.
    """
    depths = [layer.depth for layer in translucent]
    pixels = [np.where(layer.depth < opaque.depth, layer.pixels.view(np.uint32)[..., 0], 0) for layer in translucent]
    for last in range(len(pixels) - 1, 0, -1):
        for index in range(last):
            swap = depths[index] < depths[index + 1]
            for values in (depths, pixels):
                first, second = values[index : index + 2]
                values[index : index + 2] = np.where(swap, second, first), np.where(swap, first, second)
    picture, last_depth = Image.fromarray(opaque.pixels), np.array(opaque.depth, np.float32)
    background = opaque.pixels[::8, ::8, :3][opaque.depth[::8, ::8] >= FAR]
    veil = np.zeros_like(opaque.pixels)
    veil[..., :3] = background.mean(axis=0) if len(background) else 0
    for packed, depth in zip(pixels, depths, strict=True):
        rgba = packed[..., None].view(np.uint8)
        alpha, is_empty_behind = rgba[..., 3].copy(), last_depth >= FAR
        rgba[..., 3] = np.where(is_empty_behind, _ALL_WALLS.take(alpha), alpha)
        far = (alpha > 0) & ~is_empty_behind & ((last_depth - depth) * range_mm > _FADE_BY_MM[0][0])
        if far.any():
            # Towards the look of the glass with nothing behind it: a brighter patch would also seem to be near.
            fade = np.interp((last_depth[far] - depth[far]) * range_mm, *_FADE_BY_MM)
            rgba[far, 3] = alpha[far] + fade * (_ALL_WALLS.take(alpha[far]) - alpha[far])
            veil[..., 3] = 0
            veil[far, 3] = 255 * fade
            picture = Image.alpha_composite(picture, Image.fromarray(veil))
        np.copyto(last_depth, depth, where=is_empty_behind & (alpha > 0))
        picture = Image.alpha_composite(picture, Image.fromarray(rgba))
    return picture.convert("RGB")
