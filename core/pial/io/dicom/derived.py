"""What every DICOM object that Pial writes has in common: the source's patient, study and frame of reference."""

import contextlib
import copy
import re
import warnings
from collections.abc import Iterable, Iterator
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
from pydicom import config, uid
from pydicom.charset import python_encoding
from pydicom.dataset import Dataset, FileMetaDataset

from pial import __version__
from pial.io.atomic import atomic_path
from pial.io.dicom.slices import Slice
from pial.io.dicom.source_series import SourceSeries
from pial.io.dicom.spacing import SliceGrid
from pial.io.dicom.values import decimals, item, new_uid, words_of
from pial.io.masks import NamedMask
from pial.io.stored import LPS_TO_RAS
from pial.io.text import plain_name

ID_NOTE = "Pial label id {}"
"""SEG numbers its segments 1, 2, 3, so a segment's own id travels in its description."""

_ALWAYS_PRESENT = (
    *("PatientName", "PatientID", "PatientBirthDate", "PatientSex", "StudyInstanceUID", "StudyDate", "StudyTime"),
    *("StudyID", "AccessionNumber", "ReferringPhysicianName", "FrameOfReferenceUID", "PositionReferenceIndicator"),
)
_COPIED_IF_FILLED = (
    *("IssuerOfPatientID", "PatientAge", "PatientSize", "PatientWeight", "StudyDescription", "PatientIdentityRemoved"),
    *("DeidentificationMethod", "DeidentificationMethodCodeSequence", "IssuerOfAccessionNumberSequence"),
)
_IDENTIFIERS = ("PatientID", "IssuerOfPatientID", "AccessionNumber", "StudyID")
_PATTERNS = {"AS": r"\d{3}[DWMY]", "DA": r"\d{8}", "TM": r"(\d\d){1,3}(\.\d{1,6})?", "CS": "[A-Z0-9_ ]{0,16}"}
_TEXT_BYTES = {"SH": 16, "LO": 64, "ST": 1024, "LT": 10240}
_ONE_BYTE_SETS = tuple(f"ISO_IR {number}" for number in (100, 101, 144, 126, 148, 138, 127))
"""Latin 1 and 2, Cyrillic, Greek, Turkish, Hebrew and Arabic."""


@contextlib.contextmanager
def tolerating_source() -> Iterator[None]:
    """Let pydicom write values of the source that break the standard, and keep it from quoting them in warnings."""
    with warnings.catch_warnings(action="ignore"), config.disable_value_validation():
        yield


def derived_dataset(source: SourceSeries, sop_class: str, modality: str, description: str, number_step: int) -> Dataset:
    """Return the first object of a new series in the source's study. Its number is the source's plus `number_step`."""
    number, now = source.slices[0].series.number, datetime.now()
    dataset = item(
        SOPClassUID=sop_class,
        SOPInstanceUID=new_uid(),
        InstanceNumber=1,
        InstanceCreationDate=now.strftime("%Y%m%d"),
        InstanceCreationTime=now.strftime("%H%M%S"),
        SeriesInstanceUID=new_uid(),
        SeriesNumber=number_step + (int(number) if number.isdecimal() and len(number) < 9 else 0),
        SeriesDescription=description,
        Modality=modality,
        Manufacturer="Pial",
        ManufacturerModelName="Pial",
        DeviceSerialNumber="1",
        SoftwareVersions=__version__,
    )
    dataset.update(item(**dict.fromkeys(_ALWAYS_PRESENT)))
    copy_filled(source.header, dataset, (*_ALWAYS_PRESENT, *_COPIED_IF_FILLED))
    return dataset


def copy_filled(header: Any, dataset: Dataset, keywords: Iterable[str]) -> None:
    """Copy those of the attributes that have a value which the standard allows. Anonymisers leave others behind."""
    for keyword in keywords:
        if keyword not in header or header[keyword].is_empty:
            continue
        value, kind = copy.deepcopy(header[keyword].value), header[keyword].VR
        if kind in ("DA", "TM"):
            value = re.sub("[.-]" if kind == "DA" else ":", "", str(value))
        pattern = "[MFO]" if keyword == "PatientSex" else _PATTERNS.get(kind)
        if pattern is None or all(re.fullmatch(pattern, word) for word in words_of(value)):
            setattr(dataset, keyword, value)


def note_lossy_compression(source: SourceSeries, dataset: Dataset) -> None:
    """State that the source was once compressed with loss, and by how much, as every image made from it must."""
    is_lossy = any(image.is_lossy for image in source.slices)
    dataset.LossyImageCompression = "01" if is_lossy else "00"
    if is_lossy:
        copy_filled(source.header, dataset, ("LossyImageCompressionRatio", "LossyImageCompressionMethod"))


def plane_attributes(grid: SliceGrid) -> tuple[Dataset, Dataset]:
    """Return the pixel measures and the orientation that all slices of a grid share."""
    steps = (LPS_TO_RAS @ grid.affine)[:3, :3].T
    pixel_mm = np.linalg.norm(steps[:2], axis=1)
    cosines = steps[:2] / pixel_mm[:, None]
    (apart,) = decimals([np.cross(*cosines) @ steps[2]])
    measures = item(PixelSpacing=decimals(pixel_mm[::-1]), SliceThickness=apart, SpacingBetweenSlices=apart)
    return measures, item(ImageOrientationPatient=decimals(cosines.flat))


def position_attribute(grid: SliceGrid, index: int) -> Dataset:
    """Return the position of one slice of a grid."""
    return item(ImagePositionPatient=decimals((LPS_TO_RAS @ grid.affine @ (0, 0, index, 1))[:3]))


def image_reference(image: Slice, source: SourceSeries | None = None) -> Dataset:
    """Return a reference to a slice's file; with `source`, to its frame too if the file has several."""
    reference = item(ReferencedSOPClassUID=image.instance[0], ReferencedSOPInstanceUID=image.instance[1])
    if source is not None and "PerFrameFunctionalGroupsSequence" in source.header:
        reference.ReferencedFrameNumber = image.index + 1
    return reference


def file_references(source: SourceSeries) -> list[Dataset]:
    """Return a reference to each file of the series."""
    return [image_reference(image) for image in {image.instance: image for image in source.slices}.values()]


def segment_label(mask: NamedMask) -> str:
    """Return a segment's name as one DICOM value, in which a backslash would start a second."""
    return plain_name(mask.name.replace("\\", "/")) or f"Label {mask.id}"


def fit_text(dataset: Dataset) -> None:
    """Choose the character set, and cut text to the bytes that its attribute may hold. Identifiers stay whole.

    A set with one byte to a letter comes first: text keeps its length in it, and many planning systems lack UTF-8.
    """
    elements = [element for element in dataset.iterall() if element.VR in (*_TEXT_BYTES, "PN") and element.value]
    text = "".join(word for element in elements for word in words_of(element.value))
    fitting = (name for name in _ONE_BYTE_SETS if _through(text, python_encoding[name]) == text)
    dataset.SpecificCharacterSet = next(fitting, "ISO_IR 192")
    encoding = python_encoding[dataset.SpecificCharacterSet]
    for element in elements:
        if element.VR != "PN" and element.keyword not in _IDENTIFIERS:
            element.value = [_through(word, encoding, _TEXT_BYTES[element.VR]) for word in words_of(element.value)]


def save_dataset(path: Path, dataset: Dataset, syntax: uid.UID = uid.ExplicitVRLittleEndian) -> None:
    """Write a DICOM file atomically."""
    dataset.file_meta = FileMetaDataset()
    dataset.file_meta.TransferSyntaxUID = syntax
    with atomic_path(path) as partial:
        dataset.save_as(partial, enforce_file_format=True)


def _through(text: str, encoding: str, limit: int | None = None) -> str:
    """Return what is left of the text in an encoding, and within `limit` bytes."""
    return text.encode(encoding, "replace")[:limit].decode(encoding, "ignore")
