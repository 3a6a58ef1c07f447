"""Asking the user which of several volumes in a file or folder is meant."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np

from pial.errors import PialError
from pial.volume import Array, Volume

THUMBNAIL_SIDE = 128
_FRAME_THUMBNAILS = 12


@dataclass(frozen=True, eq=False)
class Choice:
    """A series or frame on offer.

    `key` goes back to `read_scan`. `thumbnail` is uint8 (rows, columns), top row first, with square pixels.
    """

    key: str
    description: str
    thumbnail: Array | None = None


class ChoiceNeeded(PialError):
    """Read again with `keyword` set to the key of one of the `choices`. A frame may be asked for after a series."""

    def __init__(self, path: str | Path, keyword: Literal["series", "frame"], choices: Sequence[Choice]) -> None:
        # Passing all arguments on keeps the error picklable, so that it can leave a worker process.
        super().__init__(path, keyword, choices)
        self.path, self.keyword, self.choices = str(path), keyword, tuple(choices)

    def __str__(self) -> str:
        return self.message("choose one")

    def message(self, how: str) -> str:
        """Return the question as one line, in which `how` says how to answer."""
        if self.keyword == "frame":
            return f"{self.path}: holds {len(self.choices)} frames; {how}, from 0 to {len(self.choices) - 1}"
        listed = "; ".join(f"{choice.key} ({choice.description})" for choice in self.choices)
        return f"{self.path}: holds {len(self.choices)} series; {how}: {listed}"


def choose_frame(path: Path, count: int, frame: int | str | None, preview: Callable[[int], Array | None]) -> int:
    """Return the index of the wanted frame among `count`.

    `preview` makes a frame's thumbnail if the user must be asked.
    """
    if frame is None:
        if count == 1:
            return 0
        choices = [
            Choice(str(index), f"Frame {index}", preview(index) if index < _FRAME_THUMBNAILS else None)
            for index in range(count)
        ]
        raise ChoiceNeeded(path, "frame", choices)
    if not str(frame).isdecimal() or int(frame) >= count:
        raise PialError(f"{path}: has no frame {frame}; its frames run from 0 to {count - 1}")
    return int(frame)


def thumbnail(image: Array, pixel_mm: Sequence[float]) -> Array:
    """Return a small picture of a 2D image whose rows and columns lie `pixel_mm` apart."""
    extent = np.multiply(image.shape, pixel_mm)
    sizes = np.maximum(np.rint(extent / extent.max() * THUMBNAIL_SIDE), 1).astype(int)
    rows, columns = (np.arange(new) * old // new for new, old in zip(sizes, image.shape, strict=True))
    small = np.nan_to_num(image[np.ix_(rows, columns)].astype(np.float32), posinf=0, neginf=0)
    black, white = np.percentile(small, (0.5, 99.5))
    return np.clip((small - black) * 255 / ((white - black) or 1), 0, 255).astype(np.uint8)


def axial_thumbnail(volume: Volume) -> Array:
    """Return the middle axial slice, seen from the feet."""
    return thumbnail(volume.data[::-1, ::-1, volume.shape[2] // 2].T, volume.spacing[1::-1])
