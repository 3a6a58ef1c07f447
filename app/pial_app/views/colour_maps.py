"""The colour maps that a layer can be shown in."""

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
    "rainbow": ("Rainbow", "000000 2828ff 00dcdc 28dc28 ffff00 ff1e00"),
}
"""Each map's title, and its colours at even steps from the black level to the white level."""


def colour(values: Array, levels: tuple[float, float], colour_map: str) -> Array:
    """Return intensities as 0xAARRGGBB pixels. NaN, which stands for outside the image, is transparent."""
    pixels = _table(colour_map).take(to_grey(values, levels))
    if values.dtype.kind == "f":
        pixels[np.isnan(values)] = 0
    return pixels


@cache
def _table(colour_map: str) -> Array:
    stops = np.array(
        [list(bytes.fromhex(stop)) for stop in COLOUR_MAPS.get(colour_map, COLOUR_MAPS["grey"])[1].split()]
    )
    red, green, blue = (
        np.rint(np.interp(np.arange(256), np.linspace(0, 255, len(stops)), part)).astype(np.uint32) for part in stops.T
    )
    return 0xFF000000 | red << 16 | green << 8 | blue
