"""Reading DICOM SEG: binary, fractional (cut at one half) and label map."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from pydicom.pixels import pixel_array

from pial.errors import PialError
from pial.io.checks import check_segment_count, check_size
from pial.io.dicom.derived import ID_NOTE
from pial.io.dicom.files import DicomFile, parsing
from pial.io.dicom.scans import acquired_slices, other_space
from pial.io.dicom.slices import FrameAttributes, SliceGeometry, frames_of, space_of
from pial.io.dicom.spacing import SliceGrid, even_indices, heights_of, stack_affine
from pial.io.dicom.stacks import SAME_PLACE_MM
from pial.io.label_tables import to_colour
from pial.io.masks import NamedMask, distinct_ids
from pial.io.stored import LPS_TO_RAS, StoredImage, affine_from
from pial.progress import Progress
from pial.volume import Array, Mask, Volume

_WIDEST_STEP = 4
"""In slice thicknesses. Frames further apart than this have empty ones between them, which were left out."""


def read_seg(path: Path, like: Volume | None, progress: Progress) -> tuple[Volume, list[NamedMask]]:
    """Return the grid that the file's frames span, and its segments on it. `like` is the scan that they go on."""
    file = DicomFile.on_disk(path)
    with parsing(path):
        dataset = file.dataset(pixels=True)
        frames = list(frames_of(file, dataset, progress))
        planes = [frame.plane(file) for frame in frames]
        grid = _grid(path, frames[0], planes, like)
        spans = [slice(index, index + 1) for index in grid.indices.astype(int)]
        if like is not None and dataset.get("Manufacturer") != "Pial":
            grid, spans = _on_uneven_scan(planes, like) or (grid, spans)
        check_size(path, grid.shape)
        segments = [segment for segment in dataset.SegmentSequence if segment.SegmentNumber > 0]
        check_segment_count(path, len(segments))
        numbers = [frame.number("SegmentIdentification", "ReferencedSegmentNumber") for frame in frames]

        def read(number: int, progress: Progress) -> Mask:
            mask = np.zeros(grid.shape[::-1], bool)
            for frame, owner, span in zip(frames, numbers, spans, strict=True):
                progress.check()
                if owner == number or dataset.SegmentationType == "LABELMAP":
                    mask[span] |= _frame_mask(dataset, frame.index, number)
            return mask.T

        warnings = (*grid.warnings, *other_space([space_of(dataset)], like))
        image = StoredImage("DICOM SEG", grid.shape, len(segments), grid.affine, read, warnings=warnings)
        masks: list[NamedMask] = []
        for label, segment in zip(distinct_ids([_id(segment) for segment in segments]), segments, strict=True):
            progress.report(len(masks) / len(segments), "Reading")
            own = image.volume(path, image.read(segment.SegmentNumber, progress))
            masks.append(NamedMask(label, _name(segment) or f"Label {label}", _colour(segment), own.data))
        return own, masks


def _grid(path: Path, frame: FrameAttributes, planes: Sequence[SliceGeometry], like: Volume | None) -> SliceGrid:
    """Return an even grid that has a slice for each frame, and for the empty ones that are usually left out."""
    if not all(planes[0].is_parallel(plane) for plane in planes):
        raise PialError(f"{path}: its frames are not parallel, so they do not make one volume")
    heights = heights_of(planes)
    order = np.argsort(heights)
    distinct = [planes[place] for place in order[np.diff(heights[order], prepend=-np.inf) > SAME_PLACE_MM]]
    first, levels = distinct[0], heights_of(distinct)
    steps = _likely_steps(frame, levels, _scan_step(first, like))
    if len(distinct) == 1:
        affine = LPS_TO_RAS @ affine_from([*first.steps, first.normal * (*steps, 1)[0]], first.position)
        return SliceGrid(affine, (first.size[0], first.size[1], 1), np.zeros(len(planes)))
    even = next((indices for step in steps if (indices := even_indices(levels, step)) is not None), None)
    last = round(levels[-1] / np.diff(levels).min() if even is None else even[-1])
    warnings = ("Its frames are unevenly spaced; each is laid on the nearest even slice.",) if even is None else ()
    indices = np.rint((heights - heights.min()) / levels[-1] * last)
    return SliceGrid(stack_affine(path, distinct, last), (*first.size, last + 1), indices, warnings)


def _likely_steps(frame: FrameAttributes, levels: Array, scan_step: float) -> list[float]:
    """Return the distances that may lie between slices, the likeliest first. Slices may be thinner than their step."""
    stated, thickness = (
        abs(frame.number("PixelMeasures", name)) for name in ("SpacingBetweenSlices", "SliceThickness")
    )
    gaps = np.diff(levels)
    closest = float(gaps.min()) if len(gaps) else 0.0
    is_contiguous = abs(closest - thickness) < 2 * SAME_PLACE_MM
    is_step = closest <= _WIDEST_STEP * thickness or np.count_nonzero(gaps < 1.1 * closest) > 1
    fractions = [closest / parts for parts in range(1, _WIDEST_STEP + 1)]
    steps = [stated, closest * is_contiguous, scan_step, *(fractions if is_step else ()), thickness, *fractions]
    return [step for step in steps if step > SAME_PLACE_MM]


def _scan_step(plane: SliceGeometry, scan: Volume | None) -> float:
    """Return the distance between the scan's slices if the plane is one of them, else 0."""
    if scan is None:
        return 0.0
    to_voxels = np.linalg.inv(LPS_TO_RAS @ scan.source.affine)[2]
    index, drift = to_voxels @ (*plane.position, 1), abs(plane.steps @ to_voxels[:3]) @ plane.size
    return 1 / float(np.linalg.norm(to_voxels[:3])) if abs(index - round(index)) + drift < 0.1 else 0.0


def _on_uneven_scan(planes: Sequence[SliceGeometry], scan: Volume) -> tuple[SliceGrid, list[slice]] | None:
    """Return the scan's slices, and those that each frame fills, if the frames lie on images with slices between.

    Where Pial interpolated slices, another program has no frames, and a segment would come out striped.
    """
    acquired, to_lps = acquired_slices(scan), LPS_TO_RAS @ scan.source.affine
    if len(acquired) == acquired[-1] + 1:
        return None
    to_voxels, first = np.linalg.inv(to_lps)[2], planes[0]
    indices = np.array([to_voxels @ (*plane.position, 1) for plane in planes])
    images = abs(indices[:, None] - acquired).argmin(axis=1)
    if abs(indices - acquired[images]).max() + abs(first.steps @ to_voxels[:3]) @ first.size > 0.1:
        return None
    bounds = np.ceil([0, *(acquired[:-1] + acquired[1:]) / 2, acquired[-1] + 1]).astype(int)
    affine = LPS_TO_RAS @ affine_from([*first.steps, to_lps[:3, 2]], first.position - indices[0] * to_lps[:3, 2])
    return SliceGrid(affine, (*first.size, bounds[-1]), indices), [
        slice(*bounds[image : image + 2]) for image in images
    ]


def _frame_mask(dataset: Any, index: int, number: int) -> Mask:
    if dataset.BitsAllocated == 1 and not dataset.file_meta.TransferSyntaxUID.is_encapsulated:
        return _bits(dataset, index).view(bool)
    values = pixel_array(dataset, index=index)
    if dataset.SegmentationType == "LABELMAP":
        return values == number
    return values > dataset.get("MaximumFractionalValue", 1) / 2


def _bits(dataset: Any, index: int) -> Array:
    """Return one frame of a binary SEG. Frames follow each other bit by bit, so one may begin within a byte."""
    count = dataset.Rows * dataset.Columns
    byte, bit = divmod(index * count, 8)
    packed = np.frombuffer(dataset.PixelData, np.uint8, (bit + count + 7) // 8, byte)
    return np.unpackbits(packed, bitorder="little")[bit : bit + count].reshape(dataset.Rows, dataset.Columns)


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
