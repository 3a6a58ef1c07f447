"""Writing a binary DICOM SEG that refers to the source series."""

import io
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import numpy as np
from highdicom.color import CIELabColor
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.sr.codedict import codes
from pydicom.tag import Tag

from pial.io.dicom.codes import category_item, code_item, meaning_of, type_item
from pial.io.dicom.derived import (
    ID_NOTE,
    derived_dataset,
    file_references,
    fit_text,
    image_reference,
    note_lossy_compression,
    plane_attributes,
    position_attribute,
    save_dataset,
    segment_label,
)
from pial.io.dicom.source_series import SourceSeries
from pial.io.dicom.spacing import SliceGrid
from pial.io.dicom.values import item, new_uid
from pial.io.label_tables import to_rgb
from pial.io.masks import NamedMask
from pial.progress import Progress
from pial.volume import Array, Volume

_SERIES_NUMBER_STEP = 1000


def write_seg(
    path: Path, scan: Volume, source: SourceSeries, masks: Sequence[NamedMask], progress: Progress
) -> list[str]:
    """Write the masks as segments 1, 2, 3 and so on, and return warnings."""
    seg = _header(source)
    seg.SegmentSequence = [_segment(number, mask) for number, mask in enumerate(masks, 1)]
    fit_text(seg)
    references = [_derivation(index, source) for index in range(source.grid.shape[2])]
    _add_frames(seg, _frames(scan, masks, progress), source.grid, references)
    save_dataset(path, seg)
    return []


def _header(source: SourceSeries) -> Dataset:
    seg = derived_dataset(source, uid.SegmentationStorage, "SEG", "Pial segmentation", _SERIES_NUMBER_STEP)
    series = item(SeriesInstanceUID=source.slices[0].series.uid, ReferencedInstanceSequence=file_references(source))
    seg.update(
        item(
            ReferencedSeriesSequence=[series],
            ImageType=["DERIVED", "PRIMARY"],
            ContentDate=seg.InstanceCreationDate,
            ContentTime=seg.InstanceCreationTime,
            ContentLabel="SEGMENTATION",
            ContentDescription=None,
            ContentCreatorName=None,
            SegmentationType="BINARY",
        )
    )
    note_lossy_compression(source, seg)
    _add_layout(seg, source.grid)
    return seg


def _add_layout(seg: Dataset, grid: SliceGrid) -> None:
    """Add the pixel format, the geometry that all frames share, and their two dimensions: segment and position."""
    seg.Columns, seg.Rows = grid.shape[:2]
    seg.SamplesPerPixel, seg.PhotometricInterpretation, seg.PixelRepresentation = 1, "MONOCHROME2", 0
    seg.BitsAllocated, seg.BitsStored, seg.HighBit = 1, 1, 0
    measures, orientation = plane_attributes(grid)
    shared = item(PixelMeasuresSequence=[measures], PlaneOrientationSequence=[orientation])
    seg.SharedFunctionalGroupsSequence = [shared]
    organisation = new_uid()
    seg.DimensionOrganizationSequence = [item(DimensionOrganizationUID=organisation)]
    seg.DimensionIndexSequence = [
        item(DimensionOrganizationUID=organisation, DimensionIndexPointer=Tag(name), FunctionalGroupPointer=Tag(group))
        for name, group in (
            ("ReferencedSegmentNumber", "SegmentIdentificationSequence"),
            ("ImagePositionPatient", "PlanePositionSequence"),
        )
    ]


def _segment(number: int, mask: NamedMask) -> Dataset:
    meaning = meaning_of(mask)
    return item(
        SegmentNumber=number,
        SegmentLabel=segment_label(mask),
        SegmentDescription=ID_NOTE.format(mask.id),
        SegmentAlgorithmType="SEMIAUTOMATIC",
        SegmentAlgorithmName="Pial",
        SegmentedPropertyCategoryCodeSequence=[category_item(meaning)],
        SegmentedPropertyTypeCodeSequence=[type_item(meaning)],
        RecommendedDisplayCIELabValue=list(CIELabColor.from_rgb(*to_rgb(mask.colour)).value),
    )


def _derivation(index: int, source: SourceSeries) -> Dataset:
    """Return the source of one slice of the grid: its own image, or the two that it was interpolated between."""
    place = float(np.interp(index, source.grid.indices, range(len(source.slices))))
    numbers = [round(place)] if abs(place - round(place)) < 1e-3 else [int(place), int(place) + 1]
    references = [image_reference(source.slices[number], source) for number in numbers]
    is_in_place = len(numbers) == 1 and "MOSAIC" not in source.slices[numbers[0]].image_type
    for reference in references:
        reference.PurposeOfReferenceCodeSequence = [code_item(codes.DCM.SourceImageForImageProcessingOperation)]
        reference.SpatialLocationsPreserved = "YES" if is_in_place else "NO"
    return item(
        SourceImageSequence=references, DerivationCodeSequence=[code_item(codes.DCM.SegmentationImageDerivation)]
    )


def _frames(scan: Volume, masks: Sequence[NamedMask], progress: Progress) -> Iterator[tuple[int, int, Array]]:
    """Yield the segment's number, the slice's index and the pixels for each slice that a mask touches."""
    for number, mask in enumerate(masks, 1):
        progress.report((number - 1) / len(masks), "Writing")
        slices = scan.source.to_file_order(mask.mask).T
        for index in np.flatnonzero(slices.any(axis=(1, 2))).tolist():
            progress.check()
            yield number, index, slices[index].copy()


def _add_frames(
    seg: Dataset, frames: Iterator[tuple[int, int, Array]], grid: SliceGrid, references: list[Dataset]
) -> None:
    """Add the frames' pixels and attributes. `references` holds the source of each slice."""
    places, pixels = list[tuple[int, int]](), io.BytesIO()
    # Eight frames of any size end on a byte.
    while batch := list(islice(frames, 8)):
        pixels.write(np.packbits([frame for _, _, frame in batch], bitorder="little").tobytes())
        places += [(number, index) for number, index, _ in batch]
    ranks = {index: rank for rank, index in enumerate(sorted({index for _, index in places}), 1)}
    seg.NumberOfFrames = len(places)
    seg.PerFrameFunctionalGroupsSequence = [
        item(
            DerivationImageSequence=[references[index]],
            FrameContentSequence=[item(DimensionIndexValues=[number, ranks[index]])],
            PlanePositionSequence=[position_attribute(grid, index)],
            SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
        )
        for number, index in places
    ]
    pixels.write(b"\0" * (pixels.tell() % 2))
    pixels.seek(0)
    # From a buffer, pydicom writes the pixels without copying them.
    seg.add_new("PixelData", "OB", pixels)
