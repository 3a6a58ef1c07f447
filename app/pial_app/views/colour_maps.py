"""The colour maps that a layer can be shown in."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from pial.study.display import to_grey
from pial.volume import Array

COLOUR_MAPS = {
    "grey": ("Grey", "000000 ffffff"),
    "inverted": ("Inverted grey", "ffffff 000000"),
    "hot": ("Hot", "000000 e60000 ffd200 ffffff"),
    "cool": ("Cool", "000000 0046e6 00e1ff ffffff"),
    "red": ("Red", "000000 ff3c3c"),
    "green": ("Green", "000000 3cff3c"),
    "signed": ("Blue and orange", "00e1ff 0046e6 000000 e65a00 ffd200"),
    "rainbow": ("Rainbow", "000000 2828ff 00dcdc 28dc28 ffff00 ff1e00"),
}
"""Each map's title, and its colours at even steps from the black level to the white level."""


def is_grey(colour_map: str) -> bool:
    """Return whether a map has no colour in it. An unknown one is shown as grey."""
    return colour_map in ("grey", "inverted") or colour_map not in COLOUR_MAPS


def colour(values: Array, levels: tuple[float, float], colour_map: str, black_is_clear: bool = False) -> Array:
    """Return intensities as premultiplied 0xAARRGGBB pixels. NaN, which stands for outside the image, is clear."""
    pixels = _table(colour_map, black_is_clear).take(to_grey(values, levels), mode="wrap")  # no check of bounds
    if values.dtype.kind == "f":
        pixels[np.isnan(values)] = 0
    return pixels


def mixed(channels: Sequence[Array], levels: tuple[float, float], black_is_clear: bool = False) -> Array:
    """Return red, green and blue intensities as pixels like those of `colour`."""
    red, green, blue = (to_grey(values, levels).astype(np.uint32) for values in channels)
    alpha = np.maximum.reduce([red, green, blue]) if black_is_clear else np.isfinite(channels[0]) * np.uint32(255)
    return alpha << 24 | red << 16 | green << 8 | blue


@cache
def _table(colour_map: str, black_is_clear: bool) -> Array:
    stops = np.array(
        [list(bytes.fromhex(stop)) for stop in COLOUR_MAPS.get(colour_map, COLOUR_MAPS["grey"])[1].split()]
    )
    red, green, blue = (
        np.rint(np.interp(np.arange(256), np.linspace(0, 255, len(stops)), part)).astype(np.uint32) for part in stops.T
    )
    alpha = np.maximum.reduce([red, green, blue]) if black_is_clear else np.uint32(255)
    return alpha << 24 | red << 16 | green << 8 | blue
