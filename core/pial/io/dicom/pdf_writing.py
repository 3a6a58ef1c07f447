"""Wrapping a PDF as a DICOM object in the study of a source series, so that an archive files it with the scan."""

from pathlib import Path

from pydicom import uid

from pial.io.dicom.derived import derived_dataset, file_references, fit_text, save_dataset
from pial.io.dicom.source_series import SourceSeries
from pial.io.dicom.values import item

_SERIES_NUMBER_STEP = 4000


def write_encapsulated_pdf(path: Path, pdf: bytes, title: str, source: SourceSeries) -> None:
    """Write an Encapsulated PDF object (PS3.3 A.45.1) that refers to the source's images."""
    dataset = derived_dataset(source, uid.EncapsulatedPDFStorage, "DOC", title, _SERIES_NUMBER_STEP)
    # A document lies nowhere in the patient.
    del dataset.FrameOfReferenceUID, dataset.PositionReferenceIndicator
    dataset.update(
        item(
            ConversionType="WSD",
            ContentDate=dataset.InstanceCreationDate,
            ContentTime=dataset.InstanceCreationTime,
            AcquisitionDateTime=None,
            BurnedInAnnotation="YES",
            SourceInstanceSequence=file_references(source),
            DocumentTitle=title,
            ConceptNameCodeSequence=[],
            VerificationFlag="UNVERIFIED",
            MIMETypeOfEncapsulatedDocument="application/pdf",
            EncapsulatedDocument=pdf + b"\0" * (len(pdf) % 2),
            EncapsulatedDocumentLength=len(pdf),
        )
    )
    fit_text(dataset)
    save_dataset(path, dataset)
