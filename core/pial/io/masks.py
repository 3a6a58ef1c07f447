"""Named masks, which may overlap, to and from label maps, which cannot."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pial.progress import Progress
from pial.volume import Array, Mask, Shape, bounding_box


@dataclass(frozen=True, eq=False)
class NamedMask:
    """A segment on a scan's grid. `id` is positive; `colour` is "#rrggbb", or "" where the file gave none."""

    id: int
    name: str
    colour: str
    mask: Mask
    is_lesion: bool = False
    """Whether it is known to be one, whatever its name."""


def label_type(largest: int) -> np.dtype:
    """Return the narrowest type for ids up to `largest` that every format and program takes."""
    return np.dtype(np.uint8 if largest < 2**8 else np.int16 if largest < 2**15 else np.int32)


def mask_of(labels: Array, value: int) -> Mask:
    """Return `labels == value`. Only its box is written, so many small masks take little more memory than one."""
    mask, equal = np.zeros(labels.shape, bool), labels == value
    if (box := bounding_box(equal)) is not None:
        mask[box] = equal[box]
    return mask


def flatten(masks: Sequence[NamedMask], shape: Shape, progress: Progress) -> tuple[Array, list[str]]:
    """Return one label map and its warnings.

    Where segments overlap the smaller is kept, so a tumour stays in its brain.
    """
    labels = _blank(masks, shape)
    sizes = {segment.id: np.count_nonzero(segment.mask) for segment in masks}
    covered = []
    for segment, box in _boxed(sorted(masks, key=lambda segment: sizes[segment.id]), progress):
        free = segment.mask[box] & (labels[box] == 0)
        np.copyto(labels[box], segment.id, where=free)
        if lost := sizes[segment.id] - np.count_nonzero(free):
            covered.append(
                f"“{segment.name}” gives up {'all its' if lost == sizes[segment.id] else f'{lost:,}'} voxels"
            )
    if not covered:
        return labels, []
    return labels, [f"A label map cannot hold overlap, so the smaller segment is kept: {'; '.join(covered)}."]


def to_layers(masks: Sequence[NamedMask], shape: Shape, progress: Progress) -> tuple[list[Array], dict[int, int]]:
    """Return label maps that together hold every segment whole, and the layer of each id."""
    layers, layer_of = [_blank(masks, shape)], dict.fromkeys((segment.id for segment in masks), 0)
    for segment, box in _boxed(masks, progress):
        inside = segment.mask[box]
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


def _boxed(masks: Sequence[NamedMask], progress: Progress) -> Iterator[tuple[NamedMask, tuple[slice, ...]]]:
    for place, segment in enumerate(masks):
        progress.report(place / len(masks))
        if (box := bounding_box(segment.mask)) is not None:
            yield segment, box
