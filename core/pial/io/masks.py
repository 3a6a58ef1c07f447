"""Named masks, which may overlap, to and from label maps, which cannot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pial.progress import Progress
from pial.volume import Array, Box, Mask, Shape, bounding_box


@dataclass(frozen=True, eq=False)
class CroppedMask:
    """A mask on a grid of `shape`, of which only the `values` in `box` are kept. It is false everywhere else."""

    shape: tuple[int, ...]
    box: Box
    values: Mask

    @classmethod
    def of(cls, mask: Mask) -> "CroppedMask":
        """Return a copy of the smallest box that holds the mask."""
        box = bounding_box(mask) or (slice(0, 0),) * 3
        return cls(mask.shape, box, mask[box].copy())


@dataclass(frozen=True, eq=False, init=False)
class NamedMask:
    """A segment on a scan's grid. `id` is positive; `colour` is "#rrggbb", or "" where the file gave none.

    Only the box round its voxels is kept, since an atlas has hundreds of segments and a fine grid takes 100 MB.
    """

    id: int
    name: str
    colour: str
    cropped: CroppedMask
    kind: str
    """The kind that it has in a study, as a key of `study.kinds.KINDS`. One that was read from a file has ""."""

    def __init__(
        self,
        id: int,
        name: str,
        colour: str,
        mask: Mask | None = None,
        kind: str = "",
        *,
        cropped: CroppedMask | None = None,
    ) -> None:
        """Take the voxels from `mask`, which covers the whole grid, or else from `cropped`."""
        cropped = cropped if mask is None else CroppedMask.of(mask)
        vars(self).update(id=id, name=name, colour=colour, cropped=cropped, kind=kind)

    @property
    def mask(self) -> Mask:
        """A new array of the whole grid."""
        mask = np.zeros(self.cropped.shape, bool)
        mask[self.cropped.box] = self.cropped.values
        return mask

    @property
    def count(self) -> int:
        """The number of its voxels."""
        return int(np.count_nonzero(self.cropped.values))


def label_type(largest: int) -> np.dtype:
    """Return the narrowest type for ids up to `largest` that every format and program takes."""
    return np.dtype(np.uint8 if largest < 2**8 else np.int16 if largest < 2**15 else np.int32)


def flatten(masks: Sequence[NamedMask], shape: Shape, progress: Progress) -> tuple[Array, list[str]]:
    """Return one label map and its warnings.

    Where segments overlap the smaller is kept, so a tumour stays in its brain.
    """
    labels = _blank(masks, shape)
    covered = []
    for segment, box in _boxed(sorted(masks, key=lambda segment: segment.count), progress):
        free = segment.cropped.values & (labels[box] == 0)
        np.copyto(labels[box], segment.id, where=free)
        if lost := segment.count - np.count_nonzero(free):
            covered.append(f"“{segment.name}” gives up {'all its' if lost == segment.count else f'{lost:,}'} voxels")
    if not covered:
        return labels, []
    return labels, [f"A label map cannot hold overlap, so the smaller segment is kept: {'; '.join(covered)}."]


def to_layers(masks: Sequence[NamedMask], shape: Shape, progress: Progress) -> tuple[list[Array], dict[int, int]]:
    """Return label maps that together hold every segment whole, and the layer of each id."""
    layers, layer_of = [_blank(masks, shape)], dict.fromkeys((segment.id for segment in masks), 0)
    for segment, box in _boxed(masks, progress):
        inside = segment.cropped.values
        place = next((place for place, layer in enumerate(layers) if not layer[box][inside].any()), len(layers))
        if place == len(layers):
            layers.append(_blank(masks, shape))
        np.copyto(layers[place][box], segment.id, where=inside)
        layer_of[segment.id] = place
    return layers, layer_of


def distinct_ids(wanted: Sequence[int]) -> list[int]:
    """Return the ids with each repeated or non-positive one replaced by a new highest."""
    ids: list[int] = []
    for label in wanted:
        ids.append(label if label > 0 and label not in ids else max(0, *wanted, *ids) + 1)
    return ids


def _blank(masks: Sequence[NamedMask], shape: Shape) -> Array:
    return np.zeros(shape, label_type(max((segment.id for segment in masks), default=0)))


def _boxed(masks: Sequence[NamedMask], progress: Progress) -> Iterator[tuple[NamedMask, Box]]:
    for place, segment in enumerate(masks):
        progress.report(place / len(masks))
        if segment.cropped.values.size:
            yield segment, segment.cropped.box
