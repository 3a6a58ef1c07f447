"""Writing a binary DICOM SEG that refers to the source series. It is the one file that names the patient."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import highdicom as hd
import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.tag import Tag
from pydicom.valuerep import format_number_as_ds

from pial import __version__
from pial.errors import PialError
from pial.io.atomic import atomic_path, refuse_to_replace
from pial.io.dicom.files import parsing
from pial.io.dicom.scans import frames_in, grid_of
from pial.io.dicom.seg_reading import ID_NOTE
from pial.io.dicom.slices import Slice
from pial.io.dicom.spacing import SliceGrid
from pial.io.dicom.stacks import surveyed
from pial.io.label_tables import to_rgb
from pial.io.masks import NamedMask
from pial.io.stored import LPS_TO_RAS
from pial.progress import Progress
from pial.spatial.grids import TOLERANCE_VOXELS, corner_gap
from pial.volume import Array, Volume

_TISSUE = ("85756007", "SCT", "Tissue")
_SEGMENTATION = ("113076", "DCM", "Segmentation")
_SOURCE_IMAGE = ("121322", "DCM", "Source image for image processing operation")
_LABEL_BYTES = 64
_SERIES_NUMBER_STEP = 1000


def write_seg(path: Path, scan: Volume, masks: Sequence[NamedMask], progress: Progress) -> list[str]:
    """The patient and the references are read again from the scan's files, since a study does not keep them."""
    if not any(each.mask.any() for each in masks):
        raise PialError(f"{path}: every segment is empty, and a DICOM SEG needs at least one voxel")
    source, slices, grid = _find_source(path, scan, progress.part(0, 0.4))
    refuse_to_replace(path, *{each.file.path for each in slices})
    with parsing(slices[0].shown_path):
        seg = _header(source, slices, grid)
        seg.SegmentSequence = [_segment(number, each) for number, each in enumerate(masks, 1)]
        references = {
            index: _reference(each, "NumberOfFrames" in source)
            for each, index in zip(slices, grid.indices.tolist(), strict=True)
        }
        _add_frames(seg, [scan.source.to_file_order(each.mask).T for each in masks], grid, references, progress)
    with atomic_path(path) as partial:
        seg.save_as(partial, enforce_file_format=True)
        progress.check()
    if source.get("FrameOfReferenceUID"):
        return []
    return ["The series has no frame of reference, so other programs can match the SEG to it only by its images."]


def _find_source(path: Path, scan: Volume, progress: Progress) -> tuple[Any, list[Slice], SliceGrid]:
    kept, home = scan.source.header.get("dicom"), Path(scan.source.path)
    if not kept:
        raise PialError(f"{path}: a DICOM SEG refers to a DICOM series, and this scan was not opened from one")
    gone = PialError(
        f"{path}: a DICOM SEG needs the scan's own DICOM files, and they are gone from {home} or have changed; "
        "put them back, or choose another format"
    )
    if not home.exists():
        raise gone
    with surveyed(home, progress) as survey:
        stack = next((each for each in survey.stacks if each.fingerprint == kept["stack"]), None)
        if stack is None or kept["frame"] >= len(frames := frames_in(home, stack)):
            raise gone
        slices = frames[kept["frame"]]
        grid = grid_of(home, slices)
        moved = corner_gap(grid.affine, scan.source.affine, grid.shape) > TOLERANCE_VOXELS * min(scan.spacing)
        if moved or grid.shape != scan.source.to_file_order(scan.data).shape:
            raise gone
        with parsing(slices[0].shown_path):
            source = slices[0].file.dataset(pixels=False)
            source.decode()
    return source, slices, grid


def _item(**attributes: Any) -> Dataset:
    dataset = Dataset()
    for keyword, value in attributes.items():
        setattr(dataset, keyword, value)
    return dataset


def _decimals(numbers: Any) -> list[str]:
    return [format_number_as_ds(round(float(each), 10) + 0.0) for each in numbers]


def _header(source: Any, slices: Sequence[Slice], grid: SliceGrid) -> Dataset:
    number = slices[0].series.number
    seg = hd.SOPClass(
        study_instance_uid=source.get("StudyInstanceUID") or uid.generate_uid(None),
        series_instance_uid=uid.generate_uid(None),
        series_number=_SERIES_NUMBER_STEP + (int(number) if number.isdecimal() and len(number) < 9 else 0),
        sop_instance_uid=uid.generate_uid(None),
        sop_class_uid=uid.SegmentationStorage,
        instance_number=1,
        modality="SEG",
        transfer_syntax_uid=uid.ExplicitVRLittleEndian,
        series_description="Pial segmentation",
        manufacturer="Pial",
        manufacturer_model_name="Pial",
        software_versions=__version__,
        device_serial_number="1",
    )
    seg.copy_patient_and_study_information(source)
    instances = [_instance(each) for each in dict.fromkeys(each.instance for each in slices)]
    seg.update(
        _item(
            SpecificCharacterSet="ISO_IR 192",
            FrameOfReferenceUID=source.get("FrameOfReferenceUID") or uid.generate_uid(None),
            PositionReferenceIndicator=source.get("PositionReferenceIndicator"),
            ReferencedSeriesSequence=[
                _item(SeriesInstanceUID=slices[0].series.uid, ReferencedInstanceSequence=instances)
            ],
            ImageType=["DERIVED", "PRIMARY"],
            ContentLabel="SEGMENTATION",
            ContentDescription=None,
            ContentCreatorName=None,
            SegmentationType="BINARY",
            LossyImageCompression=source.get("LossyImageCompression") or "00",
        )
    )
    _add_layout(seg, grid)
    return seg


def _add_layout(seg: Dataset, grid: SliceGrid) -> None:
    """The pixel format, the geometry that all frames share, and their two dimensions: segment and position."""
    seg.Columns, seg.Rows = grid.shape[:2]
    seg.SamplesPerPixel, seg.PhotometricInterpretation, seg.PixelRepresentation = 1, "MONOCHROME2", 0
    seg.BitsAllocated, seg.BitsStored, seg.HighBit = 1, 1, 0
    steps = (LPS_TO_RAS @ grid.affine)[:3, :3].T
    pixel_mm = np.linalg.norm(steps[:2], axis=1)
    cosines = steps[:2] / pixel_mm[:, None]
    (apart,) = _decimals([np.cross(*cosines) @ steps[2]])
    measures = _item(PixelSpacing=_decimals(pixel_mm[::-1]), SliceThickness=apart, SpacingBetweenSlices=apart)
    orientation = _item(ImageOrientationPatient=_decimals(cosines.flat))
    shared = _item(PixelMeasuresSequence=[measures], PlaneOrientationSequence=[orientation])
    seg.SharedFunctionalGroupsSequence = [shared]
    organisation = uid.generate_uid(None)
    seg.DimensionOrganizationSequence = [_item(DimensionOrganizationUID=organisation)]
    seg.DimensionIndexSequence = [
        _item(DimensionOrganizationUID=organisation, DimensionIndexPointer=Tag(name), FunctionalGroupPointer=Tag(group))
        for name, group in (
            ("ReferencedSegmentNumber", "SegmentIdentificationSequence"),
            ("ImagePositionPatient", "PlanePositionSequence"),
        )
    ]


def _segment(number: int, mask: NamedMask) -> Dataset:
    name = " ".join(mask.name.replace("\\", "/").split()).encode(errors="replace")[:_LABEL_BYTES]
    return _item(
        SegmentNumber=number,
        SegmentLabel=name.decode(errors="ignore") or f"Label {mask.id}",
        SegmentDescription=ID_NOTE.format(mask.id),
        SegmentAlgorithmType="SEMIAUTOMATIC",
        SegmentAlgorithmName="Pial",
        SegmentedPropertyCategoryCodeSequence=[hd.sr.CodedConcept(*_TISSUE)],
        SegmentedPropertyTypeCodeSequence=[hd.sr.CodedConcept(*_TISSUE)],
        RecommendedDisplayCIELabValue=list(hd.color.CIELabColor.from_rgb(*to_rgb(mask.colour)).value),
    )


def _instance(uids: tuple[str, str]) -> Dataset:
    return _item(ReferencedSOPClassUID=uids[0], ReferencedSOPInstanceUID=uids[1])


def _reference(image: Slice, is_multiframe: bool) -> Dataset:
    source = _instance(image.instance)
    source.PurposeOfReferenceCodeSequence = [hd.sr.CodedConcept(*_SOURCE_IMAGE)]
    source.SpatialLocationsPreserved = "YES"
    if is_multiframe:
        source.ReferencedFrameNumber = image.index + 1
    return _item(SourceImageSequence=[source], DerivationCodeSequence=[hd.sr.CodedConcept(*_SEGMENTATION)])


def _add_frames(
    seg: Dataset, masks: Sequence[Array], grid: SliceGrid, references: dict[float, Dataset], progress: Progress
) -> None:
    """A frame for each slice that a mask (slices, rows, columns) touches. A slice that was filled in has no source."""
    touched = [np.flatnonzero(mask.any(axis=(1, 2))).tolist() for mask in masks]
    ranks = {index: rank for rank, index in enumerate(sorted(set().union(*touched)), 1)}
    frames = [(number, index) for number, indices in enumerate(touched, 1) for index in indices]
    groups, pixels = [], bytearray()
    # Eight frames of any size end on a byte.
    for start in range(0, len(frames), 8):
        progress.report(0.4 + 0.6 * start / len(frames), "Writing")
        batch = frames[start : start + 8]
        pixels += np.packbits([masks[number - 1][index] for number, index in batch], bitorder="little").tobytes()
        for number, index in batch:
            position = (LPS_TO_RAS @ grid.affine @ (0, 0, index, 1))[:3]
            group = _item(
                DerivationImageSequence=[references[index]] if index in references else [],
                FrameContentSequence=[_item(DimensionIndexValues=[number, ranks[index]])],
                PlanePositionSequence=[_item(ImagePositionPatient=_decimals(position))],
                SegmentIdentificationSequence=[_item(ReferencedSegmentNumber=number)],
            )
            groups.append(group)
    seg.NumberOfFrames, seg.PerFrameFunctionalGroupsSequence = len(groups), groups
    seg.add_new("PixelData", "OB", bytes(pixels) + b"\0" * (len(pixels) % 2))
