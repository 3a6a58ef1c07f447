"""Sorting DICOM slices into stacks: parallel slices of one series, echo and image type."""

import contextlib
import re
import statistics
from collections.abc import Callable, Hashable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np

from pial.errors import PialError
from pial.io.dicom.files import DicomFile, candidates, parsing
from pial.io.dicom.slices import NoSlices, Series, Slice, digest, slices_of
from pial.io.suffixes import DICOM_SUFFIXES, suffix_of
from pial.progress import Progress
from pial.volume import AXES

SAME_PLACE_MM = 0.02
_THICKEST_SLICE_MM = 10
_NO_SLICE = re.compile(
    r"(?<![A-Z])(LOCALI[SZ]ER|SCOUT|SURVEY|PROJECTION|PJN|MIP|MINIP|MNIP|MAX_IP|MIN_IP|SCREEN SAVE)(?![A-Z])"
)
"""The words of ImageType with which the standard and the vendors mark an image that is no slice of its series."""
_Item = TypeVar("_Item")
_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True, eq=False)
class Stack:
    """Parallel slices of one series.

    `copies` are further files with the same images. `kind` tells it from its series' other echoes and types.
    """

    slices: list[Slice]
    copies: list[Slice]
    kind: str = ""

    @property
    def series(self) -> Series:
        """The series that the slices belong to."""
        return self.slices[0].series

    @cached_property
    def places(self) -> list[list[Slice]]:
        """The slices at each position, from the lowest along the normal, and at one position from the earliest."""
        normal = self.slices[0].plane.normal
        places: list[list[Slice]] = []
        for image in sorted(self.slices, key=lambda image: image.plane.position @ normal):
            if not places or (image.plane.position - places[-1][0].plane.position) @ normal > SAME_PLACE_MM:
                places.append([])
            places[-1].append(image)
        return [sorted(place, key=lambda image: image.moment) for place in places]

    @property
    def spacing(self) -> tuple[float, ...]:
        """The distances between columns, between rows and, on average, between two or more slices, in mm."""
        first, last = self.places[0][0].plane, self.places[-1][0].plane
        step = abs((last.position - first.position) @ first.normal) / (len(self.places) - 1)
        return (*np.linalg.norm(first.steps, axis=1).tolist(), float(step))

    @property
    def fingerprint(self) -> str:
        """A key that does not depend on what else lies in the folder."""
        first = self.places[0][0]
        return digest(self.series.uid, first.instance, first.index, first.kind, first.plane.position.tolist())

    @property
    def description(self) -> str:
        """A line for a list: the series description, modality, plane and size, without identifiers."""
        plane = self.slices[0].plane
        size = f"{plane.size[0]} × {plane.size[1]} × {len(self.places)}"
        view = f"{self.series.modality} {AXES[int(abs(plane.normal).argmax())]}".strip()
        return ", ".join(
            part for part in (self.series.discreet(self.series.description), self.kind, view, size) if part
        )


@dataclass(eq=False)
class FolderContents:
    """What a folder holds. `single` are the stacks of one slice; the errors say why a file was passed over."""

    stacks: list[Stack] = field(default_factory=list)
    single: list[Stack] = field(default_factory=list)
    damaged: dict[Path, PialError] = field(default_factory=dict)
    unplaced: dict[Path, PialError] = field(default_factory=dict)

    def by_key(self) -> dict[str, Stack]:
        """Return the stacks by key: the series' number, with ".1", ".2" and so on where stacks share one."""
        keyed = {}
        for number, stacks in grouped(self.stacks, lambda stack: stack.series.number or "0").items():
            for place, stack in enumerate(stacks, 1):
                keyed[f"{number}.{place}" if len(stacks) > 1 else number] = stack
        return {key: keyed[key] for key in sorted(keyed, key=lambda key: self.stacks.index(keyed[key]))}


@contextlib.contextmanager
def read_headers(path: Path, progress: Progress) -> Iterator[FolderContents]:
    """Read the header of every candidate file. The slices' pixels can be read within the block."""
    with candidates(path, progress) as files:
        contents, slices = FolderContents(), []
        for place, file in enumerate(files):
            progress.report(place / len(files), "Looking through the DICOM files")
            try:
                slices += _slices_in(file, progress)
            except NoSlices as error:
                contents.unplaced[file.path] = error
            except PialError as error:
                contents.damaged[file.path] = error
        for stack in sorted(_stacks(slices, progress), key=_order):
            (contents.stacks if len(stack.places) > 1 else contents.single).append(stack)
        yield contents


def grouped(items: Iterable[_Item], key: Callable[[_Item], _Key]) -> dict[_Key, list[_Item]]:
    """Return the items by their key, in the order met."""
    groups: dict[_Key, list[_Item]] = {}
    for item in items:
        groups.setdefault(key(item), []).append(item)
    return groups


def _slices_in(file: DicomFile, progress: Progress) -> list[Slice]:
    with parsing(file.path):
        dataset = file.dataset(pixels=False)
        if dataset is None and suffix_of(file.path, DICOM_SUFFIXES):
            raise ValueError("no header")
        return [] if dataset is None else slices_of(file, dataset, progress)


def _stacks(slices: list[Slice], progress: Progress) -> Iterator[Stack]:
    for series in grouped(slices, lambda image: image.series.key).values():
        parallel: list[list[Slice]] = []
        for image in series:
            progress.check()
            group = next((group for group in parallel if group[0].plane.is_parallel(image.plane)), None)
            if group is None:
                parallel.append(group := [])
            group.append(image)
        for group in parallel:
            for images in _without_intruders(group):
                yield from _by_kind(images)


def _without_intruders(slices: list[Slice]) -> list[list[Slice]]:
    """Part parallel images into the slices of the volume, and the localisers and projections that came with them."""
    slab_mm = max(4 * statistics.median(image.thickness_mm for image in slices), _THICKEST_SLICE_MM)
    purposes = grouped(slices, lambda image: tuple(_NO_SLICE.findall(" ".join(image.image_type))))
    plain = purposes.pop((), [])
    # Where no word marks such an image, it is one of a few of another type or far thicker, and fills no gap.
    kinds = grouped(plain, lambda image: (image.instance[0], image.image_type[:3], image.thickness_mm > slab_mm))
    most = max(kinds.values(), key=len, default=[])
    odd = [images for images in kinds.values() if 4 * len(images) <= len(most) and not _fills_gap(images[0], most)]
    left_out = {image for images in odd for image in images}
    return [
        images for images in ([image for image in plain if image not in left_out], *odd, *purposes.values()) if images
    ]


def _fills_gap(image: Slice, others: list[Slice]) -> bool:
    """Return whether the image lies where a slice of the others would be missing without it."""
    heights = np.array([place[0].plane.position - image.plane.position for place in Stack(others, []).places])
    heights = heights @ others[0].plane.normal
    return bool(heights[0] < 0 < heights[-1] and abs(heights).min() > 0.75 * np.median(np.diff(heights)))


def _without_copies(slices: list[Slice], kind: str = "") -> Stack:
    """Return a stack with each image once. The position counts too: some anonymisers give all files one UID."""
    same = grouped(slices, lambda image: (image.instance, image.kind, image.moment, *image.plane.position)).values()
    return Stack([first for first, *_ in same], [copy for _, *copies in same for copy in copies], kind)


def _by_kind(slices: list[Slice]) -> list[Stack]:
    """Part echoes and image types, but only where they share positions, since they may vary along one stack."""
    whole, kinds = _without_copies(slices), grouped(slices, lambda image: image.kind)
    if all(len({image.kind for image in place}) == 1 for place in whole.places):
        return [whole]
    varies = [len(set(values)) > 1 for values in zip(*kinds, strict=True)]
    return [_without_copies(group, ", ".join(compress(kind, varies))) for kind, group in kinds.items()]


def _order(stack: Stack) -> tuple[object, ...]:
    series = stack.series
    return series.person, series.study, series.number.zfill(12), series.uid, min(image.moment for image in stack.slices)
