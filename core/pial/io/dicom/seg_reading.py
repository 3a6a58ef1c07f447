"""Reading DICOM SEG: binary, fractional (cut at one half) and label map."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.pixels import pixel_array

from pial.errors import PialError
from pial.io.checks import check_segment_count, check_size
from pial.io.dicom.files import DicomFile, parsing
from pial.io.dicom.slices import SEG_CLASSES, FrameAttributes, SliceGeometry, frames_of, space_of
from pial.io.dicom.spacing import SliceGrid, even_indices, heights_of, stack_affine
from pial.io.dicom.stacks import SAME_PLACE_MM
from pial.io.label_tables import to_colour
from pial.io.masks import NamedMask, distinct_ids, mask_of
from pial.io.stored import LPS_TO_RAS, StoredImage, affine_from
from pial.progress import Progress
from pial.volume import Array, Mask, Volume

ID_NOTE = "Pial label id {}"
"""SEG numbers its segments 1, 2, 3, so a segment's own id travels in its description."""


def is_seg(path: Path) -> bool:
    with parsing(path):
        return DicomFile.on_disk(path).dataset(pixels=False).get("SOPClassUID") in SEG_CLASSES


def read_seg(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    """The grid that the file's frames span, and its segments on it. `like` is only checked to be the right scan."""
    file = DicomFile.on_disk(path)
    with parsing(path):
        dataset = file.dataset(pixels=True)
        frames = list(frames_of(file, dataset, progress))
        grid = _grid(path, frames[0], [frame.plane(file) for frame in frames])
        check_size(path, grid.shape)
        segments = [each for each in dataset.SegmentSequence if each.SegmentNumber > 0]
        check_segment_count(path, len(segments))
        numbers = [frame.number("SegmentIdentification", "ReferencedSegmentNumber") for frame in frames]

        def read(number: int, progress: Progress) -> Mask:
            mask = np.zeros(grid.shape[::-1], bool)
            for frame, owner, index in zip(frames, numbers, grid.indices.astype(int), strict=True):
                progress.check()
                if owner == number or dataset.SegmentationType == "LABELMAP":
                    mask[index] |= _frame_mask(dataset, frame.index, number)
            return mask.T

        warnings = (*grid.warnings, *_other_space(dataset, like))
        image = StoredImage("DICOM SEG", grid.shape, len(segments), grid.affine, read, warnings=warnings)
        masks: list[NamedMask] = []
        for label, segment in zip(distinct_ids([_id(each) for each in segments]), segments, strict=True):
            progress.report(len(masks) / len(segments), "Reading")
            own = image.volume(path, image.read(segment.SegmentNumber, progress))
            masks.append(NamedMask(label, _name(segment) or f"Label {label}", _colour(segment), mask_of(own.data, 1)))
        return own, masks


def _grid(path: Path, frame: FrameAttributes, planes: Sequence[SliceGeometry]) -> SliceGrid:
    """Empty frames are usually left out, so the step between slices comes from the header if it fits the positions."""
    if not all(planes[0].is_parallel(each) for each in planes):
        raise PialError(f"{path}: its frames are not parallel, so they do not make one volume")
    heights = heights_of(planes)
    order = np.argsort(heights)
    distinct = [planes[place] for place in order[np.diff(heights[order], prepend=-np.inf) > SAME_PLACE_MM]]
    stated = [abs(frame.number("PixelMeasures", name)) for name in ("SpacingBetweenSlices", "SliceThickness")]
    first, steps = distinct[0], [step for step in stated if step > SAME_PLACE_MM]
    if len(distinct) == 1:
        affine = LPS_TO_RAS @ affine_from([*first.steps, first.normal * (*steps, 1)[0]], first.position)
        return SliceGrid(affine, (first.size[0], first.size[1], 1), np.zeros(len(planes)))
    levels = heights_of(distinct)
    steps.append(np.diff(levels).min())
    even = next((indices for step in steps if (indices := even_indices(levels, step)) is not None), None)
    last = round(levels[-1] / steps[-1] if even is None else even[-1])
    warnings = ("Its frames are unevenly spaced; each is laid on the nearest even slice.",) if even is None else ()
    indices = np.rint((heights - heights.min()) / levels[-1] * last)
    return SliceGrid(stack_affine(path, distinct, last), (*first.size, last + 1), indices, warnings)


def _frame_mask(dataset: Any, index: int, number: int) -> Mask:
    if dataset.BitsAllocated == 1 and not dataset.file_meta.TransferSyntaxUID.is_encapsulated:
        return _bits(dataset, index).view(bool)
    values = pixel_array(dataset, index=index)
    if dataset.SegmentationType == "LABELMAP":
        return values == number
    return values > dataset.get("MaximumFractionalValue", 1) / 2


def _bits(dataset: Any, index: int) -> Array:
    """Frames follow each other bit by bit, so one may begin in the middle of a byte."""
    count = dataset.Rows * dataset.Columns
    byte, bit = divmod(index * count, 8)
    packed = np.frombuffer(dataset.PixelData, np.uint8, (bit + count + 7) // 8, byte)
    return np.unpackbits(packed, bitorder="little")[bit : bit + count].reshape(dataset.Rows, dataset.Columns)


def _other_space(dataset: Any, like: Volume | None) -> list[str]:
    scan_space = like.source.header.get("dicom", {}).get("space") if like else ""
    if scan_space and space_of(dataset) not in ("", scan_space):
        return ["It was drawn in another frame of reference than this scan's, so it may belong to another scan."]
    return []


def _id(segment: Any) -> int:
    noted = re.fullmatch(ID_NOTE.format(r"(\d{1,9})"), str(segment.get("SegmentDescription", "")))
    return int(noted[1] if noted else segment.SegmentNumber)


def _name(segment: Any) -> str:
    return str(segment.get("SegmentLabel") or "").strip()


def _colour(segment: Any) -> str:
    from highdicom.color import CIELabColor

    if len(value := segment.get("RecommendedDisplayCIELabValue") or ()) != 3:
        return ""
    return to_colour(list(CIELabColor.from_dicom_value(value).to_rgb(clip=True)))
