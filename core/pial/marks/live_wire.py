"""The live wire: the path between two points of a slice that best follows its edges (Mortensen and Barrett 1995)."""

from __future__ import annotations

import numpy as np

from pial.volume import Array

_REACH_PIXELS = 120
_FLAT_COST = 0.02


class LiveWire:
    """The cheapest paths from one anchor to the pixels round it. `spacing` is the pixels' size in mm."""

    def __init__(self, image: Array, spacing: tuple[float, float], anchor: tuple[int, int]) -> None:
        from scipy import ndimage
        from skimage.graph import MCP_Geometric

        # Searching only a window keeps a click quick on a large slice.
        self._corner = np.maximum(np.subtract(anchor, _REACH_PIXELS), 0)
        window = tuple(map(slice, self._corner, np.add(anchor, _REACH_PIXELS + 1)))
        values = np.nan_to_num(image[window].astype(np.float32), posinf=0, neginf=0)
        slopes = [ndimage.gaussian_filter(values, 1, order) for order in ((1, 0), (0, 1))]
        edges = np.hypot(slopes[0] / spacing[0], slopes[1] / spacing[1])
        self._last = np.subtract(values.shape, 1)
        self._search = MCP_Geometric(_FLAT_COST + 1 / (1 + (edges / (edges.mean() or 1)) ** 2), sampling=spacing)
        self._search.find_costs([tuple(anchor - self._corner)])

    def path_to(self, pixel: tuple[int, int]) -> Array:
        """Return the pixels, shape (n, 2), from the anchor to `pixel`, or as near to it as the search reaches."""
        end = np.clip(pixel - self._corner, 0, self._last)
        return np.array(self._search.traceback(tuple(end))) + self._corner
