"""What Siemens' private attributes say about a mosaic: one image that holds a volume's slices as tiles."""

import contextlib
import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from pial.volume import Array

_PRIVATE_COUNT = (0x0019, 0x0A, "SIEMENS MR HEADER")
_MOST_TILES = 1024


@dataclass(frozen=True, eq=False)
class Mosaic:
    """The layout of a mosaic's slices.

    `step` leads from one to the next, in LPS mm. `assumed` is the cause, if its direction is a guess.
    """

    count: int
    step: Array
    assumed: str

    @property
    def tiles_across(self) -> int:
        """The side of the smallest square that holds the tiles."""
        return math.isqrt(self.count - 1) + 1


def read_mosaic(dataset: Any, normal: Array) -> Mosaic | None:
    """Return the layout of a mosaic whose plane has this normal, or None if the header does not give it."""
    from nibabel.nicom import csareader

    count, stated_normal = None, None
    with contextlib.suppress(csareader.CSAError, ValueError, TypeError):
        csa = csareader.get_csa_header(dataset)
        count, stated_normal = csareader.get_n_mosaic(csa), csareader.get_slice_normal(csa)
    with contextlib.suppress(KeyError):
        count = count or dataset.get_private_item(*_PRIVATE_COUNT).value
    count = int.from_bytes(count, "little") if isinstance(count, bytes) else int(count or 0)
    step_mm = abs(float(dataset.get("SpacingBetweenSlices") or dataset.get("SliceThickness") or 0))
    if not 0 < count <= min(_MOST_TILES, min(dataset.Rows, dataset.Columns) ** 2) or not 0 < step_mm < math.inf:
        return None
    if stated_normal is not None and abs(along := stated_normal @ normal) > 0.5:
        return Mosaic(count, normal * np.sign(along) * step_mm, "")
    # By default the scanner counts slices towards the left, the back or the top of the head.
    direction = np.sign(normal[abs(normal).argmax()])
    return Mosaic(count, normal * direction * step_mm, "the mosaic does not say in which direction its slices follow")
