"""Writing a binary DICOM SEG that refers to the source series."""

from collections.abc import Sequence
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
from pial.io.dicom.slices import Slice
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
    indices = source.grid.indices.tolist()
    references = {index: _derivation(image, source) for image, index in zip(source.slices, indices, strict=True)}
    _add_frames(seg, [scan.source.to_file_order(mask.mask).T for mask in masks], source.grid, references, progress)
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


def _derivation(image: Slice, source: SourceSeries) -> Dataset:
    reference = image_reference(image, source)
    reference.PurposeOfReferenceCodeSequence = [code_item(codes.DCM.SourceImageForImageProcessingOperation)]
    reference.SpatialLocationsPreserved = "NO" if "MOSAIC" in image.image_type else "YES"
    return item(
        SourceImageSequence=[reference], DerivationCodeSequence=[code_item(codes.DCM.SegmentationImageDerivation)]
    )


def _add_frames(
    seg: Dataset, masks: Sequence[Array], grid: SliceGrid, references: dict[float, Dataset], progress: Progress
) -> None:
    """Add a frame for each slice that a mask (slices, rows, columns) touches.

    A slice that was filled in has no source.
    """
    touched = [np.flatnonzero(mask.any(axis=(1, 2))).tolist() for mask in masks]
    ranks = {index: rank for rank, index in enumerate(sorted(set().union(*touched)), 1)}
    frames = [(number, index) for number, indices in enumerate(touched, 1) for index in indices]
    groups, pixels = [], bytearray()
    # Eight frames of any size end on a byte.
    for start in range(0, len(frames), 8):
        progress.report(start / len(frames), "Writing")
        batch = frames[start : start + 8]
        pixels += np.packbits([masks[number - 1][index] for number, index in batch], bitorder="little").tobytes()
        for number, index in batch:
            group = item(
                DerivationImageSequence=[references[index]] if index in references else [],
                FrameContentSequence=[item(DimensionIndexValues=[number, ranks[index]])],
                PlanePositionSequence=[position_attribute(grid, index)],
                SegmentIdentificationSequence=[item(ReferencedSegmentNumber=number)],
            )
            groups.append(group)
    seg.NumberOfFrames, seg.PerFrameFunctionalGroupsSequence = len(groups), groups
    seg.add_new("PixelData", "OB", bytes(pixels) + b"\0" * (len(pixels) % 2))
