"""Writing segments as a DICOM RT structure set: closed contours on the images of the source series."""

import struct
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np
from pydicom import uid
from pydicom.dataset import Dataset
from pydicom.filebase import DicomBytesIO
from pydicom.filewriter import write_dataset
from pydicom.tag import ItemTag, Tag

from pial.io.dicom.codes import ABNORMAL, category_item, meaning_of, type_item
from pial.io.dicom.derived import (
    derived_dataset,
    file_references,
    fit_text,
    image_reference,
    save_dataset,
    segment_label,
)
from pial.io.dicom.polygons import trace_polygons
from pial.io.dicom.source_series import SourceSeries
from pial.io.dicom.values import item
from pial.io.label_tables import to_rgb
from pial.io.masks import NamedMask
from pial.progress import Progress
from pial.volume import Array, Volume

_STUDY_CLASS = "1.2.840.10008.3.1.2.3.1"
"""Retired, but what planning systems expect in a reference to a study."""
_SERIES_NUMBER_STEP = 2000
_POINT_COUNT, _POINTS = Tag("NumberOfContourPoints"), Tag("ContourData")


def write_rtstruct(
    path: Path, scan: Volume, source: SourceSeries, masks: Sequence[NamedMask], progress: Progress
) -> list[str]:
    """Write each mask as a region whose number is its id, and return warnings."""
    dataset = _header(source)
    names = [segment_label(mask) for mask in masks]
    for mask, name in zip(masks, names, strict=True):
        region = item(
            ROINumber=mask.id,
            ReferencedFrameOfReferenceUID=dataset.FrameOfReferenceUID,
            ROIName=name if names.count(name) == 1 else f"{name} ({mask.id})",
            ROIVolume=f"{mask.count * scan.voxel_ml:.3f}",
            ROIGenerationAlgorithm="SEMIAUTOMATIC",
        )
        dataset.StructureSetROISequence.append(region)
        dataset.RTROIObservationsSequence.append(_observation(mask))
    fit_text(dataset)
    for done, mask in enumerate(masks):
        part = progress.part(done / len(masks), (done + 1) / len(masks), "Tracing the contours")
        region = item(ReferencedROINumber=mask.id, ROIDisplayColor=list(to_rgb(mask.colour)))
        if contours := b"".join(_contours(scan.source.to_file_order(mask.mask).T, source, part)):
            # As plain bytes, the items go into the file untouched. An implicit VR is not stored.
            region.add_new("ContourSequence", "OB", contours)
        dataset.ROIContourSequence.append(region)
    # With explicit value representations, a contour could hold only 64 kB.
    save_dataset(path, dataset, uid.ImplicitVRLittleEndian)
    if source.grid.is_whole:
        return []
    return ["Contours lie on the series' own images, so the slices that were interpolated between those have none."]


def _header(source: SourceSeries) -> Dataset:
    dataset = derived_dataset(source, uid.RTStructureSetStorage, "RTSTRUCT", "Pial structures", _SERIES_NUMBER_STEP)
    series = item(SeriesInstanceUID=source.slices[0].series.uid, ContourImageSequence=file_references(source))
    study = item(
        ReferencedSOPClassUID=_STUDY_CLASS,
        ReferencedSOPInstanceUID=dataset.StudyInstanceUID,
        RTReferencedSeriesSequence=[series],
    )
    space = item(FrameOfReferenceUID=dataset.FrameOfReferenceUID, RTReferencedStudySequence=[study])
    dataset.update(
        item(
            OperatorsName=None,
            StructureSetLabel="Pial",
            StructureSetDate=dataset.InstanceCreationDate,
            StructureSetTime=dataset.InstanceCreationTime,
            ApprovalStatus="UNAPPROVED",
            ReferencedFrameOfReferenceSequence=[space],
            StructureSetROISequence=[],
            ROIContourSequence=[],
            RTROIObservationsSequence=[],
        )
    )
    return dataset


def _observation(mask: NamedMask) -> Dataset:
    """Say what a region is. A tumour is a gross tumour volume, and other disease is left without a type."""
    meaning = meaning_of(mask)
    is_organ = meaning.category != ABNORMAL and meaning.type != "Tissue"
    is_tumour = meaning.type == "Neoplasm" or (mask.kind == "lesion" and meaning.type in ("Necrosis", "Lesion"))
    return item(
        ObservationNumber=mask.id,
        ReferencedROINumber=mask.id,
        RTROIInterpretedType="GTV" if is_tumour else "ORGAN" if is_organ else None,
        ROIInterpreter=None,
        SegmentedPropertyCategoryCodeSequence=[category_item(meaning)],
        RTROIIdentificationCodeSequence=[type_item(meaning)],
    )


def _contours(mask: Array, source: SourceSeries, progress: Progress) -> Iterator[bytes]:
    """Yield the encoded items of ContourSequence for a mask of shape (slices, rows, columns).

    A head's tissues have tens of thousands of contours, and pydicom would make an object of each and of every number.
    """
    for image, index in zip(source.slices, np.rint(source.grid.indices).astype(int), strict=True):
        progress.report(index / len(mask))
        if not (polygons := trace_polygons(mask[index])):
            continue
        shared = DicomBytesIO()
        shared.is_implicit_VR = shared.is_little_endian = True
        references = [image_reference(image, source)]
        write_dataset(shared, item(ContourImageSequence=references, ContourGeometricType="CLOSED_PLANAR"))
        for polygon in polygons:
            points = (image.plane.position + polygon[:, ::-1] @ image.plane.steps).round(4) + 0.0
            count = _element(_POINT_COUNT, str(len(points)).encode())
            data = _element(_POINTS, "\\".join(map(str, points.ravel().tolist())).encode())
            yield _element(ItemTag, shared.getvalue() + count + data)


def _element(tag: int, value: bytes) -> bytes:
    """Return text or a sequence's item in implicit VR little endian (PS3.5 sections 7.1.3 and 7.5)."""
    value += b" " * (len(value) % 2)
    return struct.pack("<HHI", *divmod(tag, 0x10000), len(value)) + value
